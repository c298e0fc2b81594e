#!/bin/sh
# Packs a built basin as a Debian package, from the repository's root.
# Usage: deb.sh BINARY NATIVE_BINARY ARCH VERSION
# NATIVE_BINARY writes the shell completions; it differs from BINARY only when cross-compiling.
set -eu
umask 022
binary=$1 native=$2 arch=$3 version=$4
root=build/deb/$arch
rm -rf "$root"

put() { install -D -m "$1" "$2" "$root/$3"; }
put 755 "$binary" usr/bin/basin
put 644 packaging/basin.service lib/systemd/system/basin.service
put 644 build/firmware/bridge.hex usr/share/basin/bridge.hex
put 644 LICENSE usr/share/doc/basin/copyright
put 755 packaging/postinst DEBIAN/postinst
put 755 packaging/prerm DEBIAN/prerm
cp -R --no-preserve=mode README.md docs "$root/usr/share/doc/basin/"
mkdir -p "$root/etc/basin"

completion() {
    mkdir -p "$root/${2%/*}"
    "$native" completion "$1" >"$root/$2"
}
completion bash usr/share/bash-completion/completions/basin
completion zsh usr/share/zsh/vendor-completions/_basin
completion fish usr/share/fish/vendor_completions.d/basin.fish

# The packages of the libraries that it links. Their names are the same on every architecture.
libraries=$(readelf -d "$binary" | sed -n 's|.*(NEEDED).*\[\(lib.*\)\]|*-linux-gnu/\1|p')
set -f
owners=$(dpkg-query --search $libraries)
set +f
depends=$(echo "$owners" | cut -d: -f1 | grep -v -e -cross | sort -u | sed 's/^libc6$/& (>= 2.36)/' | paste -sd, | sed 's/,/, /g')

cat >"$root/DEBIAN/control" <<EOF
Package: basin
Version: $version
Architecture: $arch
Maintainer: ${DEBEMAIL:-Basin <basin@localhost>}
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: adduser, $depends
Suggests: coinor-csdp, sdpa, avrdude, v4l-utils, gstreamer1.0-plugins-base
Section: science
Priority: optional
Description: control a robot from a camera, with a policy whose stability is proved
 Basin trains a keypoint network, synthesises a policy with a stability
 certificate, checks that exactly, and runs it on a rig or in its simulator.
 Only synthesis needs a solver (coinor-csdp); a rig does not.
EOF

mkdir -p dist
dpkg-deb --root-owner-group -Zgzip --build "$root" "dist/basin_${version}_$arch.deb"
