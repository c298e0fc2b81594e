package shape

import (
	"math"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// delays is the disturbance of a sampled claim, for a linear policy, ready to be maximised in closed form.
//
// The sum of disturbances that are each charged a quadratic form is cheapest at the charge whose inverse is the sum
// of their inverses. So `push` is charged S = (R_late⁻¹ + R_aged⁻¹ + …)⁻¹, and `drift` likewise.
type delays struct {
	inputs        int
	keypointGains *mat.Dense // commands, then latent rates
	weights       [4]*mat.Dense

	pushSpread, driftSpread *mat.Dense // S⁻¹
	stored                  *mat.Dense // Σ span·age·ṗᵀRṗ as a form in (ż, ẏ)
	driftResponse           *mat.Dense // (S − the ż block of stored)⁻¹

	rates, storedRates, slope []float64
}

func newDelays(j *judge) *delays {
	m, latent, gains := j.Inputs, j.policy.Latent, j.Jacobian(j.policy)
	size := latent + j.Outputs
	channels, stress := j.world.Channels(), j.set.scalar(logStress)
	held := gram(j.set.Weights[0])
	d := &delays{
		inputs: m, keypointGains: mat.DenseCopyOf(gains.Slice(0, m+latent, latent, size)),
		// The step channel is so short that its weight can simply follow that of the held one.
		weights: [4]*mat.Dense{held, scaled(channels[0].Age/channels[1].Age, held), gram(j.set.Weights[1]), gram(j.set.Weights[2])},
		stored:  mat.NewDense(size, size, nil), rates: make([]float64, size), storedRates: make([]float64, size), slope: make([]float64, latent),
	}
	k, b := d.keypointGains.Slice(0, m, 0, j.Outputs), d.keypointGains.Slice(m, m+latent, 0, j.Outputs)
	d.pushSpread, d.driftSpread = scaled(j.errorVariance(logEarlier), linear.Product(k, k.T())), scaled(j.errorVariance(logError), linear.Product(b, b.T()))
	for i, resolution := range j.world.Timing.Resolution {
		d.pushSpread.Set(i, i, d.pushSpread.At(i, i)+resolution*resolution/j.set.scalar(logInputs+2*i))
	}
	for c, channel := range channels {
		top, bottom := channel.Rows(j.policy)
		left, right := channel.Arguments(j.policy, j.Outputs)
		signal, part := gains.Slice(top, bottom, left, right), d.stored.Slice(left, right, left, right).(*mat.Dense)
		part.Add(part, scaled(stress*stress*channel.Span*channel.Age, linear.Product(signal.T(), d.weights[c], signal)))
		credit, spread := channel.Credit(j.decay), d.driftSpread
		if channel.Commands {
			spread = d.pushSpread
		}
		if credit <= 0 {
			return nil
		}
		spread.Add(spread, scaled(1/credit, invert(d.weights[c])))
	}
	net := linear.Sum(invert(d.driftSpread), -1, d.stored.Slice(0, latent, 0, latent))
	if d.driftResponse = invert(net); math.IsNaN(d.driftResponse.At(0, 0)) {
		return nil
	}
	return d
}

// worstCase returns the most that pull·(push, drift) + stored − pushᵀS·push − driftᵀS·drift can be, and writes the
// rows with that disturbance added.
func (d *delays) worstCase(worst, rows, pull, keypointRate []float64) float64 {
	m := d.inputs
	latent := copy(d.rates, rows[m:])
	copy(d.rates[latent:], keypointRate)
	vector.Multiply(d.storedRates, d.stored, d.rates)
	floats.AddScaledTo(d.slope, pull[m:], 2, d.storedRates[:latent])
	vector.Multiply(worst[:m], d.pushSpread, pull[:m])
	vector.Multiply(worst[m:], d.driftResponse, d.slope)
	value := vector.Dot(d.rates, d.storedRates) + (vector.Dot(worst[:m], pull[:m])+vector.Dot(worst[m:], d.slope))/4
	floats.AddScaledTo(worst, rows, 0.5, worst)
	return value
}
