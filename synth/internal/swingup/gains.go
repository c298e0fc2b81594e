package swingup

import (
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// strides returns the ordinary size of each gain: that at which its term is as large as the largest linear one of its row.
func (f *Problem) strides(p model.Policy) []float64 {
	m, rng := f.model, rand.New(rand.NewPCG(1, 1))
	sizes, y := make([]float64, f.Latent+m.Outputs), make([]float64, m.Outputs)
	for range 40 {
		m.Sense(y, f.inBox(rng, 1, 1))
		for j, value := range y {
			sizes[f.Latent+j] = max(sizes[f.Latent+j], math.Abs(value))
		}
	}
	gains := m.Jacobian(p)
	for k := range f.Latent {
		row := gains.RawRowView(m.Inputs + k)
		for j := range y {
			sizes[k] += math.Abs(row[f.Latent+j]) * sizes[f.Latent+j] / floats.Norm(row[:f.Latent], 2)
		}
	}
	strides := make([]float64, len(p.Terms))
	for k, t := range p.Terms {
		for j := range sizes {
			strides[k] = max(strides[k], math.Abs(gains.At(t.Row, j))*sizes[j]/t.Factor.Eval(sizes))
		}
	}
	return strides
}

// hastened returns a policy whose linear part has the same gain at low frequencies as p's, to first order, and a latent
// state that is faster by a factor: far from the goal, the state moves faster too. Its higher terms are zero, and no
// latent rate has a product of latent states, with which it could escape in finite time.
func (f *Problem) hastened(p model.Policy, factor float64) model.Policy {
	m, gains := f.model, f.model.Jacobian(p)
	rows, columns := gains.Dims()
	steady := linear.Product(gains.Slice(0, m.Inputs, 0, f.Latent), linear.Inverse(gains.Slice(m.Inputs, rows, 0, f.Latent)), gains.Slice(m.Inputs, rows, f.Latent, columns))
	gains.Apply(func(i, j int, gain float64) float64 {
		if i < m.Inputs && j >= f.Latent {
			return gain + (factor-1)*steady.At(i, j-f.Latent)
		}
		return factor * gain
	}, gains)
	all, kept := m.NewPolicy(gains, m.Plant.Design.Degree, m.Plant.Design.LatentDegree), model.Policy{Inputs: m.Inputs, Latent: f.Latent}
	for k, t := range all.Terms {
		if t.Row < m.Inputs || len(t.Factor) == 1 || int(t.Factor[1]) >= f.Latent {
			kept.Terms, kept.Gains = append(kept.Terms, t), append(kept.Gains, all.Gains[k])
		}
	}
	return kept
}

// charge returns a cost for what makes a policy hard to certify: latent rates that are far from linear, and latent
// states that are far from at rest at the targets, where they start at zero.
func (f *Problem) charge(p model.Policy) (charge float64) {
	// A term with a latent state in it bends the tube far more than one of the keypoints alone.
	const restless, curvedInKeypoints, curvedInLatent = 10, 0.02, 0.7
	m, strides := f.model, f.strides(p)
	arguments, rows, sizes := make([]float64, f.Latent+m.Outputs), make([]float64, m.Inputs+f.Latent), make([]float64, m.Inputs+f.Latent)
	for _, target := range f.targets {
		m.Sense(arguments[f.Latent:], target)
		p.Eval(rows, arguments)
		for k, t := range p.Terms {
			sizes[t.Row] = max(sizes[t.Row], strides[k]*math.Abs(t.Factor.Eval(arguments)), 1e-300)
		}
		for row := m.Inputs; row < len(rows); row++ {
			share := rows[row] / sizes[row]
			charge += restless * share * share / float64(len(f.targets))
		}
	}
	for k, t := range p.Terms {
		if t.Row >= m.Inputs && len(t.Factor) > 1 {
			weight := curvedInKeypoints
			if int(t.Factor[0]) < f.Latent {
				weight = curvedInLatent
			}
			share := p.Gains[k] / strides[k]
			charge += weight * share * share
		}
	}
	return charge
}
