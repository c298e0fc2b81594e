package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/internal/devnode"
)

func init() { commands = append(commands, waitCommand) }

type waitResult struct {
	Devices []string `json:"devices"`
}

func (r waitResult) String() string {
	if len(r.Devices) == 0 {
		return "the rig file names no device"
	}
	return "ready: " + strings.Join(r.Devices, ", ")
}

func waitCommand() *cobra.Command {
	var rigName string
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:     "wait --rig FILE",
		Short:   "Wait until a rig's camera and serial port are there, as the systemd unit does at boot",
		Example: "  basin wait --rig rig.toml && basin run --rig rig.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			rig, err := readRig(rigName)
			if err != nil {
				return err
			}
			devices := append([]string{}, rig.Camera.Nodes()...)
			if rig.Motors.Port != "" {
				devices = append(devices, rig.Motors.Port)
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
			defer cancel()
			if err := devnode.Await(ctx, devices); err != nil {
				return refusal{fmt.Errorf("%w; plug it in, join its group, or correct the rig file", err)}
			}
			return emit(cmd, waitResult{devices})
		},
	}
	cmd.Flags().StringVar(&rigName, "rig", "", "the rig file")
	cmd.Flags().DurationVar(&timeout, "timeout", time.Minute, "how long to wait")
	_ = cmd.MarkFlagRequired("rig")
	return cmd
}
