package training

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/dataset"
	"github.com/basin-control/basin/keypoints/errorbound"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/sim/render"
)

// source is the images of a run.
type source struct {
	name     string
	training train.Data
	samples  int
	// fresh returns a function, for one goroutine, that writes image i of those that are not trained on.
	fresh  func() (func(i int, pixels []byte, keypoints []float64), error)
	region map[string]float64
	notes  []string
}

func (r *Request) effects() render.Effects {
	if len(r.Files.Labels) > 0 {
		return render.Effects{}
	}
	return render.Effects{Noise: r.Settings.Noise, Blur: r.Settings.Blur, Lighting: r.Settings.Lighting}
}

// tooFew explains why `have` images are not enough, when `others` more are needed beside those to measure on.
func (r *Request) tooFew(have, others int, remedy string) error {
	needed := errorbound.SamplesNeeded(r.Settings.Confidence, r.Coverage)
	if have >= needed+others {
		return nil
	}
	if others > 0 {
		remedy = fmt.Sprintf("training takes at least %d more; %s", others, remedy)
	}
	return fmt.Errorf("%w: there are %d, and it takes %d to show at %.6g%% confidence that the largest error covers %.6g%% of frames; %s, or lower --confidence or --coverage",
		ErrTooFew, have, needed, 100*r.Settings.Confidence, 100*r.Coverage, remedy)
}

func (r *Request) rendered(context.Context) (source, error) {
	s := source{name: "rendered", samples: cmp.Or(r.Settings.Samples, DefaultSamples), region: r.Plant.Region}
	if err := r.tooFew(s.samples, 0, "raise --samples"); err != nil {
		return s, err
	}
	training, err := dataset.NewRendered(r.Plant, r.effects(), r.Seed, dataset.Training)
	if err != nil {
		return s, err
	}
	s.training = training.Data(cmp.Or(r.Settings.Images, DefaultImages))
	s.training.Identity = fmt.Sprint(r.Plant.Sight(), r.Plant.Region, r.effects())
	s.fresh = func() (func(int, []byte, []float64), error) {
		images, err := dataset.NewRendered(r.Plant, r.effects(), r.Seed, dataset.Measuring)
		return images.Draw, err
	}
	return s, nil
}

func (r *Request) readShuffled(ctx context.Context) (*dataset.Labelled, error) {
	set, err := dataset.ReadLabelled(ctx, r.Plant, r.Files, func(done, total int) { r.Progress("reading images", done, total) })
	if err != nil {
		return nil, err
	}
	all := set.Examples
	rand.New(rand.NewPCG(r.Seed, 0)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return set, nil
}

// labelled keeps a quarter of a user's images, or as many as the confidence needs, from training.
func (r *Request) labelled(ctx context.Context) (source, error) {
	s := source{name: "labelled"}
	set, err := r.readShuffled(ctx)
	if err != nil {
		return s, err
	}
	all, remedy := set.Examples, "label more"
	if set.Incomplete+set.Outside+set.Repeated > 0 {
		s.notes = []string{fmt.Sprintf("left out %d images that lack a keypoint, %d with one outside the network's view, and %d repeats", set.Incomplete, set.Outside, set.Repeated)}
		remedy += " (this " + s.notes[0] + ")"
	}
	others := 0
	if s.samples = len(all); r.Model == nil {
		others, s.samples = train.FewestImages, max(len(all)/4, errorbound.SamplesNeeded(r.Settings.Confidence, r.Coverage))
	}
	if err := r.tooFew(len(all), others, remedy); err != nil {
		return s, err
	}
	s.samples = min(s.samples, len(all)-others)
	s.training = set.Data(all[s.samples:])
	s.fresh = func() (func(int, []byte, []float64), error) {
		return func(i int, pixels []byte, keypoints []float64) {
			copy(pixels, all[i].Pixels)
			copy(keypoints, all[i].Keypoints)
		}, nil
	}
	s.region, err = dataset.CoveredRegion(r.Plant, all[:s.samples])
	s.notes = append(s.notes, "the error is measured against the labels, and holds for frames like these")
	return s, err
}
