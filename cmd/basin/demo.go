package main

import (
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/sim"
)

func init() { commands = append(commands, demoCommand) }

func demoCommand() *cobra.Command {
	var flags simFlags
	var view viewFlags
	var log string
	var strict, frames bool
	cmd := &cobra.Command{
		Use:   "demo [NAME]",
		Short: "Fly an example or a bundle from images, with the simulator and the loop as two processes",
		Long: "Starts the simulator, and `basin run` beside it, and flies until the robot should have settled.\n\n" +
			"A desktop or a shared machine can stall for longer than a certificate allows. The demo rides out stalls of up\n" +
			"to " + demoGrace.String() + " and reports each as a breach; after a longer one it says so, and flies again in lockstep.\n" +
			"--strict does neither, like a real rig, and so does any --fault.",
		Example: "  basin demo --view\n  basin demo quadrotor2d --lockstep\n  basin demo pendulum --fault push@2s",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name := append(args, "pendulum")[0]
			config, err := flags.open(cmd, name)
			if err != nil {
				return err
			}
			self, err := os.Executable()
			if err != nil {
				return err
			}
			run := []string{
				self, "run", "--rig", flags.rig, "--bundle", name, "--accept", string(config.Bundle.Strongest().Kind),
				"--log", log, "--log-directory", filepath.Join(os.TempDir(), "basin-"+strconv.Itoa(os.Getuid())), "--log-frames=" + strconv.FormatBool(frames),
			}
			run, config.Notify = append(run, view.forward(cmd)...), statusNotifier(cmd)
			forgiving := !strict && len(config.Faults) == 0
			if forgiving {
				run = append(run, "--grace", demoGrace.String())
			}
			result, err := sim.Demo(cmd.Context(), config, run, cmd.ErrOrStderr(), forgiving && log == "")
			if err != nil {
				return refused(err)
			}
			return emitVerdict(cmd, result)
		},
	}
	flags.register(cmd)
	view.register(cmd)
	cmd.Flags().DurationVar(&flags.config.Duration, "duration", 0, "how long to fly (default: long enough to settle)")
	cmd.Flags().BoolVar(&strict, "strict", false, "end in a failsafe at the first breach of the certified timing")
	cmd.Flags().StringVar(&log, "log", "", "the flight log's path (default: a new file in the temporary directory)")
	cmd.Flags().BoolVar(&frames, "log-frames", false, "keep every frame in the log")
	return cmd
}

const demoGrace = 250 * time.Millisecond
