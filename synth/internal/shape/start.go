package shape

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/mat"
)

// ErrUnstable reports a policy around which no set can be found.
var ErrUnstable = errors.New("the policy does not stabilise the linearised plant with a usable margin")

// Start returns a design with one small set, on which no condition is seen to fail.
func (p Problem) Start(policy model.Policy, kind certs.Kind) (Design, error) {
	if form, decay, stable := p.firstForm(policy); stable {
		if set, ok := p.settle(policy, kind, form, decay); ok {
			return Design{Policy: policy, Sets: []Set{set}, Merit: math.Inf(-1), Fresh: true}, nil
		}
	}
	return Design{Policy: policy}, ErrUnstable
}

// firstForm solves the linearised loop's Lyapunov equation, for a V that decays at more than twice the returned rate.
// Its set is about as large as the plant's ordinary sizes.
func (p Problem) firstForm(policy model.Policy) (form *mat.Dense, decay float64, stable bool) {
	m, closed := p.Model, linear.Closed(p.Model, policy)
	scales := slices.Concat(p.System.Scales, slices.Repeat([]float64{1}, policy.Latent))
	abscissa, _ := linear.Spectrum(closed)
	if abscissa >= 0 {
		return nil, 0, false
	}
	tangent, stable := linear.Lyapunov(linear.Shift(closed, -abscissa/2), gram(linear.Inverse(mat.NewDiagDense(len(scales), scales))))
	if !stable {
		return nil, 0, false
	}
	spread, size := linear.Inverse(tangent), 0.0
	for k, scale := range p.System.Scales {
		size = max(size, spread.At(k, k)/(scale*scale))
	}
	form, coordinates := mat.NewDense(m.States+policy.Latent, m.States+policy.Latent, nil), m.Coordinates(policy.Latent)
	for i, row := range coordinates {
		for j, column := range coordinates {
			form.Set(row, column, size*tangent.At(i, j))
		}
	}
	for _, s := range m.Spheres {
		form.Set(s.Versine, s.Versine, form.At(s.Sines[0], s.Sines[0]))
	}
	return form, min(-abscissa/2, 0.2/p.World.Timing.MaxAge().Seconds()), true
}

// settle shrinks a set, and the share of the delays that it must withstand, until no condition is seen to fail.
func (p Problem) settle(policy model.Policy, kind certs.Kind, form *mat.Dense, decay float64) (Set, bool) {
	var t *track
	for stress, tries := 1.0, 0; tries < 100; tries++ {
		set, ok := p.firstSet(policy, kind, form, decay, stress)
		if !ok {
			break
		}
		if t == nil {
			t = p.newTrack(policy, set, rand.New(rand.NewPCG(p.Seed, 0)))
		}
		usable := t.turnTo(t.newJudge(policy, set))
		if usable {
			t.hunt(climbs)
		}
		switch {
		case kind == certs.Sampled && (!usable || slices.ContainsFunc(t.cuts, func(c *cut) bool {
			return c.level < 1e-3 && c.value > 0 || t.conditions[c.condition].test == history && c.value > 0
		})):
			stress *= 0.7
		case !usable || t.violation() > 0:
			form = scaled(2, form)
		default:
			return t.result(), true
		}
	}
	return Set{}, false
}

// firstSet weighs each disturbance so heavily that together they take less than α off V's rate of decay.
func (p Problem) firstSet(policy model.Policy, kind certs.Kind, form *mat.Dense, decay, stress float64) (Set, bool) {
	m, heavy := p.Model, 10/decay
	factorOf := func(a mat.Matrix) *mat.Dense {
		var factor mat.Cholesky
		if !factor.Factorize(linear.Symmetric(a)) {
			return nil
		}
		return mat.DenseCopyOf(factor.RawU())
	}
	set := Set{Kind: kind, F: factorOf(form), Logs: []float64{math.Log(decay)}}
	if kind == certs.Ideal || set.F == nil {
		return set, set.F != nil
	}
	// effect is the form in which a change of the policy's rows moves V's square root.
	in := linear.Entry(m, policy.Latent)
	effect, rows := linear.Product(in.T(), (&setting{dynamics: &dynamics{Model: m}}).geometryOf(set.F).quadratic, in), m.Inputs+policy.Latent
	gains := m.Jacobian(policy).Slice(0, rows, policy.Latent, policy.Latent+m.Outputs)
	errorBudget := func(first, end int) float64 {
		own := gains.(*mat.Dense).Slice(first, end, 0, m.Outputs)
		return math.Log(heavy*p.World.KeypointError*p.World.KeypointError*mat.Trace(linear.Product(own.T(), effect.Slice(first, end, first, end), own)) + 1e-30)
	}
	if kind == certs.Perception {
		set.Logs = append(set.Logs, errorBudget(0, rows))
		return set, true
	}
	set.Logs = append(set.Logs, errorBudget(m.Inputs, rows), errorBudget(0, m.Inputs), math.Log(stress))
	for j, resolution := range p.World.Timing.Resolution {
		effect.Set(j, j, 1.01*effect.At(j, j)+1e-12) // inputs may be redundant
		set.Logs = append(set.Logs, math.Log(heavy*float64(m.Inputs)*resolution*resolution*effect.At(j, j)), math.Log(0.3*m.Headroom(j)/p.World.Timing.Latency.Seconds()))
	}
	inputs := factorOf(scaled(heavy, effect.Slice(0, m.Inputs, 0, m.Inputs)))
	set.Weights = []*mat.Dense{factorOf(scaled(heavy, effect.Slice(m.Inputs, rows, m.Inputs, rows))), inputs, inputs}
	return set, !slices.Contains(set.Weights, nil)
}
