package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/internal/progress"
	"github.com/basin-control/basin/train/labelling"
)

func init() { commands = append(commands, labelCommand) }

// usualPlant is the plant file that `basin init` writes.
const usualPlant = "plant.toml"

func labelCommand() *cobra.Command {
	var request labelling.Request
	var plantName string
	var port int
	cmd := &cobra.Command{
		Use:   "label VIDEO",
		Short: "Label a video's keypoints from a few clicks, and set the rig's marks",
		Long: "Serve a page on which you click the marks, and each keypoint on a few frames. The other frames are tracked,\n" +
			"and the doubtful ones shown. Every click is saved at once; the same command takes up where you left off.",
		Example: "  basin label swing.mkv --plant plant.toml --rig rig.toml\n" +
			"  basin label swing.mkv --rig rig.toml --clicks clicks.toml --headless -o labels",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Video = args[0]; request.Keypoints == nil {
				if request.Keypoints, err = keypointNames(plantName); err != nil {
					return err
				}
			}
			reporter := progress.New(cmd.ErrOrStderr())
			request.Progress = reporter.Report
			job, err := labelling.Open(cmd.Context(), request)
			var result labelling.Result
			if reporter.Close(); err == nil && request.Headless {
				result, err = job.Run(cmd.Context())
			} else if err == nil {
				result, err = job.Serve(cmd.Context(), port, func(url string) { notifier(cmd)("label at " + url) })
			}
			switch reporter.Close(); {
			case errors.Is(err, context.Canceled):
				return refusal{errors.New("interrupted before the labels were written; the clicks are kept, and the same command takes them up")}
			case errors.Is(err, labelling.ErrNoLabels):
				return refusal{err}
			case err != nil:
				return err
			}
			return emit(cmd, result)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&plantName, "plant", "", "the plant whose keypoints to label (default: plant.toml, if there is one)")
	flags.StringSliceVar(&request.Keypoints, "keypoints", nil, "the keypoints' names, in place of a plant's")
	flags.StringVar(&request.Rig, "rig", "", "the rig file to put the marks in (default: rig.toml in the output folder)")
	flags.StringVarP(&request.Output, "output", "o", "", "the folder to write (default: the video's name, with -labels)")
	flags.StringVar(&request.Clicks, "clicks", "", "the file that holds the clicks (default: clicks.toml in the output folder)")
	flags.BoolVar(&request.Headless, "headless", false, "serve no page: track from the clicks in the file, and write the labels")
	flags.IntVar(&request.Images, "images", labelling.DefaultImages, "label at most this many frames, evenly spread")
	flags.IntVar(&port, "port", 0, "the loopback port of the page (default: any that is free)")
	cmd.MarkFlagsMutuallyExclusive("plant", "keypoints")
	cmd.MarkFlagsMutuallyExclusive("headless", "port")
	return cmd
}

// keypointNames returns the points that a plant's network finds, or the usual plant's, or none if there is neither.
func keypointNames(plantName string) ([]string, error) {
	if plantName == "" {
		if info, _ := os.Stat(usualPlant); info == nil {
			return nil, nil
		}
		plantName = usualPlant
	}
	p, err := openPlant(plantName)
	if err != nil {
		return nil, err
	}
	if len(p.Scene.Landmarks) == 0 {
		return nil, fmt.Errorf("%s has no [keypoints]; add them, or name them with --keypoints", plantName)
	}
	return p.Scene.Landmarks, nil
}
