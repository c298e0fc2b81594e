package descent

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Cloud is a Gaussian over a policy's gains. Far from the goal the cost is flat wherever an input stays saturated, and
// has a cliff wherever a trajectory just misses the goal, so its own gradient misleads. Its mean over a cloud is smooth.
type Cloud struct {
	Policy model.Policy // the mean
	Spread *mat.Dense   // the covariance is Spread·Spreadᵀ
}

// NewCloud returns a cloud around a policy, with the given deviation for each gain.
func NewCloud(p model.Policy, deviations []float64) Cloud {
	return Cloud{p, mat.DenseCopyOf(mat.NewDiagDense(len(deviations), deviations))}
}

// Explore moves a cloud down the natural gradient of its cost, which it estimates from the ranks of some members
// (an exponential natural evolution strategy). The starts are drawn afresh for each step, and every other step has
// slightly weaker inputs, so that no success rests on the last of their strength. A charge is added to each cost.
func (t Task) Explore(ctx context.Context, c Cloud, steps int, draw func(*rand.Rand) []Group, charge func(model.Policy) float64) Cloud {
	const members, adaptation, reserve = 24, 0.15, 0.96
	n, rng := len(c.Policy.Gains), rand.New(rand.NewPCG(t.Seed, 2))
	weights, costs, draws := make([]float64, members), make([]float64, members), mat.NewDense(members, n, nil)
	for rank := range members / 2 {
		weights[rank] = math.Log((members/2 + 1) / float64(rank+1))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	floats.AddConst(-1.0/members, weights)
	moved := func(by mat.Vector) model.Policy {
		gains := linear.Product(c.Spread, by).RawMatrix().Data
		floats.Add(gains, c.Policy.Gains)
		return c.Policy.With(gains)
	}
	full, weak := t.Model, *t.Model
	weak.Low, weak.High = floats.ScaleTo(slices.Clone(full.Low), reserve, full.Low), floats.ScaleTo(slices.Clone(full.High), reserve, full.High)
	for step := 0; step < steps && ctx.Err() == nil; step++ {
		groups := draw(rng)
		t.Model, t.Seed = []*model.Model{full, &weak}[step%2], rng.Uint64()
		draws.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, draws)
		for k := range members {
			member := moved(draws.RowView(k))
			costs[k] = t.score(member, groups) + charge(member)
		}
		order := poly.Span(0, members)
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(costs[a], costs[b]) })
		shift, stretch := mat.NewVecDense(n, nil), mat.NewDense(n, n, nil)
		for rank, k := range order {
			shift.AddScaledVec(shift, weights[rank], draws.RowView(k))
			stretch.RankOne(stretch, adaptation/2*weights[rank], draws.RowView(k), draws.RowView(k))
		}
		stretch.Exp(mat.DenseCopyOf(stretch))
		c = Cloud{moved(shift), linear.Product(c.Spread, stretch)}
	}
	return c
}

// Group is some starts, of which the costliest counts.
type Group struct {
	Starts [][]float64
	Weight float64
}

// score is the weighted sum of the groups' costs.
func (t Task) score(p model.Policy, groups []Group) (total float64) {
	for _, g := range groups {
		worst := math.Inf(-1)
		for k := range g.Starts {
			t.Starts = g.Starts[k : k+1]
			worst = max(worst, t.Cost(nil, p))
		}
		total += g.Weight * worst
	}
	return total
}

// Path returns the lifted and latent variables at each step from a start, with no noise.
func (t Task) Path(p model.Policy, start []float64) [][]float64 {
	f := newField(t, p)
	f.noise = make([]float64, t.Model.Outputs)
	state, path := make([]float64, len(f.weights)), [][]float64{start}
	copy(state, start)
	for range t.Steps {
		next := make([]float64, len(state))
		f.step(next, state)
		state, path = next, append(path, next[:len(start)])
	}
	return path
}
