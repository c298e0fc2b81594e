package tube

import (
	"math"

	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// guess is a value for every unknown. As a vector it is the coefficients of V, those of λ, and the gains.
type guess struct {
	policy       model.Policy
	grams        []*mat.Dense // of V and λ
	coefficients [][]float64
}

func (f *fit) newGuess(policy model.Policy, grams []*mat.Dense) guess {
	g := guess{policy: policy, grams: grams}
	for _, q := range grams {
		g.coefficients = append(g.coefficients, f.squares.expand(q))
	}
	return g
}

// part returns a vector's entries for V (0), λ (1) or the gains (2).
func (f *fit) part(vector []float64, k int) []float64 { return vector[f.offsets[k]:f.offsets[k+1]] }

// probe evaluates guesses at points, and keeps its workings for the last one. A point is the lifted and latent
// variables, and may go on with a keypoint error.
type probe struct {
	*model.Model
	table                     *table
	xu, arguments, rows, rate []float64
	nudged, values, slopes    []float64
	v, fall, lambda           float64 // V, −V̇ and λ
}

func newProbe(m *model.Model, t *table, latent int) *probe {
	vector := func(n int) []float64 { return make([]float64, n) }
	return &probe{
		Model: m, table: t, xu: vector(m.States + m.Inputs), arguments: vector(latent + m.Outputs), rows: vector(m.Inputs + latent),
		rate: vector(m.States + latent), nudged: vector(m.States + latent), values: vector(len(t.monomials)), slopes: vector(len(t.monomials)),
	}
}

func (p *probe) visit(g guess, point []float64) {
	copy(p.arguments, point[p.States:len(p.rate)])
	p.Sense(p.arguments[g.policy.Latent:], point)
	for j, w := range point[len(p.rate):] {
		p.arguments[g.policy.Latent+j] += w
	}
	g.policy.Eval(p.rows, p.arguments)
	copy(p.xu, point[:p.States])
	for j, command := range p.rows[:p.Inputs] {
		p.xu[p.States+j] = min(max(command, p.Low[j]), p.High[j])
	}
	p.Rate(p.rate, p.xu)
	copy(p.rate[p.States:], p.rows[p.Inputs:])
	p.table.eval(p.values, p.slopes, point, p.rate)
	p.v, p.fall, p.lambda = floats.Dot(g.coefficients[0], p.values), -floats.Dot(g.coefficients[0], p.slopes), floats.Dot(g.coefficients[1], p.values)
}

// byRow returns the derivative of V̇ with respect to one row of the policy, at the point last visited.
func (p *probe) byRow(g guess, point []float64, row int) float64 {
	clear(p.nudged)
	switch {
	case row >= p.Inputs:
		p.nudged[p.States+row-p.Inputs] = 1
	case p.rows[row] != p.xu[p.States+row]: // saturated
		return 0
	default:
		p.xu[p.States+row]++
		p.Rate(p.nudged, p.xu)
		p.xu[p.States+row] = p.rows[row]
		floats.Sub(p.nudged[:p.States], p.rate[:p.States])
	}
	p.table.eval(p.values, p.slopes, point, p.nudged)
	return floats.Dot(g.coefficients[0], p.slopes)
}

// excess is by how much a point fails V̇ + λ(1 − V) + αV ≤ 0, in units of αV: while it is below 1, the proof has room.
// The decay α is least at V = 1. It grows toward the goal, so that keypoint errors leave a small residual set, and
// outward, where the terms are large. If gradient is not nil, it is filled in.
//
// An anchor is treated as if it lay well inside the set. Otherwise λ grows along the path, and holds V at 1 there.
func (f *fit) excess(gradient []float64, g guess, point []float64, anchor bool) float64 {
	p := f.probe
	p.visit(g, point)
	depth, byDepth, decay, slope := 1-p.v, p.lambda, f.edgeDecay, 0.0
	if root := math.Sqrt(p.v); depth > 0 {
		decay, slope = decay+f.goalDecay*depth*depth*depth*depth, -4*f.goalDecay*depth*depth*depth
	} else if !anchor {
		decay, slope = decay*(1+outward*(root-1)), decay*outward/(2*root)
	}
	if anchor && depth < 1-anchorLevel {
		depth, byDepth = 1-anchorLevel, 0
	}
	unit := 1 / (decay * p.v)
	growth := (p.lambda*depth - p.fall) * unit
	if gradient == nil {
		return growth + 1
	}
	clear(gradient)
	byV, byLambda, byGains := f.part(gradient, 0), f.part(gradient, 1), f.part(gradient, len(g.grams))
	floats.ScaleTo(byV, -byDepth*unit-growth*(1/p.v+slope/decay), p.values)
	floats.AddScaled(byV, unit, p.slopes)
	floats.ScaleTo(byLambda, depth*unit, p.values)
	row, byRow := -1, 0.0
	for k, term := range g.policy.Terms {
		if term.Row != row {
			row, byRow = term.Row, unit*p.byRow(g, point, term.Row)
		}
		byGains[k] = byRow * term.Factor.Eval(p.arguments)
	}
	return growth + 1
}

// height is how far V at an anchor is above the value wanted there, weighted. If gradient is not nil, it is filled in.
func (f *fit) height(gradient []float64, g guess, anchor []float64) float64 {
	p := f.probe
	p.visit(g, anchor)
	if gradient != nil {
		clear(gradient)
		floats.ScaleTo(f.part(gradient, 0), f.pull/p.v, p.values)
	}
	return f.pull * math.Log(p.v/anchorLevel)
}
