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

	scene   string   // the table that was added to Plant, if any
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
	if err == nil {
		err = r.checkOfUse(result)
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
		model, trust, err = r.bound(ctx, model, images, &result)
	}
	if err == nil && result.Reading != nil {
		err = result.Reading.Check(result.ErrorBound)
	}
	return result, model, trust, err
}

// bound gives a model its measure of trust, and measures it. If it trusts frames in which it has lost a keypoint, its
// limits are drawn in, and it is measured on other frames.
func (r *Request) bound(ctx context.Context, model []byte, images source, result *Result) (trusting []byte, trust *modelcard.Trust, err error) {
	trust, good, err := r.calibrate(ctx, model, images)
	for round := 0; err == nil; round++ {
		var outcomes []outcome
		if trusting, err = withTrust(model, trust); err == nil {
			outcomes, err = r.try(ctx, "measuring", trusting, func() drawer { return skipping(round*images.samples, images.fresh(dataset.Measuring)) }, images.samples)
		}
		if err != nil {
			break
		}
		if round == mostTightenings || r.ownDoubts(images) < network.Doubts || !tighten(trust, outcomes, good, lostPixels*dataset.PixelSize(r.Plant)) {
			result.Evidence.RefusedGood, result.Evidence.Tightened = refusedShare(trust, good), round
			return trusting, trust, r.measure(ctx, trusting, images, outcomes, result)
		}
	}
	return nil, nil, err
}

// skipping returns a sequence less its first images.
func skipping(count int, draw drawer) drawer {
	return func(i int, pixels []byte, keypoints []float64) { draw(count+i, pixels, keypoints) }
}

// measure bounds the error on the frames that the model trusts.
func (r *Request) measure(ctx context.Context, model []byte, images source, outcomes []outcome, result *Result) (err error) {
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
	if s := r.Plant.Scene; r.scene != "" {
		notes = append(notes, fmt.Sprintf("the plant file has no [scene], so one was chosen to fit error.bound: %d×%d pixels, with a dot on a card at each keypoint. "+
			"It is stored in the model, and `basin synth` adds it to the bundle's plant", s.Width, s.Height))
	}
	if share := result.Evidence.RefusedGood; share > fewRefused {
		notes = append(notes, fmt.Sprintf("%.2g%% of good frames are not trusted, so a flight may end as `untrusted`; %s", 100*share, betterMarkers))
	}
	if result.Evidence.Tightened > 0 {
		notes = append(notes, "the network took other things for a hidden marker, so its limits of trust were drawn in")
	}
	if r.Model == nil && result.Evidence.Room > 0 && r.lost(result) {
		notes = append(notes, "in some frames the network took another thing for a hidden marker, and those rule the bound; "+betterMarkers)
	}
	if trust != nil && trust.Witness != nil {
		notes = append(notes, "a small network that knows the markers was added to the model: a frame is trusted only if it is sure of them, and the two agree")
	}
	if trust == nil {
		notes = append(notes, "the model has no measure of trust, so the loop will use every frame; for one, "+betterMarkers)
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
	if r.chooseScene(); r.Model != nil {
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
		Scene: r.scene, Offset: result.Offset, Room: result.Evidence.Room, Trust: trust,
		ErrorBound: bound.Value, MaxError: bound.MaxError, Confidence: bound.Confidence, Samples: bound.Samples, Evidence: evidence,
	})
	if err != nil {
		return err
	}
	return atomicfile.Write(r.Output, model, 0o644)
}
