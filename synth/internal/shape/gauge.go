package shape

import (
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/mat"
)

// regauged returns the same linear design in the latent coordinates z′ = U·z that make its first set round in them.
// Left alone, latent states drift into near copies of each other, and the Gram matrices grow ill-conditioned.
func (p Problem) regauged(design Design) Design {
	m, latent := p.Model, design.Policy.Latent
	var factor mat.Cholesky
	if !factor.Factorize(linear.Symmetric(gram(design.Sets[0].F).Slice(m.States, m.States+latent, m.States, m.States+latent))) {
		return design
	}
	u := mat.DenseCopyOf(factor.RawU())
	inverse := linear.Inverse(u)
	// padded returns the identity of a size, with a block in it from a place on the diagonal.
	padded := func(size, first int, block *mat.Dense) *mat.Dense {
		whole := linear.Identity(size)
		whole.Slice(first, first+latent, first, first+latent).(*mat.Dense).Copy(block)
		return whole
	}
	design.Policy = m.NewPolicy(linear.Product(padded(m.Inputs+latent, m.Inputs, u), m.Jacobian(design.Policy), padded(latent+m.Outputs, 0, inverse)), 1, 1)
	design.Sets = slices.Clone(design.Sets)
	for k := range design.Sets {
		set := &design.Sets[k]
		set.F, set.Rays = linear.Product(set.F, padded(m.States+latent, m.States, inverse)), slices.Clone(set.Rays)
		if len(set.Weights) > 0 {
			set.Weights = append([]*mat.Dense{linear.Product(set.Weights[0], inverse)}, set.Weights[1:]...)
		}
		for i, ray := range set.Rays {
			set.Rays[i].Direction = slices.Clone(ray.Direction)
			vector.Multiply(set.Rays[i].Direction[len(m.Tangent):], u, ray.Direction[len(m.Tangent):])
		}
	}
	return design
}
