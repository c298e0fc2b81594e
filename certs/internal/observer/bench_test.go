package observer

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"
)

// recording is the slots of a flight. A slot without a command is before arming.
type recording []struct {
	time time.Duration
	y, u []float64
}

// record holds the plant at its goal until one time, and flies it until another.
func record(t testing.TB, s Spec, armed, end float64) recording {
	m, w := New(s), newWorld(t, s, regulator(s), 1, false)
	w.holdUntil = armed
	slots := make(recording, int(end/s.Period))
	for n := range slots {
		if slots[n].time, slots[n].y = w.now(), w.frame(); w.time >= armed {
			slots[n].u = w.steer()
			w.command(m, slots[n].u)
		}
		w.tick()
	}
	return slots
}

func (r recording) play(m *Monitor, n int) Bounds {
	if n == 0 {
		m.Reset()
	}
	b := m.Check(r[n].time, r[n].y)
	if r[n].u != nil {
		m.Release()
		m.Commanded(r[n].time, r[n].u)
	}
	return b
}

// BenchmarkCheck reports the median and the worst frame, before and after arming. Each frame's time is its least over
// some replays, which leaves out what else the machine was doing.
func BenchmarkCheck(b *testing.B) {
	const armed, end, replays = 1.5, 5, 7
	for _, r := range rigs {
		s := r.spec(b)
		m, flight := New(s), record(b, s, armed, end)
		took := slices.Repeat([]time.Duration{time.Hour}, len(flight))
		for range replays {
			for n := range flight {
				start := time.Now()
				flight.play(m, n)
				took[n] = min(took[n], time.Since(start))
			}
		}
		waiting, flying := took[:int(armed/s.Period)], took[int(armed/s.Period)+1:]
		slices.Sort(waiting)
		slices.Sort(flying)
		fmt.Printf("%s: waiting %d, %d µs; flying %d, %d µs\n", r.name, waiting[len(waiting)/2].Microseconds(),
			slices.Max(waiting).Microseconds(), flying[len(flying)/2].Microseconds(), slices.Max(flying).Microseconds())
	}
}

// arms returns when the monitor first says inside of a plant held with one coordinate at a share of its distance
// from rest, or +Inf if not within two seconds.
func arms(t testing.TB, s Spec, m *Monitor, i int, share float64, seed uint64) float64 {
	w := newWorld(t, s, nil, seed, false)
	w.move(i, w.sign()*share*s.Start[i])
	w.holdUntil = math.Inf(1)
	if m.Reset(); w.await(m, 2) {
		return w.time
	}
	return math.Inf(1)
}

// BenchmarkArming reports how far out, and how soon, the monitor arms in 9 of 10 worlds.
func BenchmarkArming(b *testing.B) {
	const worlds = 10
	for _, r := range rigs {
		s := r.spec(b)
		m := New(s)
		took := func(i int, share float64) float64 {
			var times []float64
			for seed := range uint64(worlds) {
				times = append(times, arms(b, s, m, i, share, seed))
			}
			slices.Sort(times)
			return times[worlds*9/10-1]
		}
		fmt.Printf("%s: margins %.2g; at the goal in %.2f s\n", r.name, s.Margin, took(0, 0))
		for _, i := range m.poses {
			share := 0.0
			for step := 0.5; step > 0.02; step /= 2 {
				if !math.IsInf(took(i, share+step), 1) {
					share += step
				}
			}
			fmt.Printf("  %-6s out to %2.0f%% of %g, in %.2f s\n", s.Plant.ChartNames()[i], 100*share, s.Start[i], took(i, share))
		}
	}
}

// kick flies at the goal, and then sets one coordinate to a multiple of its extent, just after a frame. It returns
// the frames until the monitor trips, or 0 if it does not within a second, and whether it saw a contradiction.
func kick(t testing.TB, s Spec, m *Monitor, w *world, i int, multiple float64) (frames int, contradicted bool) {
	m.Reset()
	m.Release()
	w.fly(m, s.Release+0.3, func(b Bounds) bool {
		if b.Outside || b.Unexplained || b.Contradicted {
			t.Fatalf("%s: %+v before the kick", s.Plant.Name, b)
		}
		return true
	})
	w.check(m)
	w.command(m, w.steer())
	w.move(i, w.sign()*multiple*s.Extent[i]-w.chart()[i])
	w.tick()
	kicked := w.time
	w.fly(m, kicked+1, func(b Bounds) bool {
		if contradicted = contradicted || b.Contradicted; b.Outside || b.Unexplained {
			frames = 1 + int(math.Round((w.time-kicked)/s.Period))
		}
		return frames == 0
	})
	return frames, contradicted
}

// BenchmarkKicks reports the median and worst number of slots from a kick to the trip.
func BenchmarkKicks(b *testing.B) {
	const worlds = 30
	for _, r := range rigs {
		s := r.spec(b)
		m, gain := New(s), regulator(s)
		fmt.Printf("%s, to 1.5 times the extent:", r.name)
		for i, name := range s.Plant.ChartNames() {
			var delays []int
			for seed := range uint64(worlds) {
				if frames, _ := kick(b, s, m, newWorld(b, s, gain, seed, seed%2 == 0), i, 1.5); frames > 0 {
					delays = append(delays, frames)
				}
			}
			if slices.Sort(delays); len(delays) > 0 {
				fmt.Printf("  %s %d, %d", name, delays[len(delays)/2], delays[len(delays)-1])
			}
			if len(delays) < worlds {
				fmt.Printf("  (%s: no trip in %d of %d)", name, worlds-len(delays), worlds)
			}
		}
		fmt.Println()
	}
}

// BenchmarkFalseTrips is TestNoAdversaryFoolsTheMonitor at length.
func BenchmarkFalseTrips(b *testing.B) {
	for _, r := range rigs {
		a := hostileFlights(b, r.spec(b), 1000)
		fmt.Printf("%s: %d wrong readings of %d; armed %d times; an error took up to %.0f%% of its bound\n", r.name, a.wrong, a.frames, a.armed, 100*a.closest)
	}
}
