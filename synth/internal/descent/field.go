package descent

import (
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
)

// field is the closed loop's vector field. Its state is the lifted variables, the latent states, then the lagged inputs.
type field struct {
	Task
	policy  model.Policy
	weights []float64
	noise   []float64

	numerators, denominator, sensed jacobian
	divisor                         *poly.Program

	stages                 [4][]float64
	slope, after, pulled   []float64
	xu, arguments, rows    []float64
	xuBar, argsBar, rowBar []float64
	rates, ratesBar        []float64
}

// jacobian holds the partial derivatives of some polynomials that are not zero.
type jacobian struct {
	places  [][2]int // polynomial, variable
	program *poly.Program
}

func newJacobian(variables int, ps ...poly.Float) jacobian {
	var j jacobian
	var derivatives []poly.Float
	for row, p := range ps {
		for i := range variables {
			if d := p.Derivative(i); len(d) > 0 {
				j.places, derivatives = append(j.places, [2]int{row, i}), append(derivatives, d)
			}
		}
	}
	j.program = poly.Compile(derivatives...)
	return j
}

// pull adds Jᵀ·weights to dst.
func (j jacobian) pull(dst, weights, x []float64) {
	for k, place := range j.places {
		dst[place[1]] += weights[place[0]] * j.program.At(k, x)
	}
}

func newField(t Task, p model.Policy) *field {
	m, vector := t.Model, func(n int) []float64 { return make([]float64, n) }
	size := m.States + p.Latent + m.Inputs
	f := &field{
		Task: t, policy: p, divisor: poly.Compile(m.Denominator),
		numerators: newJacobian(m.States+m.Inputs, m.Numerators...), denominator: newJacobian(m.States, m.Denominator), sensed: newJacobian(m.States, m.Sensed...),
		stages: [4][]float64{vector(size), vector(size), vector(size), vector(size)},
		slope:  vector(size), after: vector(size), pulled: vector(size),
		xu: vector(m.States + m.Inputs), arguments: vector(p.Latent + m.Outputs), rows: vector(m.Inputs + p.Latent),
		xuBar: vector(m.States + m.Inputs), argsBar: vector(p.Latent + m.Outputs), rowBar: vector(m.Inputs + p.Latent),
		rates: vector(size), ratesBar: vector(m.States),
	}
	for _, scale := range t.Scales {
		f.weights = append(f.weights, 1/(scale*scale))
	}
	for range p.Latent {
		f.weights = append(f.weights, latentWeight)
	}
	for j := range m.Inputs {
		f.weights = append(f.weights, effortWeight/(m.Headroom(j)*m.Headroom(j)))
	}
	return f
}

func (f *field) rate(dst, s []float64) {
	m, latent := f.Model, f.policy.Latent
	lagged := s[m.States+latent:]
	copy(f.xu, s[:m.States])
	copy(f.xu[m.States:], lagged)
	m.Rate(dst, f.xu)
	copy(f.arguments, s[m.States:m.States+latent])
	m.Sense(f.arguments[latent:], s)
	for j := range m.Outputs {
		f.arguments[latent+j] += f.noise[j]
	}
	f.policy.Eval(f.rows, f.arguments)
	copy(dst[m.States:], f.rows[m.Inputs:])
	for j, u := range lagged {
		dst[m.States+latent+j] = (min(max(f.rows[j], m.Low[j]), m.High[j]) - u) / f.Lag
	}
}

// pull writes the gradient of weights·rate(s) with respect to s, and adds that with respect to the gains to gradient.
func (f *field) pull(dst, gradient, weights, s []float64) {
	m, latent := f.Model, f.policy.Latent
	f.rate(f.rates, s)
	divisor, divisorBar := f.divisor.At(0, s), [1]float64{}
	for i, divided := range m.Plant.System.Divided {
		if f.ratesBar[i] = weights[i]; divided {
			f.ratesBar[i] /= divisor
			divisorBar[0] -= f.ratesBar[i] * f.rates[i]
		}
	}
	clear(f.xuBar)
	f.numerators.pull(f.xuBar, f.ratesBar, f.xu)
	f.denominator.pull(f.xuBar, divisorBar[:], s)

	copy(f.rowBar[m.Inputs:], weights[m.States:])
	for j, weight := range weights[m.States+latent:] {
		dst[m.States+latent+j] = f.xuBar[m.States+j] - weight/f.Lag
		if f.rowBar[j] = weight / f.Lag; f.rows[j] < m.Low[j] || f.rows[j] > m.High[j] {
			f.rowBar[j] = 0
		}
	}
	for k, t := range f.policy.Terms {
		gradient[k] += f.rowBar[t.Row] * t.Factor.Eval(f.arguments)
	}
	clear(f.argsBar)
	f.policy.Pull(f.argsBar, f.rowBar, f.arguments)
	f.sensed.pull(f.xuBar, f.argsBar[latent:], s)
	copy(dst, f.xuBar[:m.States])
	copy(dst[m.States:], f.argsBar[:latent])
}
