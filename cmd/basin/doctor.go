package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
)

func init() { commands = append(commands, doctorCommand) }

func doctorCommand() *cobra.Command {
	var flags rigFlags
	var span time.Duration
	cmd := &cobra.Command{
		Use:     "doctor [BUNDLE]",
		Short:   "Measure what this board, its camera and its port sustain, and whether that fits a bundle",
		Example: "  basin doctor\n  basin doctor pendulum\n  basin doctor --rig rig.toml --duration 30s",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				flags.bundle = args[0]
			}
			if span < 100*time.Millisecond {
				return errors.New("--duration must be at least 100ms")
			}
			rig, err := flags.open()
			if err != nil {
				return err
			}
			bundle, err := rigBundle(rig)
			if err != nil {
				return err
			}
			return emitVerdict(cmd, runtime.Diagnose(cmd.Context(), rig, bundle, span))
		},
	}
	flags.register(cmd)
	cmd.Flags().DurationVar(&span, "duration", time.Second, "how long to measure each part")
	return cmd
}

// rigBundle returns the file of the policy that the rig would fly, or nil if it names none.
func rigBundle(rig *runtime.Rig) (file []byte, err error) {
	if rig.Store != "" {
		file, _, err = store.At(rig.Store).Load()
	} else if rig.Bundle != "" {
		file, _, err = examples.Bundle(rig.Bundle)
	}
	return file, err
}
