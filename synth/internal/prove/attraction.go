package prove

import (
	"context"
	"fmt"
	"math"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/attraction"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/rays"
	"github.com/basin-control/basin/synth/internal/sos"
	"gonum.org/v1/gonum/mat"
)

const (
	// Highest is the highest level that Attraction tries.
	Highest = 1e24
	// levelTolerance is the relative gap to which the level is found.
	levelTolerance = 5e-4
	levelDigits    = 6
	// fewStates is the most lifted variables for which a failed obligation is tried again with a larger basis.
	fewStates = 4
)

// Unfit is the one reason why no level of a Lyapunov function is proved.
type Unfit string

func (u Unfit) Error() string { return string(u) }

// Attracted is a checked claim, and how far its set reaches along each deviation.
type Attracted struct {
	attraction.Claim
	Reach map[string]float64
}

// attractor proves levels of one V, for a plant with no inputs.
type attractor struct {
	Prover
	v, fall            poly.Exact // fall is −D·V̇
	positive, decrease flatness
	fan                *rays.Fan
}

// Attraction returns the highest level of V that the checker accepts. If there is none, the error is an Unfit.
//
// The claim is about all of V ≤ level if V is positive everywhere, and otherwise about the piece around the goal.
func (p Prover) Attraction(ctx context.Context, v poly.Exact) (Attracted, error) {
	system := &p.Model.Plant.System
	a := attractor{Prover: p, v: v, fall: poly.Exact{}}
	for i, rate := range system.Drift {
		if !system.Divided[i] {
			rate = rate.Mul(system.Denominator)
		}
		a.fall.AddProduct(v.Derivative(i), rate.Neg())
	}
	a.fall = a.fall.Reduce(system.Spheres)
	a.fan, a.positive, a.decrease = rays.New(p.Model, poly.ToFloat(v), poly.ToFloat(a.fall)), flatnessOf(p.Model, v), flatnessOf(p.Model, a.fall)
	if err := a.checkAtGoal(); err != nil {
		return Attracted{}, err
	}
	a.Implicit = a.Implicit && !a.decrease.flat
	claim, err := a.search(ctx)
	if Undecided(err) {
		err = Unfit("no sum of squares shows that V is positive and falls near the goal, even on the smallest set; try a V of other degree or weights")
	}
	if err != nil {
		return Attracted{}, err
	}
	level, _ := claim.Level.Float64()
	return Attracted{claim, a.fan.Reach(level)}, nil
}

// checkAtGoal refuses a V that fails however close to the goal.
func (a attractor) checkAtGoal() error {
	fault, along := a.fan.AtGoal()
	say := func(format string, along []float64) error {
		return Unfit(fmt.Sprintf(format, directionText(a.Model, along)))
	}
	const (
		notPositive = "V must be positive near the goal, and it is %s in the direction %%s"
		rises       = "V must fall near the goal, and it rises in the direction %s"
	)
	switch {
	case fault == rays.Negative:
		return say(fmt.Sprintf(notPositive, "negative"), along)
	case a.positive.fault != "":
		return say(fmt.Sprintf(notPositive, a.positive.fault), a.positive.along)
	case fault == rays.Rising:
		return say(rises, along)
	case a.decrease.fault == "zero":
		return say("V must fall near the goal, and dV/dt is zero in the direction %s, as for an energy that lacks a small cross term", a.decrease.along)
	case a.decrease.fault != "":
		return say(rises, a.decrease.along)
	}
	return nil
}

func (a attractor) search(ctx context.Context) (best attraction.Claim, err error) {
	s := search{start: 1, low: 1 / Highest, high: Highest, tolerance: levelTolerance, stride: 1}
	ceiling := a.fan.Ceiling()
	if ceiling > s.low && ceiling < s.high {
		s.start, s.stride = ceiling*(1-0.8*levelTolerance), levelTolerance
	}
	whole := sublevel{attractor: a, boundary: a.fan.Boundary(s.start)}
	everywhere, err := whole.definite(ctx, "positive", a.v, a.positive)
	if err == nil && math.IsInf(ceiling, 1) { // a proof that makes no use of the level holds for any
		if claim, err := whole.claim(ctx, Highest, &everywhere); !Undecided(err) {
			return claim, err
		}
	}
	if err == nil {
		best, err = a.bisect(ctx, s, &everywhere)
	}
	if Undecided(err) {
		return a.bisect(ctx, s, nil)
	}
	return best, err
}

// bisect finds the highest level. Without a proof that V is positive everywhere, each level gets a fence.
func (a attractor) bisect(ctx context.Context, s search, positive *attraction.Definite) (best attraction.Claim, err error) {
	_, err = s.run(Claim{}, func(level float64) (Claim, error) {
		level = rounding.Down(level, levelDigits)
		set := sublevel{a, map[string]poly.Exact{"level": poly.Constant(poly.Decimal(level)).Sub(a.v)}, a.fan.Boundary(level)}
		if positive == nil {
			set.where["fence"] = model.Exact(a.fan.Fence(level))
		}
		claim, err := set.claim(ctx, level, positive)
		if err == nil {
			best = claim // the search tries only higher levels after a success
		}
		return Claim{}, err
	})
	return best, err
}

// sublevel is a set to prove things on: where some polynomials are not negative.
type sublevel struct {
	attractor
	where    map[string]poly.Exact
	boundary [][]float64 // offsets, which give the set's size
}

