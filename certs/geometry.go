package certs

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// roundoff covers the error of turning an exact bound into radians in floating point.
const roundoff = 1e-12

// extents lists the obligations that bound each deviation on the whole set, and on the inner one. The bound b of
// an ordinary state means x² ≤ b²; that of an angle or an attitude means versine ≤ b.
func (l loop) extents() []obligation {
	room := func(d plant.Deviation, bound *big.Rat) poly.Exact {
		if d.Kind == plant.Linear {
			return square(bound).Sub(sumOfSquares(variables(d.Variable, 1)))
		}
		return poly.Constant(bound).Sub(poly.Linear(d.Sphere().Versine))
	}
	var all []obligation
	for i, d := range l.plant.Deviations {
		all = append(all, l.within("extent/"+d.Name, l.bound, room(d, l.extent[i])))
		if l.Kind != Ideal {
			all = append(all, l.within("residual/"+d.Name, l.inner, room(d, l.residual[i])))
		}
	}
	return all
}

// sizes turns the bounds of `extents` into SI units and radians, rounding up. With no bounds, each size is zero.
func (c *Claim) sizes(bounds []*big.Rat) map[string]float64 {
	sizes := map[string]float64{}
	for i, d := range c.plant.Deviations {
		size := 0.0
		if bounds != nil {
			size = float(bounds[i]) * (1 + roundoff)
		}
		if d.Kind != plant.Linear {
			size = 2 * math.Asin(math.Sqrt(min(size/2, 1)))
			if d.Kind == plant.Attitude {
				size = min(2*size, math.Pi)
			}
		}
		sizes[d.Name] = size
	}
	return sizes
}

// inView lists the obligations that keep each keypoint in the camera's view on the whole set.
func (l loop) inView() []obligation {
	var all []obligation
	for j, view := range l.plant.Scene.View {
		output := l.system.Sensed[j].Add(poly.Constant(l.system.Reference[j]))
		for k, end := range []float64{view.Low, view.High} {
			if l.Kind != Ideal && !math.IsInf(end, 0) && !math.IsNaN(end) {
				room := output.Sub(poly.Constant(poly.Decimal(end))).Scale(big.NewRat(int64(1-2*k), 1))
				all = append(all, l.within("view/"+l.plant.Outputs[j]+[]string{"/low", "/high"}[k], l.bound, room))
			}
		}
	}
	return all
}

// checkMeasured requires the claim's keypoint error to cover what was measured of the bundle's own model, for
// this scene, on a region that holds the whole set.
func (c *Claim) checkMeasured(model []byte, extent map[string]float64) (modelcard.Card, error) {
	if len(model) == 0 {
		return modelcard.Card{}, errors.New("the bundle has no keypoint model")
	}
	card, err := modelcard.Read(model)
	switch {
	case err != nil:
		return card, err
	case card.Sight != c.plant.Sight():
		return card, errors.New("the model was measured for other keypoints or another scene; train it again for this plant")
	case c.keypointError.Cmp(poly.Decimal(card.ErrorBound)) < 0:
		return card, fmt.Errorf("it allows a keypoint error of %g m, but the model's bound is %g m", c.KeypointError, card.ErrorBound)
	case new(big.Rat).Add(c.keypointError, poly.Decimal(c.KeypointOffset)).Cmp(new(big.Rat).Add(poly.Decimal(card.ErrorBound), poly.Decimal(card.Offset))) < 0:
		return card, fmt.Errorf("it allows a keypoint offset of %g m, but the model's is %g m", c.KeypointOffset, card.Offset)
	}
	for _, d := range c.plant.Deviations {
		if _, ok := card.Region[d.Name]; !ok && slices.ContainsFunc(c.plant.System.Sensed, d.In) {
			return card, fmt.Errorf("the model's error was not measured over any range of %s", d.Name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(card.Region)) {
		size, ok := extent[name]
		if !ok {
			return card, fmt.Errorf("the model was measured over %.40q, which is no state of this plant", name)
		}
		if size > card.Region[name] {
			return card, fmt.Errorf("the set extends to %s = ±%.4g, but the keypoint error was measured only within ±%.4g", name, size, card.Region[name])
		}
	}
	return card, nil
}

// holds reports exactly whether a point lies in the set V ≤ level. The point has one coordinate for each ordinary
// or latent state. Each sphere has rational coordinates t, one for each sine, that put the point exactly on it:
// sines = 2t/(1 + ‖t‖²), versine = 2‖t‖²/(1 + ‖t‖²). It also returns the size of each deviation, rounded down.
func (c *Claim) holds(coordinates []*big.Rat) (inside bool, sizes []float64) {
	point := make([]*big.Rat, len(c.names))
	for _, d := range c.plant.Deviations {
		if d.Kind == plant.Linear {
			point[d.Variable], coordinates = coordinates[0], coordinates[1:]
			sizes = append(sizes, math.Abs(float(point[d.Variable]))*(1-roundoff))
			continue
		}
		sphere, squared := d.Sphere(), new(big.Rat)
		for k := range sphere.Sines {
			squared.Add(squared, new(big.Rat).Mul(coordinates[k], coordinates[k]))
		}
		scale := new(big.Rat).Quo(big.NewRat(2, 1), new(big.Rat).Add(squared, big.NewRat(1, 1)))
		point[sphere.Versine] = new(big.Rat).Mul(scale, squared)
		for _, sine := range sphere.Sines {
			point[sine], coordinates = new(big.Rat).Mul(scale, coordinates[0]), coordinates[1:]
		}
		angle := 2 * math.Atan(math.Sqrt(float(squared)))
		if d.Kind == plant.Attitude {
			angle = 2 * min(angle, math.Pi-angle)
		}
		sizes = append(sizes, angle*(1-roundoff))
	}
	copy(point[len(c.plant.System.Variables):], coordinates)
	return c.v.Eval(point).Cmp(c.level) <= 0, sizes
}

// freedom is the number of coordinates that `holds` takes.
func (c *Claim) freedom() int { return len(c.names) - len(c.plant.System.Spheres) }

// reach checks that each deviation's witness lies in the set, and returns how far it is from the goal.
func (c *Claim) reach() (map[string]float64, error) {
	reach := map[string]float64{}
	for i, d := range c.plant.Deviations {
		texts := c.stored.Witnesses[d.Name]
		if len(texts) != c.freedom() {
			return nil, fmt.Errorf("the witness for %s needs %d coordinates", d.Name, c.freedom())
		}
		coordinates := make([]*big.Rat, len(texts))
		for k, text := range texts {
			var err error
			if coordinates[k], err = poly.ParseNumber(text); err != nil {
				return nil, fmt.Errorf("the witness for %s: %w", d.Name, err)
			}
		}
		inside, sizes := c.holds(coordinates)
		if !inside || math.IsInf(sizes[i], 0) {
			return nil, fmt.Errorf("the witness for the reach of %s is not in the set", d.Name)
		}
		reach[d.Name] = sizes[i]
	}
	return reach, nil
}
