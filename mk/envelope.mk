# The envelope monitor's figures.

.PHONY: bench-envelope
BENCH_TARGETS += bench-envelope

bench-envelope: ## time the envelope monitor, and measure its trips after kicks and under an adversary
	go test -run '^$$' -bench Check -benchtime 20000x ./certs/internal/monitor
	go test -run '^$$' -bench 'Kicks|FalseTrips' -benchtime 1x ./certs/internal/monitor
