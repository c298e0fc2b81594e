# The bridge firmware, and its test under simavr.

.PHONY: firmware firmware-bench firmware-upload

PORT ?= /dev/ttyACM0
BAUD ?= 500000
UPLOAD_BAUD ?= 115200

firmware: ## build the Arduino bridge: build/firmware/bridge.hex
	$(call need,gcc-avr avr-libc)
	@mkdir -p build/firmware
	avr-gcc -std=gnu11 -mmcu=atmega328p -DF_CPU=16000000UL -DBAUD=$(BAUD) -O2 -Wall -Wextra -Werror \
		-o build/firmware/bridge.elf actuators/firmware/bridge.c
	avr-objcopy -O ihex -j .text -j .data build/firmware/bridge.elf build/firmware/bridge.hex

firmware-upload: firmware ## load the bridge into the Arduino on PORT
	$(call need,avrdude)
	avrdude -p atmega328p -c arduino -P '$(PORT)' -b $(UPLOAD_BAUD) -U flash:w:build/firmware/bridge.hex:i

firmware-bench: firmware
	$(call need,libsimavr-dev libelf-dev)
	$(CC) -O2 -Wall -Werror -o build/firmware/board actuators/testdata/board.c -lsimavr -lelf

TEST_PACKAGES += gcc-avr avr-libc libsimavr-dev libelf-dev
TEST_SETUP += firmware-bench
export BASIN_FIRMWARE := $(CURDIR)/build/firmware

# The store's crash test stops it at each system call.
TEST_PACKAGES += strace
