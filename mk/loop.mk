# The loop, its flight log and the simulator.

# @mcap/core reads our flight logs in runtime/flightlog's tests.
TEST_SETUP += build/mcap/node_modules
build/mcap/node_modules:
	@command -v npm >/dev/null || $(MAKE) --no-print-directory need-npm
	mkdir -p build/mcap
	npm install --prefix build/mcap --ignore-scripts --no-audit --no-fund @mcap/core@2.2.2

.PHONY: need-npm
need-npm:
	$(call need,nodejs npm)
