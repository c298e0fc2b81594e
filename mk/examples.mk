# The example bundles, and the comparison of methods in docs/results.md.

.PHONY: bundles results bench-synth solver
# An example with no bundle is one that is not certified.
EXAMPLES := $(notdir $(basename $(wildcard examples/*/*.basin)))

solver:
	$(call need,$(SOLVER_PACKAGES))

build/models/%.onnx: examples/%/plant.toml | build
	@mkdir -p $(@D)
	bin/basin train $< -o $@

# The lab rigs take the defaults. The swing-up needs a third start; see docs/swingup.md.
PAPER := pendulum cartpole quadrotor2d quadrotor3d swingup
$(foreach name,$(PAPER),$(eval OPTIONS_$(name) := --method descent --starts 2))
OPTIONS_swingup += --starts 4

bundles: $(EXAMPLES:%=bundle-%) ## train and certify every example again; `make bundle-NAME` does one

.PRECIOUS: build/models/%.onnx
bundle-%: build/models/%.onnx solver
	bin/basin synth examples/$*/plant.toml --model $< $(OPTIONS_$*) -o build/$*.basin
	cp build/$*.basin examples/$*/$*.basin

results: toolchain solver ## measure the methods on the examples, and rewrite the table in docs/results.md
	go run ./synth/internal/compare $(PAPER)

BENCH_TARGETS += bench-synth
bench-synth:
	go test -run '^$$' -bench . -benchtime 1x ./synth
