package controller

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/basin-control/basin/poly"
)

// Limits on a discrete policy.
const (
	maxDiscreteLatent = 96
	maxMissed         = 8
	maxPoseDegree     = 11
)

// Discrete is what makes a policy discrete. Such a policy takes one step for each exposure, seen or missed.
//
// A frame's keypoints y, less their values at the goal, give a pose p = ζ + Straighten(ζ), where ζ = Mix(y).
// The policy works m = len(Bend) frames behind the newest, so that it can fill in up to m missed frames in a row from
// the frames on both sides of them. Step k takes the pose p̃ of frame i = k − m. If that was missed, and the next one
// seen is frame i + g, then
//
//	p̃ᵢ = (g·p̃ᵢ₋₁ + pᵢ₊g)/(g + 1) + Bend[g−1](z).
//
// The step is u = saturate(trim + k(z, p̃)), z⁺ = l(z, p̃, u − trim), and those are the variables of the policy's
// polynomials. Step 0 differs: it commands the trim, sets z = Seed(p₀), and takes all earlier frames to equal its own.
// Straighten has only terms of degree 2 and more, and every other polynomial only terms of degree 1.
type Discrete struct {
	Mix        []poly.Exact   // by pose, in the outputs
	Straighten []poly.Exact   // by pose, in ζ
	Seed       []poly.Exact   // by latent state, in the poses
	Bend       [][]poly.Exact // by gap and pose, in the latent states
}

// CheckDiscrete says whether a discrete policy has the form that Discrete describes.
func (p *Policy) CheckDiscrete() error {
	d, latent := p.Discrete, len(p.Latent)
	poses := len(d.Mix)
	within := func(ps []poly.Exact, count, variables, low, high int) bool {
		for _, p := range ps {
			for m := range p {
				if m.Degree() < low || m.Degree() > high || int(m[len(m)-1]) >= variables {
					return false
				}
			}
		}
		return len(ps) == count
	}
	ok := within(d.Mix, poses, len(p.Outputs), 1, 1) && within(d.Straighten, poses, poses, 2, maxPoseDegree) &&
		within(d.Seed, latent, poses, 1, 1) && within(p.Latent, latent, latent+poses+len(p.Inputs), 1, 1)
	for _, bend := range d.Bend {
		ok = ok && within(bend, poses, latent, 1, 1)
	}
	for _, in := range p.Inputs {
		ok = ok && within([]poly.Exact{in.Command}, 1, latent+poses, 1, 1)
	}
	if !ok {
		return fmt.Errorf("a discrete policy has one polynomial for each pose or latent state in each list; those of `straighten` have terms of degree 2 to %d, "+
			"and all others only linear terms in their own variables", maxPoseDegree)
	}
	return nil
}

type storedDiscrete struct {
	Mix        []poly.Terms   `json:"mix"`
	Straighten []poly.Terms   `json:"straighten"`
	Seed       []poly.Terms   `json:"seed"`
	Bend       [][]poly.Terms `json:"bend"`
}

func (p *Policy) storeDiscrete() *storedDiscrete {
	store := func(ps []poly.Exact, names []string) []poly.Terms {
		terms := []poly.Terms{}
		for _, p := range ps {
			terms = append(terms, poly.FormatTerms(p, names))
		}
		return terms
	}
	d := p.Discrete
	s := &storedDiscrete{
		Mix: store(d.Mix, p.outputNames()), Straighten: store(d.Straighten, numbered("mix", len(d.Mix))),
		Seed: store(d.Seed, numbered("pose", len(d.Mix))), Bend: [][]poly.Terms{},
	}
	for _, bend := range d.Bend {
		s.Bend = append(s.Bend, store(bend, LatentNames(len(p.Latent))))
	}
	return s
}

func (s *storedDiscrete) parse(outputs []string, latent int) (d *Discrete, err error) {
	if len(s.Mix) == 0 || len(s.Mix) > len(outputs) || len(s.Bend) > maxMissed {
		return nil, fmt.Errorf("a discrete policy has at least one pose, no more poses than outputs, and fills in at most %d missed frames", maxMissed)
	}
	parse := func(list []poly.Terms, names []string) (ps []poly.Exact) {
		if len(list) > maxDiscreteLatent {
			err = errors.New("a list of the discrete policy is too long")
			return nil
		}
		for _, terms := range list {
			p, failure := terms.Parse(names)
			ps, err = append(ps, p), cmp.Or(err, failure, poly.CheckRange(p))
		}
		return ps
	}
	d = &Discrete{
		Mix: parse(s.Mix, outputs), Straighten: parse(s.Straighten, numbered("mix", len(s.Mix))), Seed: parse(s.Seed, numbered("pose", len(s.Mix))),
	}
	for _, bend := range s.Bend {
		d.Bend = append(d.Bend, parse(bend, LatentNames(latent)))
	}
	return d, err
}

// frames turns a discrete policy's frames into poses, and fills in the missed ones.
type frames struct {
	mix, straighten, seed *poly.Program
	bend                  []*poly.Program

	y, mixed []float64
	waiting  []frame   // the last m + 1, the oldest first
	settled  []float64 // p̃
}

type frame struct {
	pose []float64
	seen bool
}

func (d *Discrete) start(outputs int) *frames {
	compile := func(ps []poly.Exact) *poly.Program { return poly.Compile(poly.ToFloats(ps)...) }
	f := &frames{
		mix: compile(d.Mix), straighten: compile(d.Straighten), seed: compile(d.Seed),
		y: make([]float64, outputs), mixed: make([]float64, len(d.Mix)), settled: make([]float64, len(d.Mix)),
	}
	for _, bend := range d.Bend {
		f.bend = append(f.bend, compile(bend))
	}
	for range len(d.Bend) + 1 {
		f.waiting = append(f.waiting, frame{pose: make([]float64, len(d.Mix))})
	}
	return f
}

// next drops the oldest frame, and returns the room for the newest.
func (f *frames) next(seen bool) []float64 {
	room := f.waiting[0].pose
	copy(f.waiting, f.waiting[1:])
	f.waiting[len(f.waiting)-1] = frame{room, seen}
	return room
}

func (f *frames) miss() { f.next(false) }

func (f *frames) see(y, reference []float64) {
	for j := range reference {
		f.y[j] = y[j] - reference[j]
	}
	f.mix.Eval(f.mixed, f.y)
	pose := f.next(true)
	for i := range pose {
		pose[i] = f.mixed[i] + f.straighten.At(i, f.mixed)
	}
}

// begin makes every earlier frame equal to the newest, and writes the latent state that it seeds.
func (f *frames) begin(z []float64) {
	copy(f.settled, f.waiting[len(f.waiting)-1].pose)
	for i := range f.waiting {
		copy(f.waiting[i].pose, f.settled)
		f.waiting[i].seen = true
	}
	f.seed.Eval(z, f.settled)
}

// settle returns the pose of the oldest waiting frame. If more frames are missed than can be filled in, which no
// claim covers, the last pose stands.
func (f *frames) settle(z []float64) []float64 {
	switch gap := slices.IndexFunc(f.waiting, func(w frame) bool { return w.seen }); {
	case gap == 0:
		copy(f.settled, f.waiting[0].pose)
	case gap > 0:
		for i, later := range f.waiting[gap].pose {
			// The conversion forbids a fused multiply-add, so replays match everywhere.
			f.settled[i] = (float64(float64(gap)*f.settled[i])+later)/float64(gap+1) + f.bend[gap-1].At(i, z)
		}
	}
	return f.settled
}
