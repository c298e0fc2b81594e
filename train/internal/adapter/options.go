package adapter

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
)

// Options settle what would otherwise be found by trial. Each is the flag --model-NAME of `basin train`.
type Options struct {
	// Input is one of Inputs. Mean and Deviation, of one or three numbers for pixels from 0 to 1, stand in its place.
	Input           string
	Mean, Deviation []float64
	// Order is "rgb" or "bgr".
	Order string
	// Width and Height are for an input of dynamic size.
	Width, Height int
	// Value names the one value of the graph to read, which need not be an output.
	Value string
	// Output is one of Outputs, and Peak one of Peaks.
	Output, Peak string
	// Pick numbers, from 0, the heatmap of each keypoint, or else the model's number for each coordinate.
	Pick []int
}

// The values of some options.
var (
	Inputs  = names(usualLevels, func(l levels) string { return l.name })
	Peaks   = names(peaks, func(p struct{ name, text string }) string { return p.name })
	Outputs = []string{metres, pixels, fractions, signed, heatmaps, Fitted}
)

func names[T any](list []T, name func(T) string) (all []string) {
	for _, entry := range list {
		all = append(all, name(entry))
	}
	return all
}

// Given reports whether any option is set.
func (o Options) Given() bool { return !reflect.ValueOf(o).IsZero() }

// Check reports the first mistake that shows without the model.
func (o Options) Check() error {
	for _, f := range []struct {
		flag, value string
		choices     []string
	}{{"input", o.Input, Inputs}, {"order", o.Order, []string{"rgb", "bgr"}}, {"output", o.Output, Outputs}, {"peak", o.Peak, Peaks}} {
		if f.value != "" && !slices.Contains(f.choices, f.value) {
			return fmt.Errorf("--model-%s %.40q is unknown; use one of %s", f.flag, f.value, strings.Join(f.choices, ", "))
		}
	}
	for _, list := range [][]float64{o.Mean, o.Deviation} {
		if list != nil && len(list) != 1 && len(list) != 3 || slices.ContainsFunc(list, func(v float64) bool { return !(math.Abs(v) <= 1) }) {
			return errors.New("--model-mean and --model-std take one number, or three for red, green and blue, on the scale from 0 to 1; divide by 255")
		}
	}
	switch {
	case slices.ContainsFunc(o.Deviation, func(v float64) bool { return v <= 0 }):
		return errors.New("--model-std must be above 0")
	case o.Input != "" && (o.Mean != nil || o.Deviation != nil):
		return errors.New("--model-mean and --model-std stand in place of --model-input; give one or the other")
	case o.Pick != nil && (len(o.Pick) == 0 || slices.Min(o.Pick) < 0 || slices.Max(o.Pick) >= mostNumbers):
		return fmt.Errorf("--model-pick takes numbers from 0 to %d, such as 2,3", mostNumbers-1)
	}
	return nil
}

// AsItIs returns the options that take a model to have Basin's own form, with so many outputs.
func AsItIs(outputs int) Options {
	o := Options{Input: unitLevels.name, Order: "rgb", Output: metres}
	for j := range outputs {
		o.Pick = append(o.Pick, j)
	}
	return o
}
