package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/train/labelling"
)

func init() { commands = append(commands, recordCommand) }

func recordCommand() *cobra.Command {
	var request labelling.RecordRequest
	var rigName, source string
	cmd := &cobra.Command{
		Use:   "record --rig FILE -o VIDEO.mkv",
		Short: "Save footage from the rig's camera, with timestamps",
		Long: "Save whole pictures from the rig's camera without loss, and their timestamps in VIDEO.csv.\n" +
			"It records until Ctrl-C, unless --seconds or --frames ends it sooner. No motor is driven.",
		Example: "  basin record --rig rig.toml --seconds 20 -o swing.mkv\n  basin record --camera /dev/video0 -o swing.mkv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			rig, err := readRig(rigName)
			if err != nil {
				return err
			}
			request.Camera = rig.Camera.Config
			request.Camera.Source = cmp.Or(source, request.Camera.Source)
			request.Started = func(info camera.Info) { notifier(cmd)(fmt.Sprintf("recording a %v; Ctrl-C ends it", info)) }
			result, err := labelling.Record(cmd.Context(), request)
			if errors.Is(err, labelling.ErrCutShort) {
				return refusal{errors.Join(emit(cmd, result), err)}
			} else if err != nil {
				return err
			}
			return emit(cmd, result)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&rigName, "rig", "", "the rig file")
	flags.StringVar(&source, "camera", "", "a device, stream URL or video file, in place of the rig's camera.source")
	flags.StringVarP(&request.Output, "output", "o", "", "the video to write, .mkv or .avi")
	flags.Float64Var(&request.Seconds, "seconds", 0, "stop after this long")
	flags.IntVar(&request.Frames, "frames", 0, "stop after this many frames")
	flags.BoolVar(&request.Overwrite, "overwrite", false, "replace an earlier recording of that name")
	_ = cmd.MarkFlagRequired("output")
	return cmd
}
