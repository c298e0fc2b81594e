# The network engine: its tests against ONNX's test data, ONNX Runtime and PyTorch, NEON under emulation, its benchmark.

.PHONY: test-neon test-onnxruntime test-pytorch bench-networks bench-backbones

ENGINE := ./keypoints ./keypoints/internal/compile ./internal/kernels ./camera/view/internal/weigh
# A directory of further exports to check and time: NAME.onnx, with an input NAME.f32 and PyTorch's output NAME.json.
EXPORTS ?= $(wildcard ../shared/onnx)
export BASIN_EXPORTS := $(abspath $(EXPORTS))

# npm's package is the handiest source of the library. The version matches github.com/yalue/onnxruntime_go in go.mod.
ONNXRUNTIME_VERSION := 1.31.1
ONNXRUNTIME := build/onnxruntime-$(ONNXRUNTIME_VERSION)/libonnxruntime.so.1
export BASIN_ONNXRUNTIME := $(CURDIR)/$(ONNXRUNTIME)

$(ONNXRUNTIME):
	@command -v npm >/dev/null || $(MAKE) --no-print-directory need-npm
	rm -rf $(@D) && mkdir -p $(@D)/download
	cd $(@D)/download && npm pack --silent --ignore-scripts onnxruntime-node@$(ONNXRUNTIME_VERSION) && \
		tar -xzf *.tgz --wildcards --strip-components=5 '*/linux/$(if $(filter aarch64,$(shell uname -m)),arm64,x64)/$(@F)'
	mv $(@D)/download/$(@F) $@ && rm -r $(@D)/download

test-neon: ## run the network engine's tests on its arm64 kernels, under qemu-user
	$(call need,qemu-user libonnx-testdata)
	CGO_ENABLED=0 GOARCH=arm64 go test -short -exec qemu-aarch64 $(ENGINE)

test-onnxruntime: $(ONNXRUNTIME) ## check trained and generated networks against ONNX Runtime
	rm -rf build/adapted && mkdir -p build/adapted
	export BASIN_ADAPTED=$(CURDIR)/build/adapted; go test -count 1 -run EachUsualKind ./train/internal/adapter && go test -tags peers ./keypoints/internal/peers

build/pytorch/exported: keypoints/testdata/export.py
	$(call need,python3-torch python3-torchvision)
	/usr/bin/python3 $< $(@D)
	touch $@

test-pytorch: build/pytorch/exported ## check networks exported by PyTorch at every opset (installs PyTorch)
	BASIN_EXPORTS=$(CURDIR)/$(<D):$(CURDIR)/$(<D)/large go test -run TestExportsMatchPyTorch ./keypoints

bench-networks: $(ONNXRUNTIME) ## time networks beside ONNX Runtime and OpenCV
	$(call need,libopencv-dev)
	go run -tags peers ./keypoints/internal/peers/compare $(EXPORTS:%='%/*.onnx') 'examples/*/*.basin'

bench-backbones: $(ONNXRUNTIME) build/pytorch/exported ## the same for standard backbones (installs PyTorch)
	$(call need,libopencv-dev)
	go run -tags peers ./keypoints/internal/peers/compare -families=false 'build/pytorch/large/*.onnx'

TEST_PACKAGES += libonnx-testdata qemu-user
TEST_EXTRA += test-neon test-onnxruntime
BENCH_TARGETS += bench-networks
