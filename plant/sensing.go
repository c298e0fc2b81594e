package plant

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/poly"
)

// readKeypoints reads the outputs, in the order of the file.
func (b *builder) readKeypoints() error {
	if len(b.doc.Keypoints) > MaxOutputs {
		return b.file.At("keypoints", fmt.Errorf("more than the limit of %d keypoint coordinates", MaxOutputs))
	}
	s := &b.System
	var outputs []poly.Float
	for _, name := range inOrder(b, "keypoints", b.doc.Keypoints) {
		key, coordinates := "keypoints."+name, b.doc.Keypoints[name]
		if !namePattern.MatchString(name) {
			return b.file.At(key, errors.New("a keypoint's name is up to 40 letters, digits and _, starting with a letter"))
		}
		if len(coordinates) < 1 || len(coordinates) > 3 || len(b.Outputs)+len(coordinates) > MaxOutputs {
			return b.file.At(key, fmt.Errorf("a keypoint has 1 to 3 coordinates, and a plant at most %d in all", MaxOutputs))
		}
		b.Keypoints = append(b.Keypoints, Keypoint{name, len(coordinates)})
		for k, text := range coordinates {
			output, err := b.Polynomial(string(text))
			if err != nil {
				return b.file.At(key, err)
			}
			reference := output.Coefficient(poly.One)
			b.Outputs = append(b.Outputs, name+"."+"xyz"[k:k+1])
			s.Reference, s.Sensed = append(s.Reference, reference), append(s.Sensed, output.Sub(poly.Constant(reference)))
			outputs = append(outputs, poly.ToFloat(output))
		}
	}
	b.outputs = poly.Compile(outputs...)
	return nil
}

type errorTable struct {
	Bound  float64
	Offset float64
	Within []expression
}

// maxErrorInequalities limits error.within.
const maxErrorInequalities = 32

// readErrorSet reads the inequalities that narrow the keypoint error. In them, an output's name is its error.
func (b *builder) readErrorSet() error {
	const key = "error.within"
	if len(b.doc.Error.Within) > maxErrorInequalities {
		return b.file.At(key, fmt.Errorf("more than the limit of %d inequalities", maxErrorInequalities))
	}
	for _, text := range b.doc.Error.Within {
		g, err := polynomial(string(text), b.extend(b.Outputs))
		if err == nil {
			g, err = b.reduce(g)
		}
		if err != nil {
			return b.file.At(key, err)
		}
		if g.Coefficient(poly.One).Sign() < 0 {
			return b.file.At(key, fmt.Errorf("%q is negative for zero error at the goal; each expression must be at least zero on the errors that can occur", text))
		}
		b.System.ErrorSet = append(b.System.ErrorSet, g)
	}
	return nil
}

// readRegion reads [region]. A deviation that moves a keypoint and is not listed gets the whole circle if it is
// an angle, and otherwise 1.
func (b *builder) readRegion() (err error) {
	if b.Region, err = b.sizes("region", b.doc.Region); err != nil {
		return err
	}
	for _, d := range b.Deviations {
		if _, given := b.Region[d.Name]; !given && slices.ContainsFunc(b.System.Sensed, d.In) {
			b.Region[d.Name] = [...]float64{Linear: 1, Angle: math.Pi, Attitude: 1}[d.Kind]
		}
	}
	return nil
}

// sizes reads a table that gives deviations a positive size. That of an angle is never more than pi.
func (b *builder) sizes(table string, entries map[string]expression) (map[string]float64, error) {
	sizes := map[string]float64{}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		key := table + "." + name
		i := slices.IndexFunc(b.Deviations, func(d Deviation) bool { return d.Name == name })
		if i < 0 {
			return nil, b.file.At(key, errors.New("there is no such state or quaternion"+tomlfile.Suggest(name, b.States)))
		}
		value, err := b.evaluate(key, entries[name])
		if err != nil {
			return nil, err
		}
		size := float(value.nominal)
		if size < 1e-9 || size > 1e9 {
			return nil, b.file.At(key, errors.New("give the largest deviation from the goal, from 1e-9 to 1e9"))
		}
		if b.Deviations[i].Kind != Linear {
			if size > halfTurn && math.Abs(size-2*math.Pi) > nearTurn {
				b.warn(key, fmt.Errorf(`angles are in radians, so %g is taken as the whole circle; for degrees write "%[1]g deg"`, size))
			}
			size = min(size, math.Pi)
		}
		sizes[name] = size
	}
	return sizes, nil
}
