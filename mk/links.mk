# The bridge firmware, and its test under simavr.

.PHONY: firmware firmware-bench firmware-upload

PORT ?= /dev/ttyACM0
BAUD ?= 500000
UPLOAD_BAUD ?= 115200
AVR_CC = avr-gcc -std=gnu11 -mmcu=atmega328p -DF_CPU=16000000UL -DBAUD=$(BAUD) -O2 -Wall -Wextra -Werror

firmware: ## build the Arduino bridge: build/firmware/bridge.hex
	$(call need,gcc-avr avr-libc)
	@mkdir -p build/firmware
	$(AVR_CC) -o build/firmware/bridge.elf actuators/firmware/bridge.c
	avr-objcopy -O ihex -j .text -j .data build/firmware/bridge.elf build/firmware/bridge.hex

firmware-upload: firmware ## load the bridge into the Arduino on PORT
	$(call need,avrdude)
	avrdude -p atmega328p -c arduino -P '$(PORT)' -b $(UPLOAD_BAUD) -U flash:w:build/firmware/bridge.hex:i

firmware-bench: firmware
	$(call need,libsimavr-dev libelf-dev)
	$(AVR_CC) -o build/firmware/bridge-v1.elf actuators/testdata/bridge-v1.c
	$(CC) -O2 -Wall -Werror -o build/firmware/board actuators/testdata/board.c -lsimavr -lelf

TEST_PACKAGES += gcc-avr avr-libc libsimavr-dev libelf-dev
TEST_SETUP += firmware-bench
export BASIN_FIRMWARE := $(CURDIR)/build/firmware

# The camera's tests run real GStreamer pipelines.
TEST_PACKAGES += gstreamer1.0-plugins-base

# node-mavlink checks our MAVLink bytes in both directions.
TEST_SETUP += build/mavlink/node_modules
build/mavlink/node_modules:
	@command -v npm >/dev/null || $(MAKE) --no-print-directory need-npm
	mkdir -p build/mavlink
	npm install --prefix build/mavlink --ignore-scripts --no-audit --no-fund node-mavlink@2.3.0

# The store's crash test stops it at each system call.
TEST_PACKAGES += strace

# Packages.

.PHONY: deb deb-arm64 check-go-install bench-links

DEB_VERSION ?= $(shell git log -1 --format=0.0~git%cd.%h --date=format:%Y%m%d%H%M 2>/dev/null || echo 0.0)
DEB_BUILD = go build -ldflags '-s -w -X main.version=$(DEB_VERSION)'
SYSROOT = $(CURDIR)/build/sysroot-arm64

.PHONY: build/deb/basin
build/deb/basin: toolchain
	$(DEB_BUILD) -o $@ ./cmd/basin

deb: build/deb/basin firmware ## build dist/basin_VERSION_ARCH.deb for this machine
	packaging/deb.sh $< $< $$(dpkg --print-architecture) '$(DEB_VERSION)'

$(SYSROOT)/complete:
	packaging/sysroot.sh arm64 $(SYSROOT)

deb-arm64: build/deb/basin firmware $(SYSROOT)/complete ## cross-build the package for an arm64 board
	$(call need,g++-aarch64-linux-gnu)
	CGO_ENABLED=1 GOARCH=arm64 CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ \
		PKG_CONFIG_SYSROOT_DIR=$(SYSROOT) PKG_CONFIG_LIBDIR=$(SYSROOT)/usr/lib/aarch64-linux-gnu/pkgconfig \
		CGO_LDFLAGS='-L$(SYSROOT)/usr/lib/aarch64-linux-gnu -Wl,--as-needed,--allow-shlib-undefined' \
		$(DEB_BUILD) -o build/deb/basin-arm64 ./cmd/basin
	packaging/deb.sh build/deb/basin-arm64 $< arm64 '$(DEB_VERSION)'

check-go-install: toolchain ## check that `go install` of the last commit works
	packaging/check-go-install.sh

bench-links: toolchain
	go test -run '^$$' -bench . -benchtime 300ms ./camera/... ./actuators ./certs/store

BENCH_TARGETS += bench-links
