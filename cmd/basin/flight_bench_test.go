package main

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim"
)

// Each of these is one long measurement: run them with -benchtime 1x, as `make bench-loop` does.

// BenchmarkLoop flies the pendulum in real time, from the frame's arrival to the serial byte's departure.
func BenchmarkLoop(b *testing.B) {
	for _, rate := range []string{"100", "1000"} {
		b.Run(rate+"Hz", func(b *testing.B) {
			got := finished[sim.DemoResult](spawn(b, "demo", "--rate", rate), 0)
			if got.Lockstep {
				b.Fatal("real time failed: ", got.RealTimeFailure)
			}
			report(b, map[string]float64{
				"frame-to-byte-p50-µs": got.Latency.P50, "frame-to-byte-p99-µs": got.Latency.P99,
				"not-cnn-p50-µs": got.Overhead.P50, "not-cnn-p99-µs": got.Overhead.P99,
				"ticks": float64(got.Ticks), "missed": float64(got.Missed), "breaches": float64(got.Breaches),
			})
		})
	}
}

func report(b *testing.B, metrics map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, value := range metrics {
		b.ReportMetric(value, unit)
	}
}

// BenchmarkWakeUp sets the loop's sleep beside cyclictest's: at the same time and priority, on the same CPU.
// Their periods differ a little, so that neither keeps waking just after the other.
func BenchmarkWakeUp(b *testing.B) {
	cyclictest := exec.Command("cyclictest", "--quiet", "--mlockall", "--default-system", "--priority=50", "--interval=1003",
		"--affinity="+strconv.Itoa(realtime.LastCPU()), "--duration=10", "--histogram=20000")
	var histogram strings.Builder
	cyclictest.Stdout = &histogram
	if err := cyclictest.Start(); err != nil {
		b.Skip("install rt-tests: ", err)
	}
	diagnosis := finished[runtime.Diagnosis](spawn(b, "doctor", "--duration", "10s"), 0)
	if err := cyclictest.Wait(); err != nil {
		b.Skip("cyclictest needs the right to real-time priority: ", err)
	}
	var samples []float64
	for line := range strings.Lines(histogram.String()) {
		if fields := strings.Fields(line); len(fields) == 2 && fields[0] != "#" {
			micros, _ := strconv.ParseFloat(fields[0], 64)
			count, _ := strconv.Atoi(fields[1])
			for range count {
				samples = append(samples, micros+0.5) // the middle of its bin
			}
		}
	}
	for _, f := range diagnosis.Findings {
		if f.Check == "wake-up" {
			p50, p99 := samples[len(samples)/2], samples[len(samples)*99/100]
			report(b, map[string]float64{
				"p50-µs": f.Measured.P50, "p50-cyclictest-µs": p50, "p50-ratio": f.Measured.P50 / p50,
				"p99-µs": f.Measured.P99, "p99-cyclictest-µs": p99, "p99-ratio": f.Measured.P99 / p99,
			})
		}
	}
}

// BenchmarkMemory reads the loop's resident memory, OpenCV's included, early and late in a million logged ticks.
func BenchmarkMemory(b *testing.B) {
	const ticks = 1_000_000
	var resident []float64
	got := flyHere(b, ticks/20, false, func(done uint64) bool {
		var size, pages int
		text, _ := os.ReadFile("/proc/self/statm")
		if _, err := fmt.Sscan(string(text), &size, &pages); err != nil {
			b.Error(err)
		}
		resident = append(resident, float64(pages*os.Getpagesize())/(1<<20))
		return done < ticks
	})
	report(b, map[string]float64{"ticks": float64(got.Ticks), "first-MiB": resident[0], "last-MiB": resident[len(resident)-1]})
}
