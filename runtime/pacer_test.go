package runtime

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestOverrunsSkipWholePeriodsAndKeepPhase(t *testing.T) {
	for _, c := range []struct {
		now, due time.Duration
		skipped  int
	}{{4 * ms, 13 * ms, 0}, {17 * ms, 13 * ms, 0}, {18 * ms, 23 * ms, 1}, {1001 * ms, 1003 * ms, 99}} {
		p := pacer{period: 10 * ms, due: 3 * ms}
		if skipped := p.advance(c.now); skipped != c.skipped || p.due != c.due {
			t.Errorf("at %v: skipped %d to %v, want %d to %v", c.now, skipped, p.due, c.skipped, c.due)
		}
	}
}

func TestSlotsFollowACameraWhoseClockDrifts(t *testing.T) {
	for _, interval := range []time.Duration{9950 * time.Microsecond, 10050 * time.Microsecond} {
		p := pacer{period: 10 * ms}
		for frame := time.Duration(0); frame < time.Minute; frame += interval {
			if frame < p.opens() || frame >= p.closes() {
				t.Fatalf("frames %v apart: the one at %v is outside its slot", interval, frame)
			}
			p.follow(frame)
			p.advance(frame)
		}
	}
}

func TestQuantilesAreRoundedUpByLessThanAHundredth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var h histogram
	samples := make([]time.Duration, 1000)
	for i := range samples {
		samples[i] = time.Duration(math.Exp(40 * rng.Float64()))
		h.add(samples[i])
	}
	slices.Sort(samples)
	for _, q := range []float64{0.01, 0.125, 0.5, 0.99, 1} {
		exact := samples[int(math.Ceil(q*1000))-1]
		if got := h.quantile(q); got < exact || float64(got) > 1.01*float64(exact) {
			t.Errorf("quantile %g is %v, want %v", q, got, exact)
		}
	}
}