// claim proves the obligations of certs.CheckAttraction, and has it check them. The proof that V is positive may be given.
func (r sublevel) claim(ctx context.Context, level float64, positive *attraction.Definite) (c attraction.Claim, err error) {
	c = attraction.Claim{V: r.v, Level: poly.Decimal(level), Fence: r.where["fence"], Implicit: r.Implicit}
	system := &r.Model.Plant.System
	if c.Fence != nil {
		o := r.obligation("fence", r.where["level"].Neg(), flatness{})
		o.Where = []sos.Condition{{Name: "fence", G: poly.ToFloat(c.Fence), Equation: true}}
		proof, err := r.prove(ctx, o)
		if c.Fenced = exportProof(proof); err != nil {
			return c, err
		}
	}
	if positive != nil {
		c.Positive = *positive
	} else if c.Positive, err = r.definite(ctx, "positive", r.v, r.positive); err != nil {
		return c, err
	}
	if system.Rational() {
		proof, err := r.prove(ctx, r.obligation("denominator", system.Denominator, flatness{}))
		if c.Denominator = exportProof(proof); err != nil {
			return c, err
		}
	}
	if c.Decrease, err = r.definite(ctx, "decrease", r.fall, r.decrease); err != nil {
		return c, err
	}
	if err := certs.CheckAttraction(r.Model.Plant, c); err != nil {
		return c, fmt.Errorf("%w: the checker rejects the solver's answer: %w", ErrNotProved, err)
	}
	return c, nil
}

// obligation is the statement that goal ≥ 0 on the set, after any shears.
func (r sublevel) obligation(name string, goal poly.Exact, f flatness) sos.Obligation {
	m := r.Model
	sheared := func(p poly.Exact) poly.Float { return poly.ToFloat(attraction.Sheared(p, f.shears, m.States)) }
	o := sos.Obligation{Name: name, Variables: m.Plant.System.Variables, States: m.States, Spheres: m.Spheres, Shape: r.shape(f), Goal: sheared(goal)}
	for _, key := range []string{"level", "fence"} {
		if g := r.where[key]; g != nil {
			o.Where = append(o.Where, sos.Condition{Name: key, G: sheared(g)})
		}
	}
	return o
}

// shape returns a quadratic form whose unit ball resembles the set. For a flat goal it is diagonal, to keep the axes.
func (r sublevel) shape(f flatness) *mat.SymDense {
	m := r.Model
	shape, point := mat.NewSymDense(m.States, nil), make([]float64, m.States)
	if form := r.fan.Form; form != nil && !f.flat {
		size := 0.0
		for _, offset := range r.boundary {
			x := mat.NewVecDense(len(offset), offset)
			size = max(size, mat.Inner(x, form, x))
		}
		for k, i := range m.Tangent {
			for l, j := range m.Tangent {
				shape.SetSym(i, j, form.At(k, l)/size)
			}
		}
	} else {
		extents := make([]float64, m.States)
		for _, offset := range r.boundary {
			m.Lift(point, offset, 1)
			unshear(point, f.shears)
			for k, i := range m.Tangent {
				if extents[i] = max(extents[i], math.Abs(point[i])); len(m.Owner(i).Variables()) > 1 {
					extents[i] = max(extents[i], math.Abs(offset[k]))
				}
			}
		}
		for _, i := range m.Tangent {
			shape.SetSym(i, i, 1/(extents[i]*extents[i]))
		}
	}
	for _, s := range m.Spheres {
		shape.SetSym(s.Versine, s.Versine, shape.At(s.Sines[0], s.Sines[0]))
	}
	return shape
}

// prove tries an obligation with larger and larger bases, as far as that is cheap.
func (r sublevel) prove(ctx context.Context, o sos.Obligation) (proof sos.Proof, err error) {
	for range 2 {
		if proof, err = r.Engine.Prove(ctx, o); !Undecided(err) {
			break
		}
		if r.Model.States <= fewStates {
			o.Raise++
		} else if o.Curve++; len(o.Spheres) == 0 {
			break
		}
	}
	return proof, err
}

// definite proves that a polynomial is positive on the set but at the goal:
//
//	goal − λ(ρ − V) − λ_g·g is SOS, with a power of each variable in its basis.
//
// The Gram matrix is positive definite, so it has room for the checker's ε times the squares of those powers.
func (r sublevel) definite(ctx context.Context, name string, goal poly.Exact, f flatness) (attraction.Definite, error) {
	o := r.obligation(name, goal, f)
	if name == "decrease" {
		if o.Raise = r.Raise; r.Implicit {
			c := Claim{Candidate: model.Candidate{V: poly.ToFloat(r.v)}, Shape: mat.DenseCopyOf(o.Shape)}
			o = r.state(c).implicit(o, nil)
		}
	}
	if len(o.Where) == 0 {
		o.Raise = 0
	}
	proof, err := r.prove(ctx, o)
	d := attraction.Definite{Shears: f.shears, Powers: make([]int, r.Model.States), Proof: exportProof(proof)}
	for _, block := range proof.Squares {
		for _, term := range block.Basis {
			for i := range d.Powers {
				if term != poly.One && term == power(i, term.Degree()) && (d.Powers[i] == 0 || term.Degree() < d.Powers[i]) {
					d.Powers[i] = term.Degree()
				}
			}
		}
	}
	return d, err
}
