package certs

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Locate adds to each claim of the bundle's report whether its certified set contains a state, written as
// "phi=3.14,w=0". Unnamed states are at the goal, and the latent state is zero. An invalid claim contains nothing.
func (b *Bundle) Locate(report *Report, state string) error {
	x, err := b.Plant.ParseState(state)
	if err != nil {
		return err
	}
	var coordinates []*big.Rat
	for _, d := range b.Plant.Deviations {
		values := []float64{x[d.State] - b.Plant.Goal[d.State]}
		switch d.Kind {
		case plant.Angle:
			values[0] = math.Tan(values[0] / 2)
		case plant.Attitude:
			q := x[d.State : d.State+4]
			norm := math.Sqrt(q[0]*q[0] + q[1]*q[1] + q[2]*q[2] + q[3]*q[3])
			if math.Abs(norm-1) > 0.01 {
				return fmt.Errorf("the quaternion %s has length %.3g, not 1; give all its parts", d.Name, norm)
			}
			scale := math.Copysign(1/(norm+math.Abs(q[0])), q[0]) // q and −q are one attitude
			values = []float64{q[1] * scale, q[2] * scale, q[3] * scale}
		}
		for _, value := range values {
			coordinates = append(coordinates, poly.Decimal(value))
		}
	}
	coordinates = append(coordinates, slices.Repeat([]*big.Rat{new(big.Rat)}, len(b.Policy.Latent))...)
	for i, c := range b.Claims {
		inside := c.Sets != nil && c.Starts(x, nil)
		if c.Sets == nil {
			inside, _ = c.holds(coordinates)
		}
		report.Claims[i].Contains = new(inside && report.Claims[i].Valid)
	}
	return nil
}
