# The envelope monitors' figures.

.PHONY: bench-envelope
BENCH_TARGETS += bench-envelope

bench-envelope: ## time the envelope monitors, and measure their arming, and their trips after kicks and under an adversary
	go test -run '^$$' -bench . -benchtime 1x ./certs/internal/observer
	go test -run '^$$' -bench Check -benchtime 20000x ./certs/internal/monitor
	go test -run '^$$' -bench 'Kicks|FalseTrips' -benchtime 1x ./certs/internal/monitor
