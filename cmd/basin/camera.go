package main

import (
	"bytes"
	"cmp"
	"image/png"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/plant"
)

func init() { commands = append(commands, cameraCommand) }

type cameraResult struct {
	camera.Info
	Lens      string `json:"lens,omitempty"`
	LensError string `json:"lens_error,omitempty"`
}

func (r cameraResult) String() string {
	switch {
	case r.LensError != "":
		return r.Info.String() + "\nwarning: the calibration cannot be used: " + r.LensError
	case r.Lens != "":
		return r.Info.String() + "\ncalibration: " + r.Lens
	}
	return r.Info.String()
}

func cameraCommand() *cobra.Command {
	var rigName, source, plantName, output string
	cmd := &cobra.Command{
		Use:     "camera --rig FILE",
		Short:   "Check the camera's settings, and save a picture or the network's view of it",
		Example: "  basin camera --camera /dev/video0 -o picture.png\n  basin camera --rig rig.toml --plant plant.toml -o input.png",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			rig, err := readRig(rigName)
			if err != nil {
				return err
			}
			rig.Camera.Source = cmp.Or(source, rig.Camera.Source)
			var seen *plant.Plant
			if plantName != "" {
				if seen, err = openPlant(plantName); err != nil {
					return err
				}
			}
			picture, info, err := rig.Snapshot(cmd.Context(), seen)
			if err != nil {
				return err
			}
			if output != "" {
				var file bytes.Buffer
				if err := png.Encode(&file, picture); err != nil {
					return err
				}
				if err := atomicfile.Write(output, file.Bytes(), 0o644); err != nil {
					return err
				}
			}
			result := cameraResult{Info: info}
			// The whole picture is of use with a wrong calibration too, and --plant has refused one by now.
			if result.Lens, err = rig.Camera.DescribeLens(info.Width, info.Height); err != nil {
				result.LensError = err.Error()
			}
			return emit(cmd, result)
		},
	}
	cmd.Flags().StringVar(&rigName, "rig", "", "the rig file")
	cmd.Flags().StringVar(&source, "camera", "", "a device, stream URL or video file, in place of the rig's camera.source")
	cmd.Flags().StringVar(&plantName, "plant", "", "crop, resize or rectify the picture for this plant's network")
	cmd.Flags().StringVarP(&output, "output", "o", "", "the PNG file to write")
	return cmd
}
