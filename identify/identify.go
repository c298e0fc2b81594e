package identify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

// MaxRecordings is the most that one fit takes.
const MaxRecordings = 200

// Options steer a Fit. The zero value fits what the data can tell.
type Options struct {
	// Fit, if it is not empty, lists the only parameters to fit. Hold lists those to keep as the file has them.
	Fit, Hold []string
	// Progress, if set, is told as each stage of the work begins.
	Progress func(stage string, done, total int)
}

// Fit fits a plant to recordings that were read for it. An error means that there is no answer; equations that do
// not fit the data are an answer, which Result.Fits gives.
func Fit(ctx context.Context, p *plant.Plant, recordings []*Recording, options Options) (*Result, error) {
	recordings = slices.Clone(recordings)
	for i, r := range recordings {
		recordings[i] = r.tamed().coarser()
	}
	c, err := conclude(ctx, p, recordings, options)
	if err != nil {
		return nil, err
	}
	var blows []Blow
	for range blowRounds {
		more, rest := c.findBlows()
		if len(more) == 0 {
			break
		}
		again, err := conclude(ctx, p, rest, options)
		if err != nil {
			break // too little is left, or the fit was interrupted
		}
		c, blows = again, append(blows, more...)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return c.result(blows)
}

func conclude(ctx context.Context, p *plant.Plant, recordings []*Recording, options Options) (*conclusion, error) {
	f, err := newFitter(ctx, p, recordings, options)
	if err != nil {
		return nil, err
	}
	c := &conclusion{fitter: f, original: p, recordings: recordings}
	stages := []func() error{c.approach, c.train, c.test, c.refit, c.boundDisturbances}
	for i, stage := range stages {
		if options.Progress != nil {
			options.Progress("fitting", i, len(stages))
		}
		if err := stage(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func newFitter(ctx context.Context, p *plant.Plant, recordings []*Recording, options Options) (f *fitter, err error) {
	if len(recordings) == 0 || len(recordings) > MaxRecordings {
		return nil, fmt.Errorf("a fit takes from 1 to %d recordings, not %d", MaxRecordings, len(recordings))
	}
	f = &fitter{ctx: ctx, plant: p}
	if len(listed(p)) == 0 {
		// Whatever the equations leave out must be bounded somewhere, and most of it acts where the motors do.
		if disturbed, err := withDisturbances(p, p.Inputs); err == nil {
			f.plant = disturbed
		}
	}
	if err := f.listParameters(options); err != nil {
		return nil, err
	}
	f.listRest(recordings)
	if f.cut(recordings, 2*leastStretches); len(f.stretches) < leastStretches {
		return nil, fmt.Errorf("the data is too short to fit a part of it and test on the rest: it makes %d pieces of %d rows or more, and %d are needed; record a few swings",
			len(f.stretches), f.leastRows(), leastStretches)
	}
	f.measureNoise(recordings)
	f.chooseStep(f.plant, piecesOf(f.stretches))
	return f, nil
}

// conclusion gathers what the stages of a fit find.
type conclusion struct {
	*fitter
	original   *plant.Plant
	recordings []*Recording

	model  *model
	chosen []int // the terms that are fitted

	// trained and tested are the errors on the data that was fitted, and on that which was held out.
	trained, tested []tally
	curves          []Curve

	final    survey
	estimate estimate
	// margins has each chosen term's tolerance, in its own scale.
	margins   []float64
	forces    []force
	irregular []irregular
}

func (c *conclusion) training() []*stretch {
	return where(c.stretches, func(st *stretch) bool { return !st.heldOut })
}

// approach gets near the answer on short pieces.
func (c *conclusion) approach() (err error) {
	pieces := c.thinned(piecesOf(c.training()), firstSteps)
	if c.model, c.chosen, err = c.firstFit(pieces); err != nil {
		return err
	}
	c.chooseStep(c.model.plant, pieces)
	c.model, err = c.addDisturbanceTerms(c.model, pieces)
	return err
}

// train chooses the terms and fits them, without the data that is held out.
func (c *conclusion) train() (err error) {
	stretches := c.thinned(c.training(), searchSteps)
	c.prepare(stretches)
	if c.model, c.chosen, err = c.grow(c.model, c.chosen, stretches); err != nil {
		return err
	}
	c.model, c.chosen, err = c.prune(c.model, c.chosen, stretches)
	return err
}

// prepare finds the first states of stretches and their pieces under the model so far.
func (c *conclusion) prepare(stretches []*stretch) {
	c.start(c.model, piecesOf(stretches))
	c.join(c.model, stretches)
}

// test sets the trained model against all the data. Of what was held out, only each stretch's first state is fitted.
func (c *conclusion) test() error {
	c.prepare(c.stretches)
	c.reweigh(c.model, c.stretches)
	c.trained = c.tally(c.model, c.training())
	c.tested = c.tally(c.model, where(c.stretches, func(st *stretch) bool { return st.heldOut }))
	c.curves = c.trace()
	return c.ctx.Err()
}

// refit takes the held-out data in too, and finds the tolerances.
func (c *conclusion) refit() (err error) {
	stretches := c.thinned(c.stretches, finalSteps)
	if c.model, err = c.descend(c.model, c.chosen, stretches); err != nil {
		return err
	}
	if c.final, err = c.survey(c.model, stretches); err != nil {
		return err
	}
	c.estimate = estimateFrom(c.final.normals, c.chosen)
	c.margins = slices.Clone(c.estimate.margins)
	parts := []func(*stretch) bool{func(st *stretch) bool { return st.heldOut }}
	for _, r := range c.recordings {
		parts = append(parts, func(st *stretch) bool { return st.Recording == r })
	}
	for _, inPart := range parts {
		var normals []normal
		for i, st := range stretches {
			if inPart(st) {
				normals = append(normals, c.final.normals[i])
			}
		}
		c.cover(estimateFrom(normals, c.chosen))
	}
	c.coverSlightFriction()
	// What the model lacks, and feedback through noisy measurements, both bias a fit by an amount that depends on the
	// stretches' length. So the tolerances also cover a fit to the pieces.
	pieces := piecesOf(c.thinned(stretches, searchSteps))
	c.start(c.model, pieces)
	normals, err := c.normals(c.model, c.chosen, pieces)
	if err == nil {
		c.cover(estimateFrom(normals, indicesOf(c.chosen)))
	}
	return err
}

// cover widens the tolerances to hold the values that a part of the data would give, with their margins. A part that
// is barely sure of differing from the whole widens them barely.
func (c *conclusion) cover(part estimate) {
	for k, step := range part.steps {
		if away, margin := max(step, -step), whiteMargin*part.deviation(k); away > margin {
			c.margins[k] = max(c.margins[k], min(away+margin, c.estimate.margins[k]+2*(away-margin)))
		}
	}
}

const (
	// slightMargin is the share of its margin by which dry friction that was not found may pass its estimate: two standard deviations.
	slightMargin = 0.65
	// A dry friction is one that the file has already, with sign(), if the fitted terms leave less than this share of its information.
	sameFriction = 0.01
)

// coverSlightFriction widens the tolerances for each dry friction that the data neither prove nor rule out. Every
// bearing has some, and left out it passes for damping.
func (c *conclusion) coverSlightFriction() {
	for _, j := range c.termsWhere(func(t *term) bool { return t.kind == friction }) {
		if slices.Contains(c.chosen, j) || !separable(c.final.information, c.chosen, j) {
			continue
		}
		left, mimics := apart(c.final.information, c.chosen, j)
		if writesSigns := len(listed(c.plant)) < len(c.plant.Disturbances); writesSigns && left < sameFriction*c.final.information[j][j] {
			continue
		}
		with, last := estimateFrom(c.final.normals, append(slices.Clone(c.chosen), j)), len(c.chosen)
		most := max(with.steps[last]+slightMargin*with.margins[last], 0)
		for k, margin := range c.estimate.margins {
			c.margins[k] = max(c.margins[k], math.Hypot(margin, most*mimics[k]))
		}
	}
}

func (c *conclusion) boundDisturbances() error {
	if len(listed(c.plant)) == 0 {
		return nil
	}
	c.forces = c.fitter.forces(c.model, c.stretches)
	var scales []float64
	for _, j := range c.termsWhere(func(t *term) bool { return t.kind == bias }) {
		scales = append(scales, c.terms[j].unit)
	}
	c.irregular = c.findIrregular(c.model, c.stretches, scales)
	return c.ctx.Err()
}
