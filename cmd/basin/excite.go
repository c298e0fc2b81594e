package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/identify/excite"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/textfile"
	"github.com/basin-control/basin/internal/tomledit"
	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/train"
)

func init() { commands = append(commands, exciteCommand) }

// excited is what `basin excite` recorded and found.
type excited struct {
	*excite.Findings
	Output   string  `json:"output"`
	Furthest float64 `json:"furthest"`
	// Updated is the rig file, if the delay was written to it.
	Updated string `json:"updated,omitempty"`
}

func (e excited) String() string {
	text := fmt.Sprintf("%v\nwrote %s, in which the keypoints move by up to %.3g m; give it to `basin identify`", e.Findings, e.Output, e.Furthest)
	if e.Updated != "" {
		text += "\nset camera.delay_ms and its tolerance in " + e.Updated
	}
	return text
}

type exciteFlags struct {
	rigFlags
	model, output string
	safe, update  bool
}

func exciteCommand() *cobra.Command {
	var flags exciteFlags
	sweep := excite.Sweep{Lead: 3 * time.Second}
	cmd := &cobra.Command{
		Use:   "excite PLANT --model NET --rig FILE --range METRES --clear -o SWEEP.csv",
		Short: "Sweep each motor gently about a stable rest, to measure the delay, the signs, and data for identify",
		Long: "Let the robot hang. No certificate is needed, and the plant file may be a guess, but the network must know the\n" +
			"hanging poses. PLANT may be a bundle, which brings its own network. The motors stop on Ctrl-C, if a keypoint passes\n" +
			"--range, and if the camera fails; what was recorded until then is kept.",
		Example: "  basin excite plant.toml --model real.onnx --rig rig.toml --range 0.2 --clear --update-rig -o sweep.csv",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if err := flags.prepare(&sweep, args[0]); err != nil {
				return err
			}
			sweep.Notify = notifier(cmd)
			return flags.run(cmd, sweep)
		},
	}
	set := cmd.Flags()
	set.StringVar(&flags.rig, "rig", "", "the rig file")
	set.StringVar(&flags.camera, "camera", "", "a device or stream URL, in place of the rig's camera.source")
	set.StringVar(&flags.port, "port", "", "the serial port, in place of the rig's motors.port")
	set.StringVar(&flags.model, "model", "", "the keypoint network")
	set.StringVarP(&flags.output, "output", "o", "sweep.csv", "the CSV file to write")
	set.Float64Var(&sweep.Range, "range", 0, "how far any keypoint may move from its rest, in metres")
	set.Float64Var(&sweep.Share, "share", 0.2, "the most of each motor's range to use")
	set.DurationVar(&sweep.Duration, "duration", 40*time.Second, fmt.Sprintf("how long to sweep each motor, from %v to %v", excite.MinDuration, excite.MaxDuration))
	set.BoolVar(&flags.safe, "clear", false, "confirm that the robot can swing through the range without harm")
	set.BoolVar(&flags.update, "update-rig", false, "write the camera's delay and its tolerance into the rig file")
	set.BoolVar(&sweep.Lockstep, "lockstep", false, "count time in frames, for a simulator that does the same")
	_ = cmd.MarkFlagRequired("range")
	return cmd
}

// prepare reads the files, and refuses all that can be refused before a device is opened.
func (f *exciteFlags) prepare(sweep *excite.Sweep, subject string) (err error) {
	if bundle, notBundle := openBundle(subject); notBundle == nil {
		sweep.Plant, sweep.Model = bundle.Plant, bundle.Model
	} else if sweep.Plant, err = openPlant(subject); err != nil {
		if filepath.Ext(subject) == ".basin" {
			return notBundle
		}
		return err
	}
	if f.model != "" {
		if sweep.Model, err = os.ReadFile(f.model); err != nil {
			return err
		}
		sweep.Plant = train.Framed(sweep.Plant, sweep.Model)
	}
	if sweep.Rig, err = f.open(); err != nil {
		return err
	}
	if info, err := os.Stat(f.rig); f.update && (err != nil || !info.Mode().IsRegular()) {
		return errors.New("--update-rig needs a --rig that is a file")
	}
	switch {
	case !strings.EqualFold(filepath.Ext(f.output), ".csv"):
		return errors.New("a sweep is written as CSV; name it with -o, ending in .csv")
	case !f.safe:
		return errors.New("this turns the motors; let the robot hang, keep hands clear of its range, and add --clear")
	}
	return probeOutput(f.output, []string{subject, f.rig, f.model})
}

func (f *exciteFlags) run(cmd *cobra.Command, sweep excite.Sweep) error {
	ctx := cmd.Context()
	if !signal.Ignored(syscall.SIGHUP) { // a dropped terminal, too, stops the motors
		var stop func()
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	record, err := sweep.Run(ctx)
	if record != nil {
		if failed := atomicfile.Write(f.output, record.CSV(), 0o644); failed != nil {
			return errors.Join(err, failed)
		} else if err != nil {
			sweep.Notify("the sweep so far is in " + f.output)
		}
	}
	if errors.Is(err, excite.ErrGuard) {
		return refusal{err}
	} else if err != nil {
		return motorsError(refused(err))
	}
	result := excited{Output: f.output, Furthest: record.Furthest}
	if result.Findings, err = record.Measure(ctx, f.output); err != nil {
		return motorsError(err)
	}
	if f.update && result.Err() == nil {
		if err = setCameraDelay(f.rig, result.Findings); err == nil {
			result.Updated = f.rig
		}
	}
	return cmp.Or(emitVerdict(cmd, result), err)
}

func setCameraDelay(path string, found *excite.Findings) error {
	text, err := textfile.Read(path, tomlfile.MaxSize)
	if err != nil {
		return err
	}
	text = tomledit.Set(text, "camera", "delay_ms", tomledit.Number(found.CameraDelayMS))
	return atomicfile.Write(path, tomledit.Set(text, "camera", "delay_tolerance_ms", tomledit.Number(found.CameraToleranceMS)), 0o644)
}
