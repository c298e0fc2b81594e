package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
)

func init() { commands = append(commands, runCommand) }

func runCommand() *cobra.Command {
	var flags rigFlags
	var view viewFlags
	var flight runtime.Flight
	var logs runtime.LogTable
	var stay bool
	cmd := &cobra.Command{
		Use:   "run --rig FILE",
		Short: "Run the onboard loop: camera, keypoints, policy, envelope check, motors",
		Long: "Checks the bundle's proofs and the rig's fit, and arms once the measurements place the state in the certified set.\n" +
			"Ctrl-C, SIGTERM or any fault ends the flight with the rig's safe action.",
		Example: "  basin run --rig rig.toml\n  basin run --rig pendulum --camera tcp://127.0.0.1:5600 --port /dev/pts/3\n" +
			"  basin run --rig rig.toml --camera recording.mp4   # a video never drives the motors",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if flight.Rig, err = flags.open(); err != nil {
				return err
			}
			if !cmd.Flags().Changed("simulated") {
				flight.Simulated = flags.exampleOnSimulator()
			}
			log := &flight.Rig.Log
			log.Directory, log.Frames = cmp.Or(logs.Directory, log.Directory), logs.Frames || log.Frames
			stopWatching, err := view.watchFlight(cmd, &flight)
			if err != nil {
				return err
			}
			ctx := cmd.Context()
			if !signal.Ignored(syscall.SIGHUP) { // a dropped terminal, too, ends in the safe action
				var stop func()
				ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
				defer stop()
			}
			fly := flyOnce
			if stay {
				fly = flyOnSignal
			}
			result, err := fly(ctx, flight)
			stopWatching()
			if err != nil {
				return refused(err)
			}
			return emitVerdict(cmd, result)
		},
	}
	flags.register(cmd)
	view.register(cmd)
	set := cmd.Flags()
	set.StringVar((*string)(&flight.Accept), "accept", string(certs.Sampled), "the weakest claim to fly on: sampled, perception or ideal")
	set.DurationVar(&flight.Duration, "duration", 0, "end the flight so long after arming (default: when interrupted)")
	set.BoolVar(&flight.Lockstep, "lockstep", false, "count time in frames, for a simulator that does the same")
	set.BoolVar(&flight.Simulated, "simulated", false, "the camera is that of 'basin sim': ignore the rig's camera settings, and refuse real motors")
	set.BoolVar(&flight.MotorsOff, "motors-off", false, "do everything but open the serial port")
	set.DurationVar(&flight.Grace, "grace", 0, "ride out stalls this much longer than the certificate covers, and report each")
	set.BoolVar(&stay, "stay", false, "after a flight, wait: SIGUSR1 starts another, SIGUSR2 ends one")
	set.StringVar(&flight.Log, "log", "", "the flight log's path (default: a new file in the log directory)")
	set.StringVar(&logs.Directory, "log-directory", "", "where to put flight logs, in place of the rig's log.directory")
	set.BoolVar(&logs.Frames, "log-frames", false, "keep every frame in the log")
	set.BoolVar(&flight.NoLog, "no-log", false, "keep no flight log")
	cmd.MarkFlagsMutuallyExclusive("log", "no-log")
	cmd.MarkFlagsMutuallyExclusive("log", "stay")
	return cmd
}

func flyOnce(ctx context.Context, flight runtime.Flight) (result runtime.Result, err error) {
	if flight.Rig.Store != "" {
		return runtime.FlyStored(ctx, flight)
	}
	if flight.Rig.Bundle == "" {
		return result, errors.New("there is no policy to run; give --rig a file that sets `bundle` or `store`, or pass --bundle")
	}
	if flight.BundleFile, _, err = examples.Bundle(flight.Rig.Bundle); err != nil {
		return result, err
	}
	return runtime.Fly(ctx, flight)
}

// flyOnSignal reports each flight as it ends, and returns the last.
func flyOnSignal(ctx context.Context, flight runtime.Flight) (result runtime.Result, err error) {
	arm, disarm := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(arm, syscall.SIGUSR1)
	signal.Notify(disarm, syscall.SIGUSR2)
	defer signal.Stop(arm)
	defer signal.Stop(disarm)
	runtime.Stay(ctx, arm, disarm, func(ctx context.Context) {
		if result, err = flyOnce(ctx, flight); err == nil {
			flight.Notify(result.String())
		}
		if trouble := cmp.Or(err, result.Err()); trouble != nil {
			flight.Notify(trouble.Error())
		}
		flight.Notify(fmt.Sprintf("disarmed; `kill -USR1 %d` starts another flight", os.Getpid()))
	})
	return result, err
}
