package certs

import (
	"math"
	"math/big"
	"slices"

	"github.com/basin-control/basin/certs/internal/monitor"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// fromRest finds, for a claim with a Lyapunov function, how far each deviation can start from the goal in both signs,
// with every other one at the goal and the latent state that arming would give it. An attitude is turned about each axis.
//
// It walks outward in floating point to the first start that is not in the set. The last one that is, it confirms exactly.
func (b *Bundle) fromRest(c *Claim, extent map[string]float64) map[string]float64 {
	const strides, halvings = 64, 24
	p, seeder := b.Plant, monitor.NewSeeder(b.Plant, c.v, len(b.Policy.Latent))
	x, z := make([]float64, len(p.States)), make([]float64, len(b.Policy.Latent))
	offset := make([]float64, p.Freedom())
	starts := func(i int, size float64) bool {
		offset[i] = size
		p.Displace(x, offset)
		offset[i] = 0
		seeder.Seed(z, x)
		return c.Value(x, z) <= c.Level*(1-1e-9)
	}
	sizes, i := map[string]float64{}, 0
	for _, d := range p.Deviations {
		size := extent[d.Name]
		for end := i + d.Freedom(); i < end; i++ {
			for _, sign := range []float64{1, -1} {
				reached, stride := 0.0, size/strides
				for k := 0; k < strides && starts(i, sign*(reached+stride)); k++ {
					reached += stride
				}
				for k := 0; k < halvings && reached+stride/2 < size; k++ {
					if stride /= 2; starts(i, sign*(reached+stride)) {
						reached += stride
					}
				}
				if size = reached; !starts(i, sign*reached) || !c.holdsAlong(d, i, sign*reached, z) {
					size = 0
				}
			}
		}
		sizes[d.Name] = size
	}
	return sizes
}

// holdsAlong reports exactly whether the set holds the state that is off the goal only in coordinate i, of the deviation d.
func (c *Claim) holdsAlong(d plant.Deviation, i int, size float64, z []float64) bool {
	values := slices.Concat(make([]float64, c.plant.Freedom()), z)
	values[i] = [...]float64{plant.Linear: size, plant.Angle: math.Tan(size / 2), plant.Attitude: math.Tan(size / 4)}[d.Kind]
	var coordinates []*big.Rat
	for _, value := range values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return false
		}
		coordinates = append(coordinates, poly.Decimal(value))
	}
	inside, _ := c.holds(coordinates)
	return inside
}
