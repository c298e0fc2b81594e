package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
)

// rigFlags name a rig file, and replace some of its settings.
type rigFlags struct {
	rig, bundle, store, camera, port string
	rate                             float64
}

func (f *rigFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.rig, "rig", "", "the rig file, or an example's name (default: every setting at its default)")
	flags.StringVar(&f.bundle, "bundle", "", "the bundle, in place of the rig's")
	flags.StringVar(&f.store, "store", "", "the store whose active policy to use, in place of the rig's")
	flags.StringVar(&f.camera, "camera", "", "a device, stream URL or video file, in place of the rig's camera.source")
	flags.StringVar(&f.port, "port", "", "the serial port, in place of the rig's motors.port")
	flags.Float64Var(&f.rate, "rate", 0, "ticks a second, in place of the rig's rate")
	cmd.MarkFlagsMutuallyExclusive("bundle", "store")
}

func (f *rigFlags) open() (*runtime.Rig, error) {
	rig, err := readRig(f.rig)
	if err != nil {
		return nil, err
	}
	if f.bundle != "" || f.store != "" {
		rig.Bundle, rig.Store = f.bundle, f.store
	}
	rig.Rate = cmp.Or(f.rate, rig.Rate)
	rig.Camera.Source, rig.Motors.Port = cmp.Or(f.camera, rig.Camera.Source), cmp.Or(f.port, rig.Motors.Port)
	return rig, nil
}

// exampleOnSimulator reports whether an example's own rig, whose camera is a device, is to be flown on what
// `basin sim` prints.
func (f *rigFlags) exampleOnSimulator() bool {
	return isExampleRig(f.rig) && strings.HasPrefix(f.camera, "tcp://") && strings.HasPrefix(f.port, "/dev/pts/")
}

func isExampleRig(nameOrPath string) bool {
	_, name, err := examples.Rig(nameOrPath)
	return err == nil && name != nameOrPath
}

// readRig reads a rig file, or that of the example so named. No name gives the defaults.
func readRig(nameOrPath string) (*runtime.Rig, error) {
	if nameOrPath == "" {
		return runtime.ParseRig("the default rig", nil)
	}
	data, name, err := examples.Rig(nameOrPath)
	if err != nil {
		return nil, err
	}
	return runtime.ParseRig(name, data)
}

// refused gives the runtime's refusals their exit status.
func refused(err error) error {
	if errors.Is(err, runtime.ErrRefused) {
		return refusal{err}
	}
	return err
}

// verdict is a result that may be the answer no.
type verdict interface {
	fmt.Stringer
	Err() error
}

func emitVerdict(cmd *cobra.Command, result verdict) error {
	if err := emit(cmd, result); err != nil || result.Err() == nil {
		return err
	}
	return refusal{result.Err()}
}

func notifier(cmd *cobra.Command) func(string) {
	return func(message string) { fmt.Fprintln(cmd.ErrOrStderr(), message) }
}
