# The example bundles, and the comparison of methods in docs/results.md.

.PHONY: bundles results bench-synth solver
EXAMPLES := $(patsubst examples/%/plant.toml,%,$(wildcard examples/*/plant.toml))

solver:
	$(call need,$(SOLVER_PACKAGES))

build/models/%.onnx: examples/%/plant.toml | build
	@mkdir -p $(@D)
	bin/basin train $< -o $@

# The swing-up needs a third start; see docs/swingup.md.
OPTIONS_swingup := --starts 4

bundles: $(EXAMPLES:%=bundle-%) ## train and certify every example again; `make bundle-NAME` does one

.PRECIOUS: build/models/%.onnx
bundle-%: build/models/%.onnx solver
	bin/basin synth examples/$*/plant.toml --model $< --method descent --starts 2 $(OPTIONS_$*) -o build/$*.basin
	cp build/$*.basin examples/$*/$*.basin

results: toolchain solver ## measure the methods on the examples, and rewrite the table in docs/results.md
	go run ./synth/internal/compare pendulum cartpole quadrotor2d quadrotor3d swingup

BENCH_TARGETS += bench-synth
bench-synth:
	go test -run '^$$' -bench . -benchtime 1x ./synth
