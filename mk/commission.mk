# Measuring a rig, and the whole of docs/first-rig.md on rigs that MuJoCo moves and draws.

.PHONY: bench-identify mujoco-rig first-rig first-rig-desk first-rig-cartpole test-first-rig

BENCH_TARGETS += bench-identify
bench-identify: ## measure how often identify's tolerances hold the truth, its time and memory, and excite's error
	go test ./identify -run '^$$' -bench TenMinutes -benchtime 1x
	go test ./identify/... -run '^$$' -bench 'Trials|Delay' -benchtime 1x

RIG_PACKAGES := libmujoco-dev libosmesa6-dev
FIRST_RIG = BASIN='$(CURDIR)/bin/basin' RIG='$(CURDIR)/bin/mujoco-rig' sim/mujoco/rig/first-rig.sh

mujoco-rig: build solver
	$(call need,$(RIG_PACKAGES) jq)
	go build -tags mujoco -o bin/mujoco-rig ./sim/mujoco/rig

first-rig: first-rig-desk first-rig-cartpole ## follow docs/first-rig.md on a pendulum and a cart-pole in MuJoCo, and fly each 100 times

first-rig-desk first-rig-cartpole: first-rig-%: mujoco-rig
	$(FIRST_RIG) $* build/first-rig/$*

# The linter compiles the rig.
lint: rig-packages
.PHONY: rig-packages
rig-packages:
	$(call need,$(RIG_PACKAGES))

TEST_EXTRA += test-first-rig
test-first-rig: mujoco-rig ## the short form of first-rig
	go test -tags mujoco ./sim/mujoco/rig
	FRAMES=150 TRAIN='--samples 3000' SWEEP=15s SYNTH='--rounds 1' FLIGHTS=5 FLIGHT=3s $(FIRST_RIG) desk build/first-rig/short
