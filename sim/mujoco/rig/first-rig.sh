#!/usr/bin/env bash
# Follows docs/first-rig.md on a rig that MuJoCo moves and draws: first-rig.sh desk|cartpole DIRECTORY [STEP...]
# Basin is given a stream's URL and a serial port, and nothing else of the rig. Without steps, it does them all.
# What Basin finds is then set against what only the rig knows, and the first step that is wrong ends the run.
set -euo pipefail

: "${BASIN:=basin}" "${RIG:=mujoco-rig}" "${SEED:=1}"
: "${FRAMES:=900}" "${TRAIN:=}" "${SWEEP:=40s}" "${SYNTH:=}" "${FLIGHTS:=100}" "${FLIGHT:=5s}"
# Set CLOCK to nothing for real time, which needs two idle cores.
: "${CLOCK=--lockstep}"

# The camera's true delay, how well it must be found, and a delay that the audit must notice.
delay_ms=40 delay_error_ms=2 later_ms=140

here=$(cd "$(dirname "$0")" && pwd)
name=$1
mkdir -p "$2" && cd "$2"
shift 2
rate=$(sed -n 's/^rate = //p' "$here/$name/plant.toml")

bench= loop=
# clear_bench stops the loop and the rig, and keeps what the rig saw of each flight.
clear_bench() {
	[ -z "$loop" ] || { kill "$loop" && wait "$loop" || true; }
	loop=
	[ -n "$bench" ] || return 0
	kill "$bench" && wait "$bench" || true
	bench=
	tail -n +2 bench.txt >seen.json
}
trap clear_bench EXIT

# set_bench FLAG... starts the rig, and sets the flags that lead to it.
set_bench() {
	rm -f bench.txt
	"$RIG" --rate "$rate" --delay ${delay_ms}ms --seed "$SEED" $CLOCK "$@" "$here/$name/model.xml" >bench.txt &
	bench=$!
	until [ -s bench.txt ]; do kill -0 "$bench"; sleep 0.05; done
	read -r camera port <bench.txt
	devices=(--rig rig.toml --camera "$camera" --port "$port" $CLOCK)
}

# judge FUNCTION FLAG... runs a function of judge.jq, which prints what it finds, or fails.
judge() { jq -nr -L "$here" "include \"judge\"; $1" "${@:2}"; }

describe() {
	rm -rf labels ./*.checkpoint
	cp "$here/$name/plant.toml" "$here/$name/rig.toml" .
}

record() {
	set_bench --rate 30 --wave --clicks clicks.toml
	"$BASIN" record --rig rig.toml --camera "$camera" --frames "$FRAMES" --overwrite -o swing.mkv
	clear_bench
}

label() { "$BASIN" label swing.mkv --plant plant.toml --rig rig.toml --clicks clicks.toml --headless -o labels; }

train() { "$BASIN" train plant.toml --labels labels/labels.csv --rig rig.toml $TRAIN -o net.onnx; }

excite() {
	set_bench --pose hanging
	"$BASIN" excite plant.toml --model net.onnx "${devices[@]}" --range 0.25 --duration "$SWEEP" --clear --update-rig -o sweep.csv --json >sweep.json
	clear_bench
	judge "sweep(input; input; \$csv; $delay_error_ms)" sweep.json seen.json --rawfile csv sweep.csv
}

identify() {
	"$BASIN" identify plant.toml sweep.csv --hold l -o fitted.toml --json >fit.json
	judge 'fit(input; input)' fit.json "$here/$name/truth.json"
}

synth() {
	"$BASIN" synth fitted.toml --model net.onnx $SYNTH -o policy.basin
	"$BASIN" verify policy.basin --json >claim.json
}

flash() {
	rm -rf store lab.key lab.key.pub
	"$BASIN" keygen -o lab.key
	"$BASIN" sign policy.basin --key lab.key
	"$BASIN" flash policy.basin --rig rig.toml --trust lab.key.pub
}

# idle_after prints how many flights have ended, if the loop now waits for another.
idle_after() { awk '{ ended += idle = /^disarmed/ } END { if (idle) print ended }' flights.txt; }

# One loop stays up, and is asked for each flight when the last has ended. It ignores a request that comes in flight.
fly() {
	local ended
	rm -rf logs
	set_bench --reach "$(judge 'input | claim.from_rest' claim.json)" --film flight.gif
	: >flights.txt
	"$BASIN" run "${devices[@]}" --duration "$FLIGHT" --stay >/dev/null 2>>flights.txt & # on exit it gives the last result again
	loop=$!
	while ended=$(idle_after) && [ "${ended:-0}" -lt "$FLIGHTS" ] && kill -0 "$loop"; do
		[ -z "$ended" ] || kill -USR1 "$loop"
		sleep 0.25
	done
	clear_bench
	judge "flights($FLIGHTS; input | claim; \$said; \$seen)" claim.json --rawfile said flights.txt --slurpfile seen seen.json
}

audit() {
	for log in logs/*.mcap; do "$BASIN" report "$log" --json; done | judge '[inputs] | sound'
}

# One more flight, with a camera that is later than the claim allows. It may fall.
late() {
	rm -f late.mcap
	set_bench --reach "$(judge 'input | claim.from_rest' claim.json)" --delay ${later_ms}ms
	"$BASIN" run "${devices[@]}" --duration "$FLIGHT" --log late.mcap || true
	clear_bench
	"$BASIN" report late.mcap -o late.html --json | judge 'input | blames("timing")'
}

[ $# -gt 0 ] || set -- describe record label train excite identify synth flash fly audit late
for step; do
	echo "== $name: $step"
	TIMEFORMAT="-- $step took %0R s, and %0U + %0S s of CPU"
	time "$step"
done
