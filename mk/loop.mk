# The loop, its flight log and the simulator.

# @mcap/core reads our flight logs in runtime/flightlog's tests.
TEST_SETUP += build/mcap/node_modules
build/mcap/node_modules:
	@command -v npm >/dev/null || $(MAKE) --no-print-directory need-npm
	mkdir -p build/mcap
	npm install --prefix build/mcap --ignore-scripts --no-audit --no-fund @mcap/core@2.2.2

.PHONY: need-npm
need-npm:
	$(call need,nodejs npm)

# MuJoCo's physics, an optional build.
.PHONY: mujoco test-mujoco
mujoco:
	$(call need,libmujoco-dev)
	go build -tags mujoco -o bin/basin-mujoco ./cmd/basin

TEST_EXTRA += test-mujoco
test-mujoco: mujoco
	go test -tags mujoco ./sim/mujoco
	for model in examples/*/mujoco.xml; do name=$$(basename $$(dirname $$model)); \
		[ -e examples/$$name/$$name.basin ] || continue; \
		bin/basin-mujoco demo $$name --mujoco $$name --lockstep || exit 1; done

BENCH_PACKAGES += rt-tests
BENCH_TARGETS += bench-loop bench-memory
.PHONY: bench-loop bench-memory
bench-loop:
	$(call need,rt-tests)
	go test ./cmd/basin -run '^$$' -bench 'Loop|WakeUp' -benchtime 1x

bench-memory:
	go test ./cmd/basin -run '^$$' -bench Memory -benchtime 1x -timeout 20m

BENCH_TARGETS += bench-fly-on
.PHONY: bench-fly-on
bench-fly-on:
	go test ./sim -run '^$$' -bench FlyOn -benchtime 1x -timeout 30m
