package dataset

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
)

const (
	// worstMisfit is how far the median label may lie from any pose of the plant, in the scene's pixels.
	worstMisfit = 2
	// unseenMisfit is the margin on a misfit. Labels show only the part of an error that lies across the plant's poses.
	// The part along them looks like motion, and is taken to be as large, which makes the whole √2 times as long.
	unseenMisfit = 1.5
	// An offset is split off only if what is left is at most this share of the misfit.
	worthwhileOffset = 0.85
)

// Misfit is how far labels lie from any pose of the plant, in metres: a camera that drifts, or a wrong mark or length,
// puts them there. A network that matches its labels has this error too.
type Misfit struct {
	Largest float64 `json:"largest"`
	Median  float64 `json:"median"`
	// Offset is the length of the part that is the same in every image, and Varying the largest of what that leaves.
	Offset  float64 `json:"offset"`
	Varying float64 `json:"varying"`
}

// Allowance is what the misfit adds to an error bound, beside its Offset.
func (m Misfit) Allowance() float64 { return unseenMisfit * m.Varying }

func (m Misfit) String() string {
	text := fmt.Sprintf("the labels lie up to %.3g m from any pose of the plant (median %.3g m)", m.Largest, m.Median)
	if m.Offset > 0 {
		return fmt.Sprintf("%s: %.3g m is constant, and is the offset; the bound has %g times the %.3g m that varies", text, m.Offset, unseenMisfit, m.Varying)
	}
	return fmt.Sprintf("%s; the bound has %g times that", text, unseenMisfit)
}

// MeasureMisfit compares examples with the plant. It refuses those that are far from it.
func MeasureMisfit(p *plant.Plant, examples []Example) (Misfit, error) {
	offsets, sizes := make([][]float64, len(examples)), make([]float64, len(examples))
	for i, e := range examples {
		offsets[i], sizes[i] = nearestPose(p, e)
	}
	slices.Sort(sizes)
	m := Misfit{Largest: sizes[len(sizes)-1], Median: sizes[len(sizes)/2], Varying: sizes[len(sizes)-1]}
	if !(m.Median <= worstMisfit*PixelSize(p)) || math.IsInf(m.Largest, 0) {
		return m, fmt.Errorf("the labels do not fit %s: half are %.3g m or more from any pose that its [keypoints] allow; check the camera's marks and crop, the scene's span, and the lengths in the plant file", p.Name, m.Median)
	}
	if p.Scene.Camera != nil {
		return m, nil
	}
	// Alternate between the poses and the constant. A few rounds find what the labels fix well, and leave the rest at zero.
	const rounds = 6
	constant, varying := make([]float64, len(p.Outputs)), 0.0
	for round := range rounds + 1 {
		mean := make([]float64, len(constant))
		varying = 0
		for i, e := range examples {
			shifted := staging.KeypointsPose(p, floats.SubTo(make([]float64, len(constant)), e.Keypoints, constant))
			varying = max(varying, shifted.Descend(offsets[i]))
			floats.AddScaled(mean, 1/float64(len(examples)), shifted.Miss(offsets[i]))
		}
		if round < rounds {
			floats.Add(constant, mean)
		}
	}
	if varying < worthwhileOffset*m.Largest {
		m.Offset, m.Varying = floats.Norm(constant, 2), varying
	}
	return m, nil
}
