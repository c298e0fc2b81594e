package shape

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// track is the shaping of one claim's set.
type track struct {
	hunter
	pace    float64
	layout  layout
	stride  float64         // the step per unit of the merit's gradient
	targets map[int]float64 // by the condition that is its extent: the logarithm of a deviation's target over its cap
}

// startShare is the most of a sampled set's level that may be set aside for the start of the loop.
const startShare = 0.07

// slack keeps a set a little inside its limits, so that the prover has room.
const slack = 0.985

func (p Problem) newTrack(policy model.Policy, set Set, rng *rand.Rand) *track {
	m := p.Model
	s := &setting{dynamics: compile(m), world: p.World, saturates: set.Kind != certs.Sampled && p.Saturate}
	t := &track{hunter: hunter{judge: &judge{setting: s}, conditions: []condition{{test: decrease}}, point: s.newPoint(policy.Latent), rng: rng}, targets: map[int]float64{}, stride: 0.05, pace: p.System.Pace}
	for i, d := range m.Plant.Deviations {
		limit, target := p.limits(d, set.Kind)
		if target > 0 {
			t.targets[len(t.conditions)] = math.Log(target / limit)
		}
		t.conditions = append(t.conditions, condition{extent, i, limit})
	}
	add := func(test test, index int, limits ...float64) {
		for _, limit := range limits {
			if !math.IsInf(limit, 0) && limit != 0 {
				t.conditions = append(t.conditions, condition{test, index, slack * limit})
			}
		}
	}
	for _, edge := range m.ViewLimits(set.Kind) {
		if len(m.Sensed[edge.Index]) > 0 {
			add(view, edge.Index, edge.Value)
		}
	}
	for j := 0; j < m.Inputs && !s.saturates; j++ {
		for _, limit := range m.InputLimits(j) {
			add(command, j, limit.Value)
		}
		if set.Kind == certs.Sampled {
			add(slew, j, -1, 1)
		}
	}
	for _, ray := range set.Rays {
		t.cuts = append(t.cuts, &cut{condition: ray.Condition, direction: slices.Clone(ray.Direction), level: ray.Level, along: 1})
	}
	t.point.bend = s.bendOf(set.F)
	if set.Kind == certs.Sampled {
		add(history, 0, startShare/p.World.Timing.Latency.Seconds())
	}
	t.layout.form = triangle(m.States+policy.Latent, func(i, j int) bool { return m.Even(poly.Variable(i).Mul(poly.Variable(j))) })
	t.layout.size = len(t.layout.form) + len(set.Logs)
	for _, weight := range set.Weights {
		n, _ := weight.Dims()
		t.layout.weights = append(t.layout.weights, triangle(n, func(int, int) bool { return true }))
		t.layout.size += n * (n + 1) / 2
	}
	return t
}

// limits returns the size that a deviation may not pass on a set, and the size that it should attain, or 0.
func (p Problem) limits(d plant.Deviation, kind certs.Kind) (limit, target float64) {
	const (
		widestTurn   = 2.8  // rad: a ray stops at a half turn
		beyondTarget = 2    // a set that has grown this far past its target had better gain decay
		widestState  = 30   // with no target, in the state's own scales
		targetRoom   = 0.97 // of the limit, so that the two do not pull against each other
		sampledShare = 0.7  // of a target, for delay shrinks every set
	)
	target, limit = p.Model.Plant.Design.Reach[d.Name], widestTurn
	if d.Kind == plant.Linear {
		limit = cmp.Or(beyondTarget*target, widestState*p.System.Scales[slices.Index(p.Model.Tangent, d.Variable)])
	}
	limit = min(limit, slack*p.World.RegionLimit(kind, d))
	target = min(target, targetRoom*limit)
	if kind == certs.Sampled {
		target *= sampledShare
	}
	return limit, target
}

// violation measures the worst failure: 1 means that V only just falls, or that a limit is passed by 5%.
func (t *track) violation() float64 {
	worst := slices.Max(append(t.dips(t.geometryOf(t.set.F)), 0)) / 0.1
	for _, c := range t.cuts {
		if c.condition == 0 {
			worst = max(worst, c.value/t.decay)
		} else {
			worst = max(worst, c.value/0.05)
		}
	}
	return worst
}

// result returns the set that the track is turned to, with what was learnt about it.
func (t *track) result() Set {
	set := t.set
	set.Rays, set.Reach = nil, nil
	for _, c := range t.cuts {
		if c.condition <= len(t.Plant.Deviations) { // these conditions are numbered alike for every kind of claim
			set.Rays = append(set.Rays, Ray{c.condition, floats.ScaleTo(make([]float64, len(c.direction)), c.along, c.direction), c.level})
		}
	}
	for k, c := range t.conditions {
		if c.test == extent {
			set.Reach = append(set.Reach, c.limit*math.Exp(t.worstCut(k).value))
		}
	}
	return set
}

// follow gives a sampled set the target of over half the perception set's reach, in every deviation in which that is
// near. Delay rules out a fast spin, and to chase one would only cost decay.
func (t *track) follow(sampled, perception Set) {
	const near, aim = 0.4, 0.58 // shares of the perception set's reach; the proof gives up a little of the second
	for k, c := range t.conditions {
		if c.test == extent && sampled.Reach[c.index] > near*perception.Reach[c.index] {
			target := math.Log(aim * perception.Reach[c.index] / c.limit)
			if old, ok := t.targets[k]; !ok || old < target {
				t.targets[k] = target
			}
		}
	}
}
