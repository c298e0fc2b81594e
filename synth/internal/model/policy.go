package model

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/mat"
)

// Policy is a policy as a vector of gains. Its rows are the commands, then the latent rates; its arguments are the
// latent states, then the outputs.
type Policy struct {
	Inputs, Latent int
	Terms          []Term
	Gains          []float64
}

// Term is the place of one gain.
type Term struct {
	Row    int
	Factor poly.Monomial
}

// NewPolicy returns the policy with the given linear part, and a zero gain for each higher term up to the degrees.
// It leaves out outputs that never move, and terms that would break the plant's mirror symmetry.
func (m *Model) NewPolicy(linear *mat.Dense, degree, latentDegree int) Policy {
	rows, _ := linear.Dims()
	p := Policy{Inputs: m.Inputs, Latent: rows - m.Inputs}
	image := slices.Concat(slices.Repeat(m.Tangent[:1], p.Latent), poly.Span(m.States+m.Inputs, m.States+m.Inputs+m.Outputs))
	arguments := slices.DeleteFunc(poly.Span(0, len(image)), func(k int) bool { return k >= p.Latent && len(m.Sensed[k-p.Latent]) == 0 })
	for row := range rows {
		own, highest := m.States+row, degree
		if row >= m.Inputs {
			own, highest = m.Tangent[0], latentDegree
		}
		for _, factor := range poly.Monomials(arguments, 1, highest) {
			sign, gain := poly.Variable(own), 0.0
			for k := range len(factor) {
				sign = sign.Mul(poly.Variable(image[factor[k]]))
			}
			if len(factor) == 1 {
				gain = linear.At(row, int(factor[0]))
			}
			if m.mirror.Even(sign) {
				p.Terms, p.Gains = append(p.Terms, Term{row, factor}), append(p.Gains, gain)
			}
		}
	}
	return p
}

// With returns the same policy with other gains.
func (p Policy) With(gains []float64) Policy {
	p.Gains = slices.Clone(gains)
	return p
}

// Linear reports whether the policy has no higher terms.
func (p Policy) Linear() bool {
	return !slices.ContainsFunc(p.Terms, func(t Term) bool { return len(t.Factor) != 1 })
}

// Eval writes each row's value.
func (p Policy) Eval(dst, arguments []float64) {
	clear(dst)
	for k, t := range p.Terms {
		dst[t.Row] += p.Gains[k] * t.Factor.Eval(arguments)
	}
}

// Pull adds to dst the gradient, with respect to the arguments, of the rows summed with the given weights.
func (p Policy) Pull(dst, weights, arguments []float64) {
	for k, t := range p.Terms {
		for skip := range len(t.Factor) {
			dst[t.Factor[skip]] += weights[t.Row] * p.Gains[k] * t.Factor[:skip].Eval(arguments) * t.Factor[skip+1:].Eval(arguments)
		}
	}
}

// Polynomials returns each row as a polynomial of the arguments.
func (p Policy) Polynomials() []poly.Float {
	rows := make([]poly.Float, p.Inputs+p.Latent)
	for row := range rows {
		rows[row] = poly.Float{}
	}
	for k, t := range p.Terms {
		rows[t.Row].AddTerm(t.Factor, p.Gains[k])
	}
	return rows
}

// Jacobian returns the policy's linear part.
func (m *Model) Jacobian(p Policy) *mat.Dense {
	linear := mat.NewDense(p.Inputs+p.Latent, p.Latent+m.Outputs, nil)
	for k, t := range p.Terms {
		if len(t.Factor) == 1 {
			linear.Set(t.Row, int(t.Factor[0]), p.Gains[k])
		}
	}
	return linear
}

// Exact returns a polynomial with each coefficient as the shortest decimal that rounds to it.
func Exact(p poly.Float) poly.Exact {
	exact := poly.Exact{}
	for m, c := range p {
		exact.AddTerm(m, poly.Decimal(c))
	}
	return exact
}

// Export returns the policy as a bundle stores it.
func (m *Model) Export(p Policy) *controller.Policy {
	s, rows, exported := &m.Plant.System, p.Polynomials(), &controller.Policy{}
	for j, name := range m.Plant.Outputs {
		exported.Outputs = append(exported.Outputs, controller.Output{Name: name, Reference: s.Reference[j]})
	}
	for j, name := range m.Plant.Inputs {
		exported.Inputs = append(exported.Inputs, controller.Input{Name: name, Trim: s.Trim[j], Low: s.Low[j], High: s.High[j], Command: Exact(rows[j])})
	}
	for _, rate := range rows[p.Inputs:] {
		exported.Latent = append(exported.Latent, Exact(rate))
	}
	return exported
}

// Import returns a stored policy as gains. It must be for the same inputs and outputs.
func (m *Model) Import(stored *controller.Policy) (Policy, error) {
	p := Policy{Inputs: m.Inputs, Latent: len(stored.Latent)}
	sameOutputs := slices.EqualFunc(stored.Outputs, m.Plant.Outputs, func(out controller.Output, name string) bool { return out.Name == name })
	if !sameOutputs || !slices.EqualFunc(stored.Inputs, m.Plant.Inputs, func(in controller.Input, name string) bool { return in.Name == name }) {
		return p, fmt.Errorf("the given policy does not have the inputs and keypoints of %s", m.Plant.Name)
	}
	var rows []poly.Exact
	for _, in := range stored.Inputs {
		rows = append(rows, in.Command)
	}
	for row, gains := range poly.ToFloats(append(rows, stored.Latent...)) {
		for _, factor := range gains.Support() {
			p.Terms, p.Gains = append(p.Terms, Term{row, factor}), append(p.Gains, gains[factor])
		}
	}
	return p, nil
}
