# Scenes and training.

BENCH_TARGETS += bench-render
.PHONY: bench-render bench-train bench-trust

bench-render:
	go test -run '^$$' -bench . -benchtime 0.3s ./sim/render

# Trains each example's network from nothing, and prints its bound, the time that took, and the network's speed.
bench-train:
	mkdir -p build/train
	go build -o build/train/basin ./cmd/basin
	@for plant in desk plate labcart furuta pendulum cartpole quadrotor2d quadrotor3d; do \
		bash -c "time build/train/basin train $$plant -o build/train/$$plant.onnx" || exit; \
		build/train/basin infer build/train/$$plant.onnx --repeat 2000 | grep median; \
	done

# Pastes things that no network was trained on into 10,000 frames of each network that bench-train left.
bench-trust:
	for model in build/train/*.onnx; do cp examples/$$(basename $$model .onnx)/plant.toml $${model%.onnx}.toml; done
	NETWORKS=$(CURDIR)/build/train go test -run '^$$' -bench Strangers -benchtime 1x ./train
