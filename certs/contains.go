package certs

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Locate adds to each claim of the bundle's report whether its certified set contains a state, written as
// "phi=3.14,w=0". Unnamed states are at the goal, and the latent state is zero. An invalid claim contains nothing.
func (b *Bundle) Locate(report *Report, state string) error {
	x, err := parseState(b.Plant, state)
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
		inside, _ := c.holds(coordinates)
		report.Claims[i].Contains = new(inside && report.Claims[i].Valid)
	}
	return nil
}

func parseState(p *plant.Plant, text string) ([]float64, error) {
	x, seen := slices.Clone(p.Goal), map[string]bool{}
	for _, part := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' }) {
		name, number, _ := strings.Cut(part, "=")
		name = strings.TrimSpace(name)
		i := slices.Index(p.States, name)
		if i < 0 || seen[name] {
			return nil, fmt.Errorf("%q is repeated, or is no state of %s; the states are %s", name, p.Name, strings.Join(p.States, ", "))
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if finite := math.Abs(value) < 1e100; err != nil || !finite {
			return nil, fmt.Errorf("%q does not give %s a finite number, as in %s=0.5", part, name, name)
		}
		x[i], seen[name] = value, true
	}
	return x, nil
}
