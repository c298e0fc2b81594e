package train

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/keypoints/errorbound"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/train/internal/adapter"
	"github.com/basin-control/basin/train/internal/dataset"
)

const (
	// In a room, where each picture is varied many times, a few are enough to train on, and to measure on.
	fewestToTrain, fewestToMeasure = 20, 10
	// regionImages is how many images it takes to map a region. With fewer to measure on, those trained on count too.
	regionImages = 100
	// mostVariations of one picture are measured on.
	mostVariations = 1000
)

// readLabelled returns the user's images, steadied and shuffled.
func (r *Request) readLabelled(ctx context.Context, s *source) (*dataset.Labelled, error) {
	set, err := dataset.ReadLabelled(ctx, r.Plant, r.Files, func(done, total int) { r.Progress("reading images", done, total) })
	if err != nil {
		return nil, err
	}
	if set.Incomplete+set.Outside+set.Repeated > 0 {
		s.notes = append(s.notes, fmt.Sprintf("left out %d images that lack a keypoint, %d with one outside the network's view, and %d repeats", set.Incomplete, set.Outside, set.Repeated))
	}
	if seen := set.Forget(r.earlier.TrainedOn); seen > 0 {
		s.notes = append(s.notes, fmt.Sprintf("left out %d images that the model was trained on, since its error there says nothing of new frames", seen))
	}
	s.evidence.Scatter = set.Steady()
	all := set.Examples
	rand.New(rand.NewPCG(r.Seed, 0)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return set, nil
}

// holdOut returns how many of some images to keep from training, when training takes `others`: a quarter, or as many as
// the confidence and coverage need. If the user asked for neither, and there are too few, it takes what there is.
func (r *Request) holdOut(have, others int, s *source) (int, error) {
	remedy := "label more"
	for _, note := range s.notes {
		remedy += " (this " + note + ")"
	}
	quarter, needed := have/4, errorbound.SamplesNeeded(r.Settings.Confidence, r.Coverage)
	if r.Model != nil {
		quarter, others = have, 0
	}
	switch {
	case r.insists:
		return min(max(quarter, needed), have-others), r.tooFew(have, others, remedy)
	case have < others+fewestToMeasure:
		return 0, fmt.Errorf("%w: there are %d, and it takes at least %d; %s", ErrTooFew, have, others+fewestToMeasure, remedy)
	case have >= needed+max(others, have/4):
		return max(quarter, needed), nil
	}
	count := max(quarter, fewestToMeasure)
	if count < needed {
		s.notes = append(s.notes, fmt.Sprintf("only %d images were measured on; it takes %d to show that the largest error covers %.6g%% of frames", count, needed, 100*r.Coverage))
	}
	return count, nil
}

func (r *Request) labelled(ctx context.Context) (source, error) {
	s := source{evidence: Evidence{Source: "labelled"}}
	set, err := r.readLabelled(ctx, &s)
	if err != nil {
		return s, err
	}
	all, others := set.Examples, fewestToTrain
	if strength, _ := r.roomStrength(); strength == 0 {
		others = network.FewestImages
	}
	if s.samples, err = r.holdOut(len(all), others, &s); err != nil {
		return s, err
	}
	settings, err := r.chooseRoom(&s)
	if err != nil {
		return s, err
	}
	measured, trained := all[:s.samples], all[s.samples:]
	if s.evidence.Misfit, err = dataset.MeasureMisfit(r.Plant, all); err != nil {
		return s, err
	}
	mapped := measured
	if len(measured) < regionImages {
		mapped = all
	}
	if s.region, err = dataset.CoveredRegion(r.Plant, mapped); err != nil {
		return s, err
	}
	s.notes = append(s.notes, "the error is measured against the labels, and holds for frames like these")
	s.training, s.trainedOn, s.evidence.TrainedOn = set.Data(trained), len(trained), dataset.Fingerprints(trained)
	s.training.Identity += identity(settings)
	s.trials = func() network.Data { return set.Data(all[:min(len(all), adapter.Trials)]) }
	plain := func(i int, pixels []byte, keypoints []float64) {
		copy(pixels, measured[i%len(measured)].Pixels)
		copy(keypoints, measured[i%len(measured)].Keypoints)
	}
	s.fresh = func(dataset.Purpose) drawer { return plain }
	s.witness = func() network.Data {
		data, whole := set.Data(all), settings
		whole.Strength = max(settings.Strength, 1)
		data.Room = set.InRoom(all, whole, r.Seed, dataset.Learning).Room(set.InRoom(all, whole, r.Seed, dataset.Trying))
		return data
	}
	if settings.Strength == 0 {
		return s, nil
	}
	s.plain, s.originals = plain, len(measured)
	s.samples = len(measured) * min(max(cmp.Or(r.Settings.Samples, DefaultRoomSamples)/len(measured), 1), mostVariations)
	// The limits of trust must let every picture of the user's pass. Those not trained on are the harder, and get half the turns.
	good := slices.Concat(slices.Repeat(measured, max(len(trained)/len(measured), 1)), trained)
	rand.New(rand.NewPCG(r.Seed, 1)).Shuffle(len(good), func(i, j int) { good[i], good[j] = good[j], good[i] })
	s.training.Room = set.InRoom(trained, settings, r.Seed, dataset.Learning).Room(set.InRoom(good, settings, r.Seed, dataset.Trying))
	s.fresh = func(purpose dataset.Purpose) drawer {
		if purpose == dataset.Calibrating {
			return set.InRoom(good, settings, r.Seed, purpose).Draw
		}
		return set.InRoom(measured, settings, r.Seed, purpose).Draw
	}
	return s, nil
}
