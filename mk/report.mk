# Reports and the live view.

# cmd/basin's tests open the pages in a browser, and skip that where there is none.
TEST_PACKAGES += chromium fonts-liberation

.PHONY: animation
animation: build ## remake the animations in docs from demo flights
	mkdir -p build && for pair in pendulum:demo swingup:swingup; do rm -f build/animation.mcap && \
		bin/basin demo $${pair%:*} --lockstep --log build/animation.mcap --log-frames && \
		bin/basin report build/animation.mcap -o docs/$${pair#*:}.gif || exit 1; done
