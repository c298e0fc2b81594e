package certs

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/attraction"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// attractionMargin is the ε of CheckAttraction. Any positive number serves.
var attractionMargin, _ = new(big.Rat).SetString("1e-200")

// CheckAttraction checks what synth.RegionOfAttraction found, for a plant with no inputs. No bundle relies on it.
//
// With g the fence, let S be the set where V ≤ level and g ≥ 0. V must be zero and g positive at the goal, and
//
//	positive:     V − ε·φ ≥ 0          on S,
//	denominator:  D − ε ≥ 0            on S,
//	decrease:     −D·V̇ − ε·ψ ≥ 0       on S,
//	fence:        V − level − ε ≥ 0    where g = 0,
//
// for φ and ψ that are zero only at the goal and have bounded level sets (see definite). The first makes S bounded,
// and so compact. By the last, g > 0 all over S, so a trajectory could leave only through V = level, where V falls.
// It therefore stays in S, and tends to where V̇ is zero (LaSalle), which is the goal alone.
func CheckAttraction(p *plant.Plant, c attraction.Claim) error {
	if _, offset := c.V[poly.One]; offset || c.Level.Sign() <= 0 || len(p.Inputs) > 0 {
		return errors.New("the plant must have no inputs, V must be zero at the goal, and the level positive")
	}
	system, margin := &p.System, poly.Constant(attractionMargin)
	room := poly.Constant(c.Level).Sub(c.V)
	onSet := func(name string, goal poly.Exact) obligation {
		o := obligation{name: name, variables: system.Variables, spheres: system.Spheres, goal: goal, where: map[string]poly.Exact{"level": room}}
		if c.Fence != nil {
			o.where["fence"] = c.Fence
		}
		return o
	}
	var failure error
	check := func(o obligation, proof bundlefile.Proof, err error) {
		if err == nil && failure == nil {
			err = o.check(proof)
		}
		if err != nil && failure == nil {
			failure = fmt.Errorf("obligation %s: %w", o.name, err)
		}
	}
	positive, err := definite(onSet("positive", c.V), c.Positive, len(system.Variables))
	check(positive, c.Positive.Proof, err)
	if system.Rational() {
		check(onSet("denominator", system.Denominator.Sub(margin)), c.Denominator, nil)
	}
	decrease, err := definite(falling(onSet("decrease", nil), system, c.V, c.Implicit), c.Decrease, len(system.Variables))
	check(decrease, c.Decrease.Proof, err)
	if c.Fence != nil {
		fence := onSet("fence", room.Neg().Sub(margin))
		fence.where, fence.equations = nil, map[string]poly.Exact{"fence": c.Fence}
		if c.Fence.Coefficient(poly.One).Sign() <= 0 {
			return errors.New("the goal is not inside the fence")
		}
		check(fence, c.Fenced, nil)
	}
	return failure
}

// falling gives an obligation the goal −D·V̇. In the implicit form that is −V̇, with a variable b for each divided
// rate, bound by D·b = numerator.
func falling(o obligation, system *plant.System, v poly.Exact, implicit bool) obligation {
	rates := slices.Clone(system.Drift)
	o.variables, o.equations = slices.Clone(o.variables), map[string]poly.Exact{}
	for i, divided := range system.Divided {
		if name, b := "rate."+system.Variables[i], poly.Linear(len(o.variables)); implicit && divided {
			o.variables, o.equations[name], rates[i] = append(o.variables, name), system.Denominator.Mul(b).Sub(rates[i]), b
		} else if !implicit && !divided {
			rates[i] = rates[i].Mul(system.Denominator)
		}
	}
	o.goal = v.Along(rates).Neg()
	return o
}

// definite turns goal ≥ 0 into goal ≥ ε·Σ xᵢ^(2kᵢ), in the variables that the proof's shears lead to.
//
// A shear adds to one ordinary state a polynomial of the other states that is zero at the goal. It is undone by taking
// that off again, so it maps the state space onto itself, keeps the goal and the spheres, and keeps sets bounded.
// The sum must hold every variable but the sines, which are zero wherever their versine is.
func definite(o obligation, d attraction.Definite, states int) (obligation, error) {
	sine := func(i int) bool {
		return slices.ContainsFunc(o.spheres, func(s poly.Sphere) bool { return slices.Contains(s.Sines, i) })
	}
	for _, s := range d.Shears {
		bound := sine(s.Variable) || slices.ContainsFunc(o.spheres, func(sphere poly.Sphere) bool { return sphere.Versine == s.Variable })
		if bound || s.Variable < 0 || s.Variable >= states || slices.ContainsFunc(s.By.Support(), func(m poly.Monomial) bool {
			return m == poly.One || m.Power(s.Variable) > 0 || int(m[len(m)-1]) >= states
		}) {
			return o, errors.New("a shear must add to an ordinary state a polynomial of the others that is zero at the goal")
		}
	}
	all := func(ps map[string]poly.Exact) map[string]poly.Exact {
		sheared := map[string]poly.Exact{}
		for name, p := range ps {
			sheared[name] = attraction.Sheared(p, d.Shears, len(o.variables))
		}
		return sheared
	}
	o.goal, o.where, o.equations = attraction.Sheared(o.goal, d.Shears, len(o.variables)), all(o.where), all(o.equations)
	for i := range states {
		if i < len(d.Powers) && d.Powers[i] >= 1 && d.Powers[i] <= maxBasisDegree {
			o.goal = o.goal.Sub(poly.Exact{poly.Monomial(strings.Repeat(string(poly.Variable(i)), 2*d.Powers[i])): attractionMargin})
		} else if !sine(i) {
			return o, fmt.Errorf("nothing shows it to be above zero along %s", o.variables[i])
		}
	}
	return o, nil
}
