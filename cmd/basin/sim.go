package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/sim"
)

func init() { commands = append(commands, simCommand) }

// simAddress is where the loop finds a simulator.
type simAddress struct {
	Camera string `json:"camera"`
	Serial string `json:"serial"`
}

func (a simAddress) String() string { return fmt.Sprintf("camera  %s\nserial  %s", a.Camera, a.Serial) }

func simCommand() *cobra.Command {
	var flags simFlags
	var view viewFlags
	var lifetime time.Duration
	cmd := &cobra.Command{
		Use:   "sim BUNDLE",
		Short: "Stand in for a rig: serve a camera stream, and answer on a serial port",
		Long: "Simulates the bundle's plant until interrupted. It prints its camera URL and serial path; give them to\n" +
			"`basin run` as --camera and --port. The robot is held at its start until the loop arms.",
		Example: "  basin sim pendulum\n  basin sim cartpole --start px=2 --noise 1 --fault camera-stall@3s\n" +
			"  basin sim my.basin --listen 192.168.1.10:5600 --port /dev/ttyUSB0",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := flags.open(cmd, args[0])
			if err != nil {
				return err
			}
			stopWatching, err := view.watchSim(cmd, &config)
			if err != nil {
				return err
			}
			defer stopWatching()
			s, err := sim.Listen(config)
			if err != nil {
				return err
			}
			defer s.Close()
			if err := emit(cmd, simAddress{s.CameraURL(), s.SerialPath()}); err != nil {
				return err
			}
			ctx := cmd.Context()
			if lifetime != 0 {
				var cancel func()
				ctx, cancel = context.WithTimeout(ctx, lifetime)
				defer cancel()
			}
			defer s.Hurry()()
			s.Run(ctx)
			return nil
		},
	}
	flags.register(cmd)
	view.register(cmd)
	cmd.Flags().StringVar(&flags.config.Listen, "listen", "127.0.0.1:0", "TCP address of the camera stream; port 0 is any free one")
	cmd.Flags().StringVar(&flags.config.Port, "port", "", "answer on this real serial port, in place of a pty")
	cmd.Flags().IntVar(&flags.config.Baud, "baud", 500000, "baud rate of --port")
	cmd.Flags().DurationVar(&lifetime, "duration", 0, "exit after so long (default: when interrupted)")
	return cmd
}
