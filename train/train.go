// Package train takes a plant to a keypoint network with its model card: it gets the images, trains
// on some, and bounds the error on others.
package train

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints/errorbound"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/train/internal/dataset"
)

// Defaults for what neither the plant file nor the request sets.
const (
	DefaultImages      = 100_000
	DefaultSamples     = 100_000
	DefaultRoomSamples = 30_000 // whose images cost far more
	DefaultConfidence  = 0.99
	DefaultCoverage    = 0.99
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
	Files Files
	// Background, if set, is the path of a photograph of the room without the robot.
	Background string
	// Model, if set, is measured, and nothing is trained.
	Model []byte
	// Reading says what is known of a user's Model. The rest is found by trial.
	Reading ModelOptions
	// Output is the model file to write. The checkpoint lies beside it until the end.
	Output string
	// Progress is called from one goroutine at a time.
	Progress func(stage string, done, total int)

	insists bool     // on the confidence and coverage, which are not just the defaults
	earlier Evidence // on Model's card
	doubts  int      // how many of its own Model has
}

// Run trains a network, bounds its error, and writes it with its card.
func Run(ctx context.Context, r Request) (Result, error) {
	if err := r.complete(); err != nil {
		return Result{}, err
	}
	result, model, trust, err := r.attempt(ctx)
	if err == nil && r.failedInRoom(result) {
		note := fmt.Sprintf("in a room the network lost the keypoints (bound %.2g m), so it is for clean pictures; "+
			"give more --steps, a larger image, or markers that differ and never hide each other", result.ErrorBound)
		r.Settings.Room = new(0.0)
		result, model, trust, err = r.attempt(ctx)
		result.Notes = append(result.Notes, note)
	}
	if err != nil {
		return Result{}, err
	}
	result.Notes = append(result.Notes, r.warnings(result, trust)...)
	if err := r.write(model, result, trust); err != nil {
		return Result{}, err
	}
	if result.Evidence.TrainedOn = nil; r.Model == nil {
		_ = os.Remove(r.checkpoint()) // one left behind does no harm
	}
	return result, nil
}

func (r *Request) checkpoint() string { return r.Output + ".checkpoint" }

// attempt trains a model, or takes the one given, and measures it.
func (r *Request) attempt(ctx context.Context) (result Result, model []byte, trust *modelcard.Trust, err error) {
	read := r.rendered
	if len(r.Files.Labels) > 0 {
		read = r.labelled
	}
	images, err := read(ctx)
	if err != nil {
		return result, nil, nil, err
	}
	result, model = Result{Model: r.Output, Region: images.region, Notes: images.notes, Evidence: images.evidence}, r.Model
	if model == nil {
		result.Images = images.trainedOn
		model, err = network.Fit(ctx, images.training, network.Options{Seed: r.Seed, Steps: r.Settings.Steps, Checkpoint: r.checkpoint(), Progress: r.Progress})
	} else {
		result.Evidence.TrainedOn = r.earlier.TrainedOn
		model, result.Reading, err = r.adapt(ctx, images)
	}
	if err == nil {
		trust, err = r.calibrate(ctx, model, images, &result.Evidence)
	}
	if err == nil {
		model, err = withTrust(model, trust)
	}
	if err == nil {
		err = r.measure(ctx, model, images, &result)
	}
	if err == nil && result.Reading != nil {
		err = result.Reading.Check(result.ErrorBound)
	}
	return result, model, trust, err
}

// measure bounds the error on the frames that the model trusts.
func (r *Request) measure(ctx context.Context, model []byte, images source, result *Result) error {
	outcomes, err := r.try(ctx, "measuring", model, func() drawer { return images.fresh(dataset.Measuring) }, images.samples)
	if err != nil {
		return err
	}
	e := &result.Evidence
	if images.plain != nil {
		plain, err := r.try(ctx, "measuring the pictures as they are", model, func() drawer { return images.plain }, images.originals)
		if err != nil {
			return err
		}
		sizes := trustedErrors(plain)
		e.Plain, outcomes = Plain{len(plain), len(plain) - len(sizes), slices.Max(append(sizes, 0))}, append(plain, outcomes...)
	}
	sizes := trustedErrors(outcomes)
	if len(sizes) == 0 {
		return fmt.Errorf("%w: the model trusts none of the %d measured on; train it for longer, or on pictures like these", ErrTooFew, len(outcomes))
	}
	if e.Bound, err = errorbound.Estimate(sizes, r.Settings.Confidence); err != nil {
		return err
	}
	if images.originals > 0 {
		e.Bound = e.Varying(images.originals)
	}
	e.Bound = e.Plus(e.Scatter.Left + e.Misfit.Allowance())
	e.Seed, e.Refused = r.Seed, 1-float64(len(sizes))/float64(len(outcomes))
	result.ErrorBound, result.Offset, result.MaxError = e.Value, e.Misfit.Offset, e.MaxError
	return nil
}

// warnings says where a model falls short of what the plant file, or the loop, expects.
func (r *Request) warnings(result Result, trust *modelcard.Trust) (notes []string) {
	if wanted := r.Plant.Design.KeypointError; wanted > 0 && result.ErrorBound > wanted {
		notes = append(notes, fmt.Sprintf("the bound is above the plant's error.bound of %g m, so claims will be proved for the larger one", wanted))
	}
	if trust == nil {
		notes = append(notes, "the model has no measure of trust, so the loop will use every frame; a network trained for a room has one")
	}
	return notes
}

// complete fills in the defaults, and finds what mistakes it can before any long work.
func (r *Request) complete() error {
	s := &r.Settings
	if name, err := s.Check(); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	r.insists = s.Confidence != 0 || r.Coverage != 0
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
		if err := r.readCard(); err != nil {
			return err
		}
	}
	return atomicfile.Probe(r.Output)
}

func (r *Request) write(model []byte, result Result, trust *modelcard.Trust) error {
	evidence, err := json.Marshal(result.Evidence)
	if err != nil {
		return err
	}
	scene, bound := &r.Plant.Scene, result.Evidence.Bound
	model, err = modelcard.Attach(model, modelcard.Card{
		Sight: r.Plant.Sight(), Width: scene.Width, Height: scene.Height, Channels: scene.Channels, Region: result.Region,
		Offset: result.Offset, Room: result.Evidence.Room, Trust: trust,
		ErrorBound: bound.Value, MaxError: bound.MaxError, Confidence: bound.Confidence, Samples: bound.Samples, Evidence: evidence,
	})
	if err != nil {
		return err
	}
	return atomicfile.Write(r.Output, model, 0o644)
}
