package sim

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/plant"
)

// Physics moves a plant.
type Physics interface {
	// Advance replaces the state vector x by what it is after span, with the input u held.
	Advance(x, u []float64, span time.Duration)
}

// maxStep is the longest step of integration.
const maxStep = 2500 * time.Microsecond

// rungeKutta integrates the plant file's own dynamics, with true sines and cosines, to fourth order.
// It can also run backwards.
type rungeKutta struct {
	plant            *plant.Plant
	start, probe, dx []float64
	// disturbances are held over each Advance, and so are the entries of the state listed in held.
	disturbances []float64
	held         []int
}

func newRungeKutta(p *plant.Plant) *rungeKutta {
	n := len(p.States)
	return &rungeKutta{plant: p, start: make([]float64, n), probe: make([]float64, n), dx: make([]float64, n)}
}

// stages holds each stage's weight, and how far along the step the next one probes.
var stages = [...]struct{ weight, next float64 }{{1. / 6, 0.5}, {1. / 3, 0.5}, {1. / 3, 1}, {1. / 6, 0}}

func (r *rungeKutta) Advance(x, u []float64, span time.Duration) {
	steps := math.Ceil(float64(span.Abs()) / float64(maxStep))
	h := span.Seconds() / steps
	for range int(steps) {
		copy(r.start, x)
		copy(r.probe, x)
		for _, stage := range stages {
			r.plant.Disturbed(r.dx, r.probe, u, r.disturbances)
			for _, i := range r.held {
				r.dx[i] = 0
			}
			floats.AddScaled(x, h*stage.weight, r.dx)
			floats.AddScaledTo(r.probe, r.start, h*stage.next, r.dx)
		}
		normalise(r.plant, x)
	}
}

// normalise gives each quaternion of x unit length.
func normalise(p *plant.Plant, x []float64) {
	for _, d := range p.Deviations {
		if d.Kind == plant.Attitude {
			q := x[d.State : d.State+4]
			floats.Scale(1/floats.Norm(q, 2), q)
		}
	}
}
