package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/runtime"
)

func init() { commands = append(commands, replayCommand) }

func replayCommand() *cobra.Command {
	var keypointsOnly bool
	cmd := &cobra.Command{
		Use:     "replay LOG",
		Short:   "Recompute a logged flight's commands bit for bit, or name the first tick that differs",
		Example: "  basin demo --lockstep --log flight.mcap\n  basin replay flight.mcap",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			log, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer log.Close()
			result, err := runtime.Replay(log, keypointsOnly)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return emitVerdict(cmd, result)
		},
	}
	cmd.Flags().BoolVar(&keypointsOnly, "from-keypoints", false, "start from the logged keypoints even where the log holds frames")
	return cmd
}
