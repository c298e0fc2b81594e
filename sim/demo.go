package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
)

// demoHold is how long a demo goes on after the time at which it should have settled.
const demoHold = 2 * time.Second

// DemoResult is the loop's account of a demo, with what only the simulator knows.
type DemoResult struct {
	runtime.Result
	// Settled means that the flight ended on request, with the true state inside the certified residual set.
	Settled  bool `json:"settled"`
	Lockstep bool `json:"lockstep"`
	// RealTimeFailure, if set, is why a first flight in real time was given up for this one in lockstep.
	RealTimeFailure string `json:"real_time_failure,omitempty"`
	// Start and End are the true deviations from the goal.
	Start map[string]float64 `json:"start"`
	End   map[string]float64 `json:"end"`
}

// Demo runs a Simulator in this process, and the loop in another. The command is `basin run` with its rig and bundle,
// to which Demo adds the flags that connect the two. The loop's standard error goes to stderr.
//
// With fallback set, a flight that fails because this machine does not keep time is reported, and flown again in lockstep.
func Demo(ctx context.Context, config Config, command []string, stderr io.Writer, fallback bool) (DemoResult, error) {
	var err error
	if config.Start, err = config.start(); err != nil {
		return DemoResult{}, err
	}
	if config.Duration == 0 {
		config.Duration = (settlingTime(config.Bundle, config.Start) + demoHold).Round(100 * time.Millisecond)
	}
	result, err := demoFlight(ctx, config, command, stderr)
	if err != nil || !fallback || config.Lockstep || len(config.Faults) > 0 || !result.mistimed() || ctx.Err() != nil {
		return result, err
	}
	failure := fmt.Sprintf("%v (log %s)", result.Result.Err(), result.Log)
	fmt.Fprintf(stderr, "This machine did not keep time: %s\nFlying again in lockstep.\n", failure)
	config.Lockstep = true
	result, err = demoFlight(ctx, config, command, stderr)
	result.RealTimeFailure = failure
	return result, err
}

// mistimed reports whether a flight failed for its timing, or after that had left the certificate.
func (r DemoResult) mistimed() bool {
	late := []runtime.Cause{runtime.NoFrames, runtime.Irregular, runtime.Slow, runtime.Overrun, runtime.LinkLate, runtime.LinkLost}
	return slices.Contains(late, r.Cause) || r.Failsafe && r.Breaches > 0
}

func demoFlight(ctx context.Context, config Config, command []string, stderr io.Writer) (DemoResult, error) {
	s, err := Listen(config)
	if err != nil {
		return DemoResult{}, err
	}
	defer s.Close()
	p := config.Bundle.Plant
	r := DemoResult{Lockstep: config.Lockstep, Start: deviations(p, config.Start)}
	fmt.Fprintf(stderr, "%s starts at %s, and flies for %v\n", p.Name, describe(r.Start), config.Duration)

	var stdout bytes.Buffer
	loop := exec.CommandContext(ctx, command[0], slices.Concat(command[1:], []string{
		"--json", "--simulated", "--camera", s.CameraURL(), "--port", s.SerialPath(), "--duration", config.Duration.String(),
		"--rate", strconv.FormatFloat(1/s.period.Seconds(), 'g', -1, 64), "--lockstep=" + strconv.FormatBool(config.Lockstep),
	})...)
	loop.Stdout, loop.Stderr = &stdout, stderr
	loop.Cancel = func() error { return loop.Process.Signal(syscall.SIGTERM) }
	if err := loop.Start(); err != nil {
		return r, fmt.Errorf("cannot start the loop: %w", err)
	}
	// The simulator outlasts an interrupt, so that the loop can finish its safe action.
	running, exited := context.WithCancelCause(context.WithoutCancel(ctx))
	go func() { exited(loop.Wait()) }()
	leave := s.Hurry()
	s.Run(running)
	leave()

	if json.Unmarshal(stdout.Bytes(), &r.Result) != nil || r.Cause == "" {
		err := fmt.Errorf("the loop did not fly: %w", context.Cause(running))
		if loop.ProcessState.ExitCode() == 1 {
			err = fmt.Errorf("%w, %w", err, runtime.ErrRefused)
		}
		return r, err
	}
	claim, end := config.Bundle.Strongest(), s.Outcome().State
	r.End = deviations(p, end)
	r.Settled = r.Armed && !r.Failsafe && claim.Settled(end, r.Latent)
	return r, nil
}

func deviations(p *plant.Plant, x []float64) map[string]float64 {
	sizes, named := make([]float64, len(p.Deviations)), map[string]float64{}
	p.Deviate(sizes, x)
	for i, d := range p.Deviations {
		named[d.Name] = sizes[i]
	}
	return named
}

func describe(deviations map[string]float64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(deviations)) {
		if deviations[name] != 0 {
			parts = append(parts, fmt.Sprintf("%s=%.2g", name, deviations[name]))
		}
	}
	if parts == nil {
		return "its goal"
	}
	return strings.Join(parts, " ")
}

// Err is nil if the demo settled.
func (r DemoResult) Err() error {
	if err := r.Result.Err(); err != nil || r.Settled {
		return err
	}
	return errors.New("the flight ended outside the certified residual set: it was too short, or the claim's assumptions did not hold")
}

func (r DemoResult) String() string {
	verdict, clock := "settled inside the certified residual set", "in real time"
	if !r.Settled {
		verdict = "did not settle"
	}
	if r.Lockstep {
		clock = "in lockstep"
	}
	if r.RealTimeFailure != "" {
		clock += ", after real time failed"
	}
	return fmt.Sprintf("%v\nstart     %s\nend       %s\n%s %s, %s", r.Result, describe(r.Start), describe(r.End), r.Plant, verdict, clock)
}
