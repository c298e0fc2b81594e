package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/internal/progress"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/train"
	"github.com/spf13/cobra"
)

func init() { commands = append(commands, trainCommand) }

// trainFlags are the flags of `basin train` that do not go straight into its request.
type trainFlags struct {
	model, rig string
	preview    bool
	room       float64
	settings   plant.Train
}

func trainCommand() *cobra.Command {
	var request train.Request
	var given trainFlags
	cmd := &cobra.Command{
		Use:   "train PLANT -o X.onnx",
		Short: "Train a plant's keypoint network, and bound its error on fresh images",
		Long: "Train a plant's keypoint network, and bound its error on fresh images.\n\n" +
			"The images are rendered from the plant's scene unless --labels gives your own. Either kind is put in a room:\n" +
			"clutter, things in the way, shadows, blur, changes of exposure, noise and compression. The network learns which\n" +
			"frames not to trust, and the bound holds on the others.\n\n" +
			"Flags override the plant's [train] table. An interrupted run resumes from X.onnx.checkpoint.",
		Example: "  basin train pendulum -o pendulum.onnx\n" +
			"  basin train plant.toml -o scene.png --preview\n" +
			"  basin train plant.toml -o net.onnx --background wall.jpg\n" +
			"  basin train plant.toml -o net.onnx --labels labels.csv --rig rig.toml\n" +
			"  basin train plant.toml -o measured.onnx --model mine.onnx --labels coco.json",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := given.fill(cmd, &request, args[0]); err != nil {
				return err
			}
			reporter := progress.New(cmd.ErrOrStderr())
			request.Progress = reporter.Report
			var result fmt.Stringer
			var err error
			if given.preview {
				result, err = train.Preview(cmd.Context(), request)
			} else {
				result, err = train.Run(cmd.Context(), request)
			}
			reporter.Close()
			switch {
			case errors.Is(err, context.Canceled):
				return refusal{errors.New("interrupted; the same command resumes after the last finished stage")}
			case errors.Is(err, train.ErrTooFew), errors.Is(err, train.ErrUseless):
				return refusal{err}
			case err != nil:
				return err
			}
			return emit(cmd, result)
		},
	}
	flags, s := cmd.Flags(), &given.settings
	flags.StringVarP(&request.Output, "output", "o", "", "the ONNX file to write")
	flags.Uint64Var(&request.Seed, "seed", 1, "seed of the images and of the training")
	flags.IntVar(&s.Images, "images", train.DefaultImages, "clean images to train on")
	flags.IntVar(&s.Steps, "steps", network.DefaultSteps, "gradient steps in each stage; in a room, a sixth of the patches to learn from")
	flags.IntVar(&s.Samples, "samples", train.DefaultSamples, fmt.Sprintf("fresh images to measure the error on; in a room the default is %d", train.DefaultRoomSamples))
	flags.Float64Var(&s.Confidence, "confidence", train.DefaultConfidence, "confidence of the error bound")
	flags.Float64Var(&request.Coverage, "coverage", train.DefaultCoverage, "refuse too few images to show that the largest error covers this share of frames")
	flags.Float64Var(&s.Noise, "noise", 0, "add pixel noise of this standard deviation, in grey levels")
	flags.Float64Var(&s.Blur, "blur", 0, "add blur of this standard deviation, in pixels")
	flags.Float64Var(&s.Lighting, "lighting", 0, "vary the brightness by up to this share")
	flags.Float64Var(&given.room, "room", 0, "strength of the room: 0 for clean pictures, 1 for an ordinary room (default: 1, or less if error.bound needs it)")
	flags.StringVar(&request.Background, "background", "", "a photograph of your room without the robot, to draw it over")
	flags.StringArrayVar(&request.Files.Labels, "labels", nil, "use the images of this label file or folder (docs/label-formats.md; may be repeated)")
	flags.BoolVar(&request.Files.CornerOrigin, "corner-origin", false, "the labels' (0, 0) is the image's corner, not the centre of its first pixel")
	flags.StringVar(&given.rig, "rig", "", "take the pictures' crop, calibration and marks from this rig file")
	flags.StringVar(&given.model, "model", "", "train nothing: adapt this ONNX pose network, and bound its error (docs/networks.md)")
	registerModelFlags(cmd, &request.Reading)
	flags.BoolVar(&given.preview, "preview", false, "train nothing: write a PNG of some of the images, with their keypoints")
	cmd.MarkFlagsMutuallyExclusive("preview", "model")
	_ = cmd.MarkFlagRequired("output")
	for _, rendered := range []string{"images", "noise", "blur", "lighting"} {
		cmd.MarkFlagsMutuallyExclusive("labels", rendered)
	}
	cmd.MarkFlagsMutuallyExclusive("model", "images")
	cmd.MarkFlagsMutuallyExclusive("model", "steps")
	return cmd
}

// fill reads the files that the command line names into a request.
func (f *trainFlags) fill(cmd *cobra.Command, r *train.Request, plantFile string) error {
	if output, err := os.Stat(r.Output); err == nil {
		for _, path := range append([]string{plantFile, f.rig, r.Background}, r.Files.Labels...) {
			if input, err := os.Stat(path); err == nil && os.SameFile(input, output) {
				return fmt.Errorf("-o %s would overwrite an input; name another file", r.Output)
			}
		}
	}
	var err error
	if r.Plant, err = openPlant(plantFile); err != nil {
		return err
	}
	r.Settings = r.Plant.Train
	changed, s, given := cmd.Flags().Changed, &r.Settings, f.settings
	override(changed("images"), &s.Images, given.Images)
	override(changed("steps"), &s.Steps, given.Steps)
	override(changed("samples"), &s.Samples, given.Samples)
	override(changed("confidence"), &s.Confidence, given.Confidence)
	override(changed("noise"), &s.Noise, given.Noise)
	override(changed("blur"), &s.Blur, given.Blur)
	override(changed("lighting"), &s.Lighting, given.Lighting)
	if given.Images == 0 || given.Steps == 0 || given.Samples == 0 || given.Confidence == 0 || r.Coverage == 0 {
		return errors.New("--images, --steps, --samples, --confidence and --coverage cannot be 0; leave them out for their defaults")
	}
	if changed("room") {
		s.Room = &f.room
	}
	if !changed("coverage") {
		r.Coverage = 0 // the default, which gives way to few labels
	}
	if len(r.Files.Labels) == 0 && (changed("rig") && !changed("background") || changed("corner-origin")) {
		return errors.New("--rig and --corner-origin describe labelled images; add --labels")
	}
	if changed("model") {
		if r.Model, err = onnxfile.Read(f.model); err != nil {
			return fmt.Errorf("--model: %w", err)
		}
	} else if r.Reading.Given() {
		return errors.New("the --model-… flags describe a model of your own; add --model")
	}
	if changed("rig") {
		rig, err := readRig(f.rig)
		if err != nil {
			return err
		}
		r.Files.Camera = rig.Camera.Config.Config
	}
	return nil
}

func override[T int | float64](changed bool, setting *T, flag T) {
	if changed {
		*setting = flag
	}
}
