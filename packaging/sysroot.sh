#!/bin/sh
# Unpacks another architecture's OpenCV, with all it needs, into a directory to cross-compile against.
# It uses this machine's apt sources, and changes nothing outside that directory.
# Usage: sysroot.sh ARCH DIR
set -eu
arch=$1
root=$(realpath -m "$2")
state=$root/apt
mkdir -p "$state/lists/partial" "$state/archives/partial"
: >"$state/status"

foreign_apt() {
    apt-get -qq -o APT::Architecture="$arch" -o APT::Architectures="$arch" -o Debug::NoLocking=1 \
        -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state" "$@"
}

foreign_apt update
foreign_apt install --yes --download-only --no-install-recommends libopencv-dev
rm -f "$state"/archives/libc6-dev_* # its linker scripts hold absolute paths, and the cross compiler has its own
for package in "$state"/archives/*.deb; do
    dpkg-deb --extract "$package" "$root"
done
rm -r "$state"

# Installation would have chosen among these by update-alternatives.
for lib in "$root"/usr/lib/*-linux-gnu; do
    (cd "$lib" && ln -sf blas/libblas.so.3 lapack/liblapack.so.3 .)
done
touch "$root/complete"
