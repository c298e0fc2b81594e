//go:build peers

// Command compare times networks in Basin, ONNX Runtime and OpenCV's DNN module, each on one thread.
//
// Its arguments are ONNX files and bundles; it adds a network of each usual family. The engines take turns in short
// bursts and are timed by the thread's CPU clock, so that other load on the machine weighs on all alike.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"text/tabwriter"
	"time"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/internal/compile"
	"github.com/basin-control/basin/keypoints/internal/graph"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
	"github.com/basin-control/basin/keypoints/internal/peers"
)

const (
	rounds    = 15
	burst     = 8 * time.Millisecond
	tolerance = 1e-4
)

func main() {
	log.SetFlags(0)
	steps := flag.Bool("steps", false, "time each of Basin's steps instead")
	families := flag.Bool("families", true, "add a network of each usual family")
	flag.Parse()
	runtime.LockOSThread()
	var models []onnxtest.Model
	for _, pattern := range flag.Args() {
		found, err := onnxtest.Read(pattern)
		if err != nil {
			log.Fatal(err)
		}
		models = append(models, found...)
	}
	if *families {
		models = append(models, onnxtest.Families()...)
	}
	t := table{Writer: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight), kernels: keypoints.Kernels()}
	measure := t.profile
	if !*steps {
		measure = t.compare
		fmt.Fprintln(t, "network\tmultiply-adds\tBasin µs\tONNX Runtime µs\tratio\tOpenCV µs\tshare of peak\tdifference\t")
	}
	for _, m := range models {
		if err := measure(m); err != nil {
			log.Fatalf("%s: %v", m.Name, err)
		}
	}
	t.Flush()
	if *steps {
		return
	}
	fmt.Printf("Medians on one thread. Kernels %s, peak %.0f GFLOP/s; ONNX Runtime %s.\n", t.kernels, 2*t.peak/1e3, t.version)
}

type table struct {
	*tabwriter.Writer
	kernels, version string
	peak             float64 // multiply-adds a microsecond
}

func threadTime() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t); err != nil {
		log.Fatal(err)
	}
	return time.Duration(t.Nano())
}

// medians returns the median time of each function in microseconds, less the cost of reading the clock. The first run
// of each burst, which finds the caches cold, does not count.
func medians(functions ...func()) []float64 {
	functions = append(functions, func() {})
	samples := make([][]time.Duration, len(functions))
	for range rounds {
		for i, f := range functions {
			f()
			for begin, runs := threadTime(), 0; runs < 2 || runs < 200 && threadTime()-begin < burst; runs++ {
				start := threadTime()
				f()
				samples[i] = append(samples[i], threadTime()-start)
			}
		}
	}
	median := func(times []time.Duration) float64 {
		slices.Sort(times)
		return float64(times[len(times)/2]) / float64(time.Microsecond)
	}
	result := make([]float64, len(samples)-1)
	for i := range result {
		result[i] = median(samples[i]) - median(samples[len(result)])
	}
	return result
}

func compileModel(m onnxtest.Model) (*compile.Program, error) {
	g, err := graph.Decode(m.File)
	if err != nil {
		return nil, err
	}
	return compile.Compile(g)
}

func (t *table) compare(m onnxtest.Model) error {
	network, err := keypoints.Load(m.File)
	if err != nil {
		return err
	}
	program, err := compileModel(m)
	if err != nil {
		return err
	}
	input, output := onnxtest.RandomInput(1, len(network.Input())), make([]float32, network.OutputSize())
	copy(network.Input(), input) // each engine gets its input once, in a buffer that it is bound to
	reference, err := peers.NewRuntime(m.File, network.InputShape(), input)
	if err != nil {
		return err
	}
	defer reference.Close()
	opencv := newOpenCV(m.File, network.InputShape(), input)
	defer opencv.close()

	var peakWork int
	times := medians(func() { network.Run(output, network.Input()) }, func() { err = reference.Run() }, func() { opencv.run() },
		func() { peakWork = kernels.Peak(20_000) })
	difference := onnxtest.Difference(output, reference.Output())
	if err != nil || difference > tolerance {
		return fmt.Errorf("the outputs differ from ONNX Runtime's by %g (its error: %w)", difference, err)
	}
	t.version, t.peak = reference.Version, max(t.peak, float64(peakWork)/times[3])
	opencvTime, share := fmt.Sprintf("%.0f", times[2]), "-"
	if result := opencv.run(); result == nil {
		opencvTime = "fails"
	} else if onnxtest.Difference(result, output) > 10*tolerance {
		opencvTime = "wrong"
	}
	if peakWork > 0 {
		share = fmt.Sprintf("%.0f%%", 100*float64(program.MultiplyAdds)/times[0]/(float64(peakWork)/times[3]))
	}
	fmt.Fprintf(t, "%s\t%.2f M\t%.1f\t%.1f\t%.2f\t%s\t%s\t%.0e\t\n",
		m.Name, float64(program.MultiplyAdds)/1e6, times[0], times[1], times[0]/times[1], opencvTime, share, difference)
	return nil
}

// profile times each step within whole runs, so that it finds the caches as it does in use.
func (t *table) profile(m onnxtest.Model) error {
	program, err := compileModel(m)
	if err != nil {
		return err
	}
	copy(program.Inputs[0].Data, onnxtest.RandomInput(1, len(program.Inputs[0].Data)))
	times := make([][]time.Duration, len(program.Steps))
	for range 100 {
		for i := range program.Steps {
			start := time.Now()
			program.Steps[i].Run()
			times[i] = append(times[i], time.Since(start))
		}
	}
	fmt.Fprintf(t, "%s\tµs\tGFLOP/s\t\n", m.Name)
	for i, step := range program.Steps {
		slices.Sort(times[i])
		median := float64(times[i][len(times[i])/2])
		fmt.Fprintf(t, "%s\t%.1f\t%.0f\t\n", step.Label, median/1e3, 2*float64(step.MultiplyAdds)/median)
	}
	return nil
}
