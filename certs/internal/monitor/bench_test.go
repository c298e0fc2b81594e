package monitor_test

import (
	"slices"
	"testing"
	"time"
)

// BenchmarkCheck times a frame on runs from across the set, and on a held plant with the longest window.
func BenchmarkCheck(b *testing.B) {
	for _, s := range shipped(b) {
		var runs [][]tick
		for seed, from := range s.starts(8) {
			ticks, _ := s.record(typical, seed, from, 200)
			runs = append(runs, ticks)
		}
		b.Run(s.name+"/flying", func(b *testing.B) {
			e, ticks := s.released(), slices.Concat(runs...)
			for k := 0; b.Loop(); k++ {
				t := &ticks[k%len(ticks)]
				e.Check(t.now, t.y, t.z) // a run's earlier time starts the history afresh
			}
		})
		b.Run(s.name+"/held", func(b *testing.B) {
			e, t := s.bundle.Envelope(s.claim), runs[0][0]
			z := slices.Clone(t.z)
			for k := 0; b.Loop(); k++ {
				e.Seed(z)
				e.Check(time.Duration(k)*s.claim.Timing.Period, t.y, z)
			}
		})
	}
}

// BenchmarkKicks measures the periods from a kick to twice the level until the trip: 150 kicks at the goal and 150
// across the set along each state, a third each in calm, typical and hostile conditions. A kick that never trips has
// either `recovered`, back within the bound by itself, or is `missed`.
func BenchmarkKicks(b *testing.B) {
	for _, s := range shipped(b) {
		starts := s.starts(25)
		for k, o := range offsetsOf(s.bundle.Plant) {
			for place, from := range [][]start{{s.goal()}, starts} {
				b.Run(s.name+"/"+o.name+[]string{"/goal", "/set"}[place], func(b *testing.B) {
					var periods []int
					var late, recovered, missed float64
					for seed := range 150 {
						got := s.pushed(conditions(seed/50), seed, from[seed/2%len(from)], k, 2*s.claim.Level)
						switch {
						case got.periods == 0:
						case got.periods != never:
							periods = append(periods, got.periods)
						case got.last <= s.claim.Bound:
							recovered++
						default:
							missed++
						}
						if got.periods > 10 {
							late++
						}
					}
					b.ReportMetric(0, "ns/op")
					if slices.Sort(periods); len(periods) > 0 {
						b.ReportMetric(float64(periods[len(periods)/2]), "median")
						b.ReportMetric(float64(periods[len(periods)-1]), "worst")
					}
					b.ReportMetric(late, "over-10")
					b.ReportMetric(recovered, "recovered")
					b.ReportMetric(missed, "missed")
				})
			}
		}
	}
}

// BenchmarkFalseTrips counts, in 1,000 hostile runs from across the set, the readings that trip or fail to enclose V.
func BenchmarkFalseTrips(b *testing.B) {
	for _, s := range shipped(b) {
		b.Run(s.name, func(b *testing.B) {
			var frames, wrong float64
			for seed, from := range slices.Repeat(s.starts(200), 5) {
				ticks, _ := s.record(hostile, seed, from, 100)
				e := s.released()
				for _, t := range ticks {
					if r := e.Check(t.now, t.y, t.z); tripped(r) || r.Lower > t.value || r.Upper < t.value {
						wrong++
					}
				}
				frames += float64(len(ticks))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(frames, "frames")
			b.ReportMetric(wrong, "wrong")
			if wrong > 0 {
				b.Fail()
			}
		})
	}
}
