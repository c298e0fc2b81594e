#!/usr/bin/env bash
# Follows docs/first-rig.md on a rig that MuJoCo moves and draws: first-rig.sh desk|cartpole DIRECTORY [STEP...]
# Basin is given a stream's URL and a serial port, and nothing else of the rig. Without steps, it does them all.
set -euo pipefail

: "${BASIN:=basin}" "${RIG:=mujoco-rig}"
: "${FLIGHTS:=100}" "${FLIGHT:=5s}" "${FRAMES:=1500}" "${SYNTH:=}" "${SWEEP:=40s}" "${TRAIN:=}"
# Set CLOCK to nothing for real time, which needs two idle cores.
: "${CLOCK=--lockstep}"

here=$(cd "$(dirname "$0")" && pwd)
name=$1
mkdir -p "$2" && cd "$2"
shift 2
rate=$(sed -n 's/^rate = //p' "$here/$name/plant.toml")

bench=
clear_bench() { if [ -n "$bench" ]; then kill "$bench" && wait "$bench" || true; bench=; fi; }
trap clear_bench EXIT

# set_bench FLAG... starts the rig, and sets camera and port.
set_bench() {
	clear_bench
	rm -f bench.txt
	"$RIG" --rate "$rate" --delay 40ms "$@" "$here/$name/model.xml" >bench.txt &
	bench=$!
	until [ -s bench.txt ]; do kill -0 "$bench" && sleep 0.1; done
	read -r camera port <bench.txt
}

describe() {
	rm -rf store logs labels lab.key lab.key.pub
	cp "$here/$name/plant.toml" "$here/$name/rig.toml" .
}

record() {
	set_bench --rate 30 --wave --clicks clicks.toml
	"$BASIN" record --rig rig.toml --camera "$camera" --frames "$FRAMES" --overwrite -o swing.mkv
	clear_bench
}

label() { "$BASIN" label swing.mkv --plant plant.toml --rig rig.toml --clicks clicks.toml --images "$FRAMES" --headless -o labels; }

train() { "$BASIN" train plant.toml --labels labels/labels.csv --rig rig.toml $TRAIN -o net.onnx; }

excite() {
	set_bench $CLOCK --pose hanging
	"$BASIN" excite plant.toml --model net.onnx --rig rig.toml --camera "$camera" --port "$port" $CLOCK \
		--range 0.25 --duration "$SWEEP" --clear --update-rig -o sweep.csv
	clear_bench
}

identify() { "$BASIN" identify plant.toml sweep.csv --hold l -o fitted.toml; }

synth() { "$BASIN" synth fitted.toml --model net.onnx $SYNTH -o policy.basin; }

flash() {
	rm -rf store lab.key lab.key.pub
	"$BASIN" keygen -o lab.key
	"$BASIN" sign policy.basin --key lab.key
	"$BASIN" flash policy.basin --rig rig.toml --trust lab.key.pub
}

# A flight holds if Basin ends it on request, and the bench saw no joint go further than `fallen` from upright.
fly() {
	local fallen=0.25 tripped=0 held
	rm -rf logs
	set_bench $CLOCK --spread 1 --film flight.gif
	for _ in $(seq "$FLIGHTS"); do
		"$BASIN" run --rig rig.toml --camera "$camera" --port "$port" $CLOCK --duration "$FLIGHT" --json || tripped=$((tripped + 1))
	done >flights.json 2>flights.txt
	clear_bench
	held=$(sed -n 's/.*worst \[\([^]]*\)\].*/\1/p' bench.txt | awk -v most=$fallen '{ for (i = 1; i <= NF; i++) if ($i > most) next; n++ } END { print n + 0 }')
	echo "$held of $FLIGHTS flights held, and $tripped tripped or never armed"
	[ "$held" = "$FLIGHTS" ] && [ "$tripped" = 0 ] || { grep '^basin:' flights.txt | sort | uniq -c; false; }
}

audit() {
	local logs=(logs/*.mcap)
	"$BASIN" report "${logs[0]}" -o flight.html
}

[ $# -gt 0 ] || set -- describe record label train excite identify synth flash fly audit
for step; do
	echo "== $name: $step"
	TIMEFORMAT="-- $step took %0R s, and %0U + %0S s of CPU"
	time "$step"
done
