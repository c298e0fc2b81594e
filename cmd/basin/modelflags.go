package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/train"
)

// registerModelFlags adds the flags that say how to read the model of `train --model`.
func registerModelFlags(cmd *cobra.Command, o *train.ModelOptions) {
	flags := cmd.Flags()
	oneOf := func(choices []string) string { return strings.Join(choices, ", ") + " (default: by trial)" }
	flags.StringVar(&o.Input, "model-input", "", "the levels of the model's pixels: "+oneOf(train.ModelInputs))
	flags.Float64SliceVar(&o.Mean, "model-mean", nil, "in place of --model-input: take this, or R,G,B, from pixels of 0 to 1")
	flags.Float64SliceVar(&o.Deviation, "model-std", nil, "and divide them by this, or R,G,B")
	flags.StringVar(&o.Order, "model-order", "", "the order of the model's colours: "+oneOf([]string{"rgb", "bgr"}))
	flags.Var(sizeFlag{&o.Width, &o.Height}, "model-size", "the picture for a model of dynamic size (default: the scene's)")
	flags.StringVar(&o.Value, "model-value", "", "read only the output, or the value inside the model, that has this name")
	flags.StringVar(&o.Output, "model-output", "", "what the model gives: "+oneOf(train.ModelOutputs))
	flags.StringVar(&o.Peak, "model-peak", "", "how to read a heatmap: "+oneOf(train.ModelPeaks))
	flags.IntSliceVar(&o.Pick, "model-pick", nil, "the model's heatmap for each keypoint, or its number for each coordinate, from 0 (default: by trial)")
}

// sizeFlag is a picture's size.
type sizeFlag struct{ width, height *int }

func (f sizeFlag) Type() string { return "WxH" }

func (f sizeFlag) String() string {
	if *f.width == 0 {
		return ""
	}
	return fmt.Sprintf("%dx%d", *f.width, *f.height)
}

func (f sizeFlag) Set(text string) error {
	if _, err := fmt.Sscanf(strings.ReplaceAll(text, "×", "x")+"\n", "%dx%d\n", f.width, f.height); err != nil || min(*f.width, *f.height) < 4 || max(*f.width, *f.height) > 2048 {
		return errors.New("write it as 256x192, with sides from 4 to 2048")
	}
	return nil
}
