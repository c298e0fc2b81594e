package identify

import (
	"math"
	"math/rand/v2"
	"syscall"
	"testing"
)

// BenchmarkTrials counts the trials, of 100, in which every true value lies inside a tolerance of 10% or less, and
// the delay inside its own. Each has its own truth, up to 20% from the file, its own delay, and 1 mm of noise.
func BenchmarkTrials(b *testing.B) {
	rough := hanging(b)
	rough.disturb, rough.size, rough.seconds = dry(0.03, 1), 0.4, 40
	smooth := hanging(b)
	smooth.disturb = dry(0.003, 1) // too slight to be sure of
	for _, c := range []struct {
		name string
		bench
	}{{"pendulum", hanging(b)}, {"pendulum-slight-friction", smooth}, {"pendulum-dry-friction", rough}, {"cart-pole", cart(b)}} {
		b.Run(c.name, func(b *testing.B) {
			good, widest := 0, 0.0
			for trial := range uint64(100) {
				rng := rand.New(rand.NewPCG(trial, 1))
				for _, p := range c.plant.Parameters {
					if _, varied := c.truth[p.Name]; varied {
						c.truth[p.Name] = p.Value * (0.8 + 0.4*rng.Float64())
					}
				}
				c.seed, c.delay = trial, 10+rng.IntN(50)
				r := fit(b, c.plant, Options{}, c.csv(b))
				if misses := c.missed(r, 0.1); len(misses) == 0 {
					good++
				} else {
					b.Log(trial, misses)
				}
				for name, truth := range c.truth {
					widest = max(widest, r.Parameters[name].Tolerance/truth)
				}
			}
			b.ReportMetric(float64(good), "good/100")
			b.ReportMetric(100*widest, "widest-%")
		})
	}
}

// BenchmarkTenMinutes reads and fits a cart-pole's log with dry friction. The memory is the process's peak so far.
func BenchmarkTenMinutes(b *testing.B) {
	for _, c := range []struct {
		name   string
		period int
	}{{"100Hz", 10}, {"1000Hz", 1}} {
		b.Run(c.name, func(b *testing.B) {
			rig := cart(b, "= force", "= force + f", "[limits]", "[disturbances]\nf = 1\n[limits]")
			rig.seconds, rig.period, rig.disturb = 600, c.period, dry(0.1, 2)
			data := rig.csv(b)
			var before, after syscall.Rusage
			_ = syscall.Getrusage(syscall.RUSAGE_SELF, &before)
			b.ResetTimer()
			if misses := rig.missed(fit(b, rig.plant, Options{}, data), math.Inf(1)); len(misses) > 0 {
				b.Error(misses)
			}
			_ = syscall.Getrusage(syscall.RUSAGE_SELF, &after)
			b.ReportMetric(float64(after.Utime.Nano()+after.Stime.Nano()-before.Utime.Nano()-before.Stime.Nano())/1e9, "cpu-s")
			b.ReportMetric(float64(after.Maxrss)/1024, "peak-MB")
		})
	}
}
