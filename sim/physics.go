package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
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

// lens renders states as an imperfect camera would.
type lens struct {
	renderer *render.Renderer
	degrader *render.Degrader
	rng      *rand.Rand
	// A frame's channels are stacked one above the other.
	width, height int
}

func newLens(h *hazards, effects render.Effects, rng *rand.Rand) (*lens, error) {
	s, renderer := &h.plant.Scene, render.New(h.plant)
	renderer.Shift(h.shift)
	degrader, err := render.NewDegrader(effects, s.Width, s.Height)
	return &lens{renderer, degrader, rng, s.Width, s.Height * s.Channels}, err
}

func (l *lens) blank() []byte { return make([]byte, l.width*l.height) }

func (l *lens) draw(pixels []byte, x []float64) {
	l.renderer.Draw(pixels, x)
	l.degrader.Apply(pixels, l.rng)
}
