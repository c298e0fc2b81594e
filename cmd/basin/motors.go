package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/actuators"
)

func init() { commands = append(commands, motorsCommand) }

func motorsCommand() *cobra.Command {
	var rigName, port string
	open := func() (actuators.Config, error) {
		rig, err := readRig(rigName)
		if err != nil {
			return actuators.Config{}, err
		}
		rig.Motors.Port = cmp.Or(port, rig.Motors.Port)
		return rig.Motors, nil
	}
	cmd := &cobra.Command{
		Use:     "motors --rig FILE",
		Short:   "Check the motor link and list each motor's range; `motors test` turns one",
		Example: "  basin motors --rig rig.toml\n  basin motors test tau --rig rig.toml --value 0.5 --clear",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := open()
			if err != nil {
				return err
			}
			info, err := actuators.Probe(cmd.Context(), config)
			if err != nil {
				return motorsError(err)
			}
			return emit(cmd, info)
		},
	}
	cmd.PersistentFlags().StringVar(&rigName, "rig", "", "the rig file")
	cmd.PersistentFlags().StringVar(&port, "port", "", "the serial port, in place of the rig's motors.port")
	_ = cmd.MarkPersistentFlagRequired("rig")
	cmd.AddCommand(motorsTestCommand(open))
	return cmd
}

type spinResult struct {
	Input   string  `json:"input"`
	Value   float64 `json:"value"`
	Seconds float64 `json:"seconds"`
}

func (r spinResult) String() string {
	return fmt.Sprintf("drove %s at %g for %g s, and stopped it\nif another motor turned, correct `channel`; if it pushed the wrong way, change `reverse`", r.Input, r.Value, r.Seconds)
}

func motorsTestCommand(open func() (actuators.Config, error)) *cobra.Command {
	spin := actuators.Spin{Lead: 3 * time.Second}
	var safe bool
	cmd := &cobra.Command{
		Use:     "test INPUT --value V --clear",
		Short:   "Turn one motor, gently and briefly, to check its order, sign and calibration",
		Example: "  basin motors test tau --rig rig.toml --value 0.5 --clear",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := open()
			if err != nil {
				return err
			}
			if !safe {
				return errors.New("this turns a motor; take any propellers off, keep hands clear, and add --clear")
			}
			spin.Input = args[0]
			spin.Ready = func() { notifier(cmd)(fmt.Sprintf("%s turns in %v; Ctrl-C stops it", spin.Input, spin.Lead)) }
			if err := spin.Run(cmd.Context(), config); err != nil {
				return motorsError(err)
			}
			return emit(cmd, spinResult{spin.Input, spin.Value, spin.Duration.Seconds()})
		},
	}
	cmd.Flags().Float64Var(&spin.Value, "value", 0, "the force or torque, in the plant's units")
	cmd.Flags().DurationVar(&spin.Duration, "duration", time.Second, fmt.Sprintf("how long, up to %v", actuators.MaxSpin))
	cmd.Flags().Float64Var(&spin.Share, "share", 0.2, "the most of the motor's range that --value may be")
	cmd.Flags().BoolVar(&safe, "clear", false, "confirm that the motor can turn without harm")
	_ = cmd.MarkFlagRequired("value")
	return cmd
}

// motorsError makes a device that was reached, and is unfit or failed, the answer no.
func motorsError(err error) error {
	if errors.Is(err, context.Canceled) {
		return refusal{errors.New("interrupted; the motors are stopped")}
	}
	for _, no := range []error{actuators.ErrUnfit, actuators.ErrStopped, actuators.ErrSilent, actuators.ErrBlocked, actuators.ErrVanished} {
		if errors.Is(err, no) {
			return refusal{err}
		}
	}
	return err
}
