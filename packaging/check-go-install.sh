#!/bin/sh
# Checks that `go install` of the last commit gives a basin whose demo runs outside the checkout.
# This clone stands in for the remote.
set -eu
module=$(go list -m)
commit=$(git rev-parse HEAD)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$PWD.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
export GIT_ALLOW_PROTOCOL=file GOPRIVATE="$module" GOBIN="$scratch"
cd "$scratch"
go install "$module/cmd/basin@$commit"
./basin version
./basin demo --lockstep
