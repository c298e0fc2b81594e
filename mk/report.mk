# Reports and the live view.

# cmd/basin's tests open the pages in a browser, and skip that where there is none.
TEST_PACKAGES += chromium fonts-liberation

.PHONY: animation
animation: first-rig-desk ## remake the animations in docs: a flight on the MuJoCo rig, and the swing-up
	cp build/first-rig/desk/flight.gif docs/demo.gif
	rm -f build/animation.mcap
	bin/basin demo swingup --lockstep --log build/animation.mcap --log-frames
	bin/basin report build/animation.mcap -o docs/swingup.gif
