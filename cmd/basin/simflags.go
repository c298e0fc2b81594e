package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/sim"
	"github.com/basin-control/basin/sim/mujoco"
	"github.com/basin-control/basin/sim/render"
)

// simFlags are those that sim and demo share.
type simFlags struct {
	config             sim.Config
	rig, start, mujoco string
}

func (f *simFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.config.Lockstep, "lockstep", false, "advance one period for each command, and ignore real time")
	flags.Float64Var(&f.config.Rate, "rate", 0, "frames a second (default: the rig's, or else the bundle's)")
	flags.StringVar(&f.rig, "rig", "", "a rig file, for its rate and the wiring of its motors (default: an example's own)")
	flags.StringVar(&f.start, "start", "", `the state to start in, such as "phi=0.3" (default: at rest, well off the goal)`)
	flags.StringVar(&f.mujoco, "mujoco", "", "take the physics from this MJCF model, or an example's (needs a build with -tags mujoco)")
	flags.Uint64Var(&f.config.Seed, "seed", 1, "seed of the camera's noise, and of the parameters, disturbances, offset and release drawn within the claim")
	flags.BoolVar(&f.config.Nominal, "nominal", false, "simulate the plant file's own values, with no room, disturbance, offset or lost frame")
	flags.StringArrayVar(&f.config.Faults, "fault", nil, "inject KIND[@TIME][:ARGUMENT], such as camera-stall@2s:50ms; kinds: "+strings.Join(sim.FaultKinds(), ", "))
	registerCameraEffects(cmd, &f.config.Effects)
}

func registerCameraEffects(cmd *cobra.Command, effects *render.Effects) {
	flags := cmd.Flags()
	flags.Float64Var(&effects.Noise, "noise", 0, "standard deviation of each pixel's noise, in grey levels")
	flags.Float64Var(&effects.Blur, "blur", 0, "standard deviation of the blur, in pixels")
	flags.Float64Var(&effects.Lighting, "lighting", 0, "largest change of brightness from frame to frame, as a share")
}

// open completes the simulator's settings for a bundle.
func (f *simFlags) open(cmd *cobra.Command, bundle string) (config sim.Config, err error) {
	config = f.config
	config.Notify = notifier(cmd)
	if config.Bundle, err = openBundle(bundle); err != nil {
		return config, err
	}
	if f.rig == "" && isExampleRig(bundle) {
		f.rig = bundle
	}
	rig, err := readRig(f.rig)
	if err != nil {
		return config, err
	}
	if config.Motors = rig.Motors; config.Rate == 0 {
		config.Rate = rig.Rate
	}
	if cmd.Flags().Changed("start") {
		if config.Start, err = config.Bundle.Plant.ParseState(f.start); err != nil {
			return config, fmt.Errorf("--start: %w", err)
		}
	}
	if f.mujoco != "" {
		model, name, err := examples.Model(f.mujoco)
		if err != nil {
			return config, err
		}
		if config.Physics, err = mujoco.Load(model, config.Bundle.Plant); err != nil {
			return config, fmt.Errorf("%s: %w", name, err)
		}
	}
	return config, nil
}
