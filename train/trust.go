package train

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/modelcard"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/train/internal/dataset"
)

// The limits are set from half as many good frames as are measured on, within these.
const fewestCalibrating, mostCalibrating = 10_000, 50_000

// A network for a room is only checked, on a checkedShare-th as many.
const checkedShare, fewestChecking = 8, 1000

// Limits are drawn in at most mostTightenings times, to tighterBy of what would just do, while they refuse at most mostRefused of good frames.
const mostTightenings, tighterBy, mostRefused = 2, 0.8, 0.05

// A witness is fitted in witnessSteps, and may always differ from its model by leastApart pixels.
const witnessSteps, leastApart = 2000, 0.05

// limit says how the limit on one doubt is set: at `slack` times what a share `refused` of good frames exceed, and at no less
// than `least`. Lest a few freaks loosen it, it is at most `stretch` times the greater of that and what 99% of good frames reach, and never above `most`.
type limit struct{ refused, slack, least, stretch, most float64 }

var (
	// A network for a room has set its own limits, at 1. They are raised only a little, in a room that is harder than it was trained for.
	roomLimit = limit{refused: 2e-3, slack: 1.15, least: 1, stretch: 2, most: 1.5}
	// A sketch's doubts are whole numbers of few values, which rounding may tip, and anything foreign is far beyond them.
	sketchLimits = []limit{{refused: 2e-4, slack: 1.25, least: 1.25, stretch: 8, most: math.MaxFloat32}, {refused: 2e-4, slack: 1.25, least: 5, stretch: 8, most: math.MaxFloat32}}
)

// ownDoubts returns the number of doubts that the model to be measured has in its graph.
func (r *Request) ownDoubts(images source) int {
	if r.Model == nil && images.training.Room != nil {
		return network.Doubts
	}
	return r.doubts
}

// calibrate returns the measure of trust for a model, with limits that let nearly all good frames pass, or nil if there is none to be had.
// It also returns what the model made of those frames.
func (r *Request) calibrate(ctx context.Context, model []byte, images source) (*modelcard.Trust, []outcome, error) {
	trust, count := &modelcard.Trust{Value: network.DoubtsName}, min(max(images.samples/2, fewestCalibrating), mostCalibrating)
	var limits []limit
	switch doubts := r.ownDoubts(images); {
	case doubts > 0:
		limits, count = slices.Repeat([]limit{roomLimit}, doubts), max(images.samples/checkedShare, fewestChecking)
	case images.sketch != nil:
		trust, limits = &modelcard.Trust{Sketch: images.sketch()}, sketchLimits
	default:
		witness, err := r.trainWitness(ctx, images.witness())
		if err != nil {
			return nil, nil, err
		}
		apart := limit{refused: 2e-4, slack: 1.75, least: leastApart * dataset.PixelSize(r.Plant), stretch: 8, most: math.MaxFloat32}
		trust, limits = &modelcard.Trust{Witness: witness}, []limit{roomLimit, apart}
	}
	trust.Limits, count = make([]float64, len(limits)), min(count, images.samples)
	model, err := withTrust(model, trust)
	if err != nil {
		return nil, nil, err
	}
	outcomes, err := r.try(ctx, "setting the limits of trust", model, func() drawer { return images.fresh(dataset.Calibrating) }, count)
	if err != nil {
		return nil, nil, err
	}
	// Each limit is set among the frames that pass those before it, so that a freak frame counts once.
	good := slices.Clone(outcomes)
	for d, l := range limits {
		slices.SortFunc(outcomes, func(a, b outcome) int { return cmp.Compare(b.doubts[d], a.doubts[d]) })
		above := func(share float64) float64 {
			if i := max(int(share*float64(len(outcomes))+0.5)-1, 0); i < len(outcomes) && outcomes[i].doubts[d] > 0 {
				return min(outcomes[i].doubts[d], math.MaxFloat32)
			}
			return 0
		}
		trust.Limits[d] = max(min(l.slack*above(l.refused), l.stretch*max(above(0.01), l.least), l.most), l.least)
		outcomes = slices.DeleteFunc(outcomes, func(o outcome) bool { return !(o.doubts[d] <= trust.Limits[d]) })
	}
	if trust.Witness != nil && refusedShare(trust, good) > mostRefused { // the keypoints have no markers that it can know
		return nil, nil, nil
	}
	return trust, good, nil
}

// trainWitness returns a network for a room, with its own limits of trust.
func (r *Request) trainWitness(ctx context.Context, data network.Data) ([]byte, error) {
	witness, err := network.Fit(ctx, data, network.Options{Seed: r.Seed, Steps: cmp.Or(r.Settings.Steps, witnessSteps), Progress: r.Progress})
	if err != nil {
		return nil, err
	}
	return withTrust(witness, &modelcard.Trust{Value: network.DoubtsName, Limits: slices.Repeat([]float64{1}, network.Doubts)})
}

// refusedShare returns the share of some frames that a measure of trust refuses.
func refusedShare(trust *modelcard.Trust, outcomes []outcome) (share float64) {
	for _, o := range outcomes {
		if !slices.EqualFunc(o.doubts, trust.Limits, func(doubt, limit float64) bool { return doubt <= limit }) {
			share += 1 / float64(len(outcomes))
		}
	}
	return share
}

// tighten draws in the limits on how a marker looks, so that no frame whose error is over `lost` is trusted. It reports whether
// there was need, and it could.
func tighten(trust *modelcard.Trust, outcomes, good []outcome, lost float64) bool {
	factor, tighter := math.Inf(1), modelcard.Trust{Limits: slices.Clone(trust.Limits)}
	for _, o := range outcomes {
		if o.trusted && o.size > lost {
			factor = min(factor, tighterBy*max(o.doubts[0]/trust.Limits[0], o.doubts[1]/trust.Limits[1]))
		}
	}
	tighter.Limits[0], tighter.Limits[1] = factor*trust.Limits[0], factor*trust.Limits[1]
	if factor >= 1 || refusedShare(&tighter, good) > mostRefused {
		return false
	}
	trust.Limits = tighter.Limits
	return true
}

// withTrust gives a model a card that holds a measure of trust, and no bound to speak of.
func withTrust(model []byte, trust *modelcard.Trust) ([]byte, error) {
	return modelcard.Attach(model, modelcard.Card{ErrorBound: math.MaxFloat64, Trust: trust})
}
