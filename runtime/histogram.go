package runtime

import (
	"fmt"
	"math/bits"
	"time"
)

// Spread summarises durations, in microseconds. The quantiles are rounded up, by less than 1%.
type Spread struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

func (s Spread) String() string {
	return fmt.Sprintf("p50 %.0f µs, p99 %.0f µs, max %.0f µs", s.P50, s.P99, s.Max)
}

// precision is how many bits of a duration a histogram keeps after its leading one.
const precision = 7

// histogram counts any number of durations in a fixed size.
type histogram struct {
	counts [(64 - precision) << precision]uint64
	total  uint64
	max    time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	shift := max(bits.Len64(uint64(d))-precision-1, 0)
	h.counts[shift<<precision+int(d>>shift)]++
	h.total++
	h.max = max(h.max, d)
}

func (h *histogram) quantile(q float64) time.Duration {
	var seen uint64
	for bucket, count := range &h.counts {
		if seen += count; count > 0 && float64(seen) >= q*float64(h.total) {
			shift := max(bucket>>precision-1, 0)
			return min(time.Duration(bucket-shift<<precision+1)<<shift-1, h.max)
		}
	}
	return 0
}

func (h *histogram) spread() Spread {
	micros := func(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
	return Spread{micros(h.quantile(0.5)), micros(h.quantile(0.99)), micros(h.max)}
}
