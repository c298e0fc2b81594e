# Scenes and training.

BENCH_TARGETS += bench-render
.PHONY: bench-render bench-train

bench-render:
	go test -run '^$$' -bench . -benchtime 0.3s ./sim/render

# Trains each example's network from nothing, and prints its bound, the time that took, and the network's speed.
bench-train:
	mkdir -p build/train
	go build -o build/train/basin ./cmd/basin
	@for plant in pendulum cartpole quadrotor2d quadrotor3d; do \
		bash -c "time build/train/basin train $$plant -o build/train/$$plant.onnx" || exit; \
		build/train/basin infer build/train/$$plant.onnx --repeat 2000 | grep median; \
	done
