// Package training takes a plant to a keypoint network with its model card: it gets the images, trains
// on some, and bounds the error on others.
package training

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/dataset"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints/errorbound"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

// Defaults for what neither the plant file nor the request sets.
const (
	DefaultImages     = 100_000
	DefaultSamples    = 100_000
	DefaultConfidence = 0.99
	DefaultCoverage   = 0.99
)

// ErrTooFew reports that the images cannot support the confidence asked for.
var ErrTooFew = errors.New("too few images")

// Request says what to train, or to measure.
type Request struct {
	Plant *plant.Plant
	// Settings stand in for the plant's own.
	Settings plant.Train
	// Coverage is the share of frames that the largest measured error must cover, at the confidence.
	Coverage float64
	Seed     uint64
	// Files, if it has labels, gives the images. Otherwise they are rendered.
	Files dataset.Files
	// Model, if set, is measured, and nothing is trained.
	Model []byte
	// Output is the model file to write. The checkpoint lies beside it until the end.
	Output string
	// Progress is called from one goroutine at a time.
	Progress func(stage string, done, total int)
}

// Evidence is a model card's evidence.
type Evidence struct {
	errorbound.Bound
	// Source is "rendered" or "labelled". Effects are those of rendered images.
	Source  string         `json:"source"`
	Effects render.Effects `json:"effects,omitzero"`
	Seed    uint64         `json:"seed"`
}

// Result is what Run did.
type Result struct {
	Model      string             `json:"model"`
	ErrorBound float64            `json:"error_bound"`
	MaxError   float64            `json:"max_error"`
	Region     map[string]float64 `json:"region"`
	// Images is the number trained on; it is 0 if the model was only measured.
	Images   int      `json:"images"`
	Evidence Evidence `json:"evidence"`
	Notes    []string `json:"notes,omitempty"`
}

// Run trains a network, bounds its error, and writes it with its card.
func Run(ctx context.Context, r Request) (Result, error) {
	if err := r.complete(); err != nil {
		return Result{}, err
	}
	read := r.rendered
	if len(r.Files.Labels) > 0 {
		read = r.labelled
	}
	images, err := read(ctx)
	if err != nil {
		return Result{}, err
	}
	result, model, checkpoint := Result{Model: r.Output, Region: images.region, Notes: images.notes}, r.Model, r.Output+".checkpoint"
	if model == nil {
		result.Images = images.training.Images
		model, err = train.Fit(ctx, images.training, train.Options{Seed: r.Seed, Steps: r.Settings.Steps, Checkpoint: checkpoint, Progress: r.Progress})
		if err != nil {
			return Result{}, err
		}
	}
	sizes, err := r.measure(ctx, model, images)
	if err != nil {
		return Result{}, err
	}
	bound, err := errorbound.Estimate(sizes, r.Settings.Confidence)
	if err != nil {
		return Result{}, err
	}
	result.ErrorBound, result.MaxError = bound.Value, bound.MaxError
	result.Evidence = Evidence{Bound: bound, Source: images.name, Effects: r.effects(), Seed: r.Seed}
	if err := r.write(model, result); err != nil {
		return Result{}, err
	}
	if r.Model == nil {
		_ = os.Remove(checkpoint) // one left behind does no harm
	}
	return result, nil
}

// complete fills in the defaults, and finds what mistakes it can before any long work.
func (r *Request) complete() error {
	s := &r.Settings
	if name, err := s.Check(); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	s.Confidence, r.Coverage = cmp.Or(s.Confidence, DefaultConfidence), cmp.Or(r.Coverage, DefaultCoverage)
	if !(r.Coverage >= 0.5 && r.Coverage < 1) {
		return fmt.Errorf("coverage: %g is not from 0.5 to below 1; try %g", r.Coverage, DefaultCoverage)
	}
	if len(r.Plant.Keypoints) == 0 {
		return fmt.Errorf("plant %s has no [keypoints], so there is nothing to train a network to find", r.Plant.Name)
	}
	if r.Progress == nil {
		r.Progress = func(string, int, int) {}
	}
	if r.Model != nil {
		if _, err := dataset.NewExtractor(r.Plant, r.Model); err != nil {
			return err
		}
	}
	return atomicfile.Probe(r.Output)
}

func (r *Request) write(model []byte, result Result) error {
	evidence, err := json.Marshal(result.Evidence)
	if err != nil {
		return err
	}
	scene, bound := &r.Plant.Scene, result.Evidence.Bound
	model, err = modelcard.Attach(model, modelcard.Card{
		Sight: r.Plant.Sight(), Width: scene.Width, Height: scene.Height, Channels: scene.Channels, Region: result.Region,
		ErrorBound: bound.Value, MaxError: bound.MaxError, Confidence: bound.Confidence, Samples: bound.Samples, Evidence: evidence,
	})
	if err != nil {
		return err
	}
	return atomicfile.Write(r.Output, model, 0o644)
}

// String states the result in plain words.
func (r Result) String() string {
	var s strings.Builder
	if r.Images > 0 {
		fmt.Fprintf(&s, "wrote        %s, trained on %d %s images\n", r.Model, r.Images, r.Evidence.Source)
	} else {
		fmt.Fprintf(&s, "wrote        %s, measured on %s images\n", r.Model, r.Evidence.Source)
	}
	fmt.Fprintf(&s, "%v\nregion      ", r.Evidence.Bound)
	for _, name := range slices.Sorted(maps.Keys(r.Region)) {
		fmt.Fprintf(&s, " %s ±%.4g", name, r.Region[name])
	}
	if e := r.Evidence.Effects; e != (render.Effects{}) {
		fmt.Fprintf(&s, "\neffects      noise %g, blur %g, lighting %g", e.Noise, e.Blur, e.Lighting)
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&s, "\nnote         %s", note)
	}
	return s.String()
}
