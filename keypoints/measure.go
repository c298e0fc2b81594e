package keypoints

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// Read is Load for a file or stream. It stops reading once the model is past the limit on size.
func Read(r io.Reader) (*Network, error) {
	model, err := io.ReadAll(io.LimitReader(r, graph.MaxModelBytes+1))
	if err != nil {
		return nil, err
	}
	return Load(model)
}

// ReadInput fills Input with little-endian float32 values.
func (n *Network) ReadInput(r io.Reader) error {
	input := n.Input()
	size := binary.Size(input)
	data, err := io.ReadAll(io.LimitReader(r, int64(size)+1))
	if err != nil {
		return err
	}
	if len(data) != size {
		held := fmt.Sprint(len(data))
		if len(data) > size {
			held = "more"
		}
		return fmt.Errorf("the model's input of shape %v takes %d bytes of little-endian float32, and this holds %s", n.input.Shape, size, held)
	}
	if _, err := binary.Decode(data, binary.LittleEndian, input); err != nil {
		return err
	}
	if i := firstNonFinite(input); i >= 0 {
		return fmt.Errorf("value %d is %g; inputs must be finite", i, input[i])
	}
	return nil
}

func firstNonFinite(values []float32) int {
	return slices.IndexFunc(values, func(v float32) bool { return !(math.Abs(float64(v)) <= math.MaxFloat32) })
}

// maxRuns bounds the memory that Measure takes for its timings.
const maxRuns = 10_000_000

// Measurement is the result and the cost of running a network repeatedly.
type Measurement struct {
	Output   []float32 `json:"output"` // of the last run
	Runs     int       `json:"runs"`
	MedianUS float64   `json:"median_us"`
	P99US    float64   `json:"p99_us"`
	Allocs   int       `json:"allocs"` // heap allocations a run
	Kernels  string    `json:"kernels"`
	// Trusted says whether the loop would use the input as a frame; see Extractor.Trusted.
	Trusted bool `json:"trusted"`
}

func (m Measurement) String() string {
	return fmt.Sprintf("output  %v\ntrusted %v\nmedian  %.1f µs (99th percentile %.1f µs) over %d runs on %s kernels\nallocs  %d a run",
		m.Output, m.Trusted, m.MedianUS, m.P99US, m.Runs, m.Kernels, m.Allocs)
}

// Measure times some runs on what Input holds. It fails if ctx ends first, or if the output is not finite.
func (n *Network) Measure(ctx context.Context, runs int) (Measurement, error) {
	m := Measurement{Output: make([]float32, n.outputSize), Runs: runs, Kernels: Kernels()}
	if runs < 1 || runs > maxRuns {
		return m, fmt.Errorf("cannot time %d runs; ask for 1 to %d", runs, maxRuns)
	}
	times := make([]time.Duration, runs)
	done := 0
	m.Allocs = allocations(func() {
		for ; done < runs && ctx.Err() == nil; done++ {
			start := time.Now()
			n.Run(m.Output, n.Input())
			times[done] = time.Since(start)
		}
	}) / runs
	if done < runs {
		return m, fmt.Errorf("stopped after %d runs: %w", done, ctx.Err())
	}
	// Every run does the same, so a count that does not repeat belongs to another goroutine.
	for retry := 0; retry < 3 && m.Allocs > 0; retry++ {
		m.Allocs = min(m.Allocs, allocations(func() { n.Run(m.Output, n.Input()) }))
	}
	slices.Sort(times)
	m.MedianUS, m.P99US = float64(times[runs/2])/float64(time.Microsecond), float64(times[runs*99/100])/float64(time.Microsecond)
	if i := firstNonFinite(m.Output); i >= 0 {
		return m, fmt.Errorf("output %d is %g; check the model's weights and the scale of the input", i, m.Output[i])
	}
	m.Trusted = n.trustsLastRun()
	return m, nil
}

// allocations counts those of the whole process during some work.
func allocations(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.Mallocs - before.Mallocs)
}
