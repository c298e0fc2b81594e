package prove

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
)

// ForTubes returns a prover for sets that wind far from the goal. They need multipliers of V's own degree, and more
// than float64's precision.
func (p Prover) ForTubes() Prover {
	p.Raise, p.Implicit, p.sharp = p.Model.Plant.Design.LyapunovDegree/2-1, false, true
	return p
}

// Whole proves a candidate at the level 1, and tries no other.
func (p Prover) Whole(ctx context.Context, policy model.Policy, candidate model.Candidate) (Claim, error) {
	return p.attempt(ctx, p.at(Claim{Candidate: candidate, Policy: policy}, 1))
}

// exactly restates an obligation without rounding. One of decrease is written out afresh; the others hold little
// but V and a bound, which a bundle stores as the decimals that they round to.
func (s statement) exactly(o sos.Obligation) *sos.Exact {
	exact := &sos.Exact{Goal: model.Exact(o.Goal), Where: map[string]poly.Exact{}, Height: s.V.Scale(1 / s.Level), Floor: 1}
	if len(o.Where) > 0 { // its first condition is that V is below some level, which need not be the claim's
		exact.Floor = o.Where[0].G[poly.One] / s.Level
	}
	for k := len(s.names); k < len(o.Variables); k++ { // the keypoint errors
		exact.Height.AddTerm(poly.Variable(k).Mul(poly.Variable(k)), o.Shape.At(k, k))
	}
	for _, c := range o.Where {
		exact.Where[c.Name] = model.Exact(c.G)
	}
	letters, decreases := strings.CutPrefix(o.Name, "decrease/")
	if !decreases {
		return exact
	}
	system, v := &s.Model.Plant.System, model.Exact(s.V)
	var arguments, point []poly.Exact // of the policy, and of the plant's error set
	for i := range s.names {
		if i < s.Model.States {
			point = append(point, poly.Linear(i))
		} else {
			arguments = append(arguments, poly.Linear(i))
		}
	}
	bound := poly.Constant(poly.Decimal(s.World.KeypointError))
	exact.Where["error"] = bound.Mul(bound)
	for j, y := range system.Sensed {
		if w := poly.Linear(len(s.names) + j); s.Kind == certs.Perception {
			y, point, exact.Where["error"] = y.Add(w), append(point, w), exact.Where["error"].Sub(w.Mul(w))
		}
		arguments = append(arguments, y)
	}
	for k := 0; k < len(system.ErrorSet) && s.Kind == certs.Perception; k++ {
		exact.Where[fmt.Sprint("error/", k+1)] = system.ErrorSet[k].Compose(point)
	}
	rates := slices.Clone(system.Drift)
	for j, name := range s.Model.Plant.Inputs {
		u := model.Exact(s.rows[j]).Compose(arguments)
		if system.Low[j] != nil {
			trim := poly.Constant(system.Trim[j])
			low, high := poly.Constant(system.Low[j]).Sub(trim), poly.Constant(system.High[j]).Sub(trim)
			above, below := u.Sub(low), high.Sub(u)
			exact.Where[name+"/between"] = above.Mul(below)
			switch letters[j] {
			case 'l':
				u, above = low, above.Neg()
			case 'h':
				u, below = high, below.Neg()
			}
			exact.Where[name+"/low"], exact.Where[name+"/high"] = above, below
		}
		for i := range rates {
			rates[i] = rates[i].Add(system.Gain[i][j].Mul(u))
		}
	}
	for _, row := range s.rows[s.Model.Inputs:] {
		rates = append(rates, model.Exact(row).Compose(arguments))
	}
	for i := range rates {
		if i >= s.Model.States || !system.Divided[i] {
			rates[i] = rates[i].Mul(system.Denominator)
		}
	}
	exact.Goal = v.Along(rates).Neg()
	return exact
}
