# Reports and the live view.

# cmd/basin's tests open the pages in a browser, and skip that where there is none.
TEST_PACKAGES += chromium fonts-liberation

ANIMATED ?= pendulum
.PHONY: animation
animation: build ## remake docs/demo.gif from a demo flight
	mkdir -p build && rm -f build/animation.mcap
	bin/basin demo $(ANIMATED) --lockstep --log build/animation.mcap --log-frames
	bin/basin report build/animation.mcap -o docs/demo.gif
