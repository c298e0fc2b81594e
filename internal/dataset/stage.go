package dataset

import (
	"math/rand/v2"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

// Stage films a plant in one room, for a simulated flight: the clutter, the light and the lens stay, and the noise is
// new in each frame. Nothing covers a keypoint, but things may follow one closely, as a hand does. It is not safe for concurrent use.
type Stage struct {
	rendered *Rendered
	studio   *room.Studio
}

// NewStage returns the room that a seed gives, of some strength. The scene has one view, and these SceneMarkers.
func NewStage(p *plant.Plant, markers []room.Marker, strength float64, seed uint64) *Stage {
	r, _ := NewRendered(p, render.Effects{}, seed, Calibrating)
	return &Stage{r, room.NewStudio(room.Settings{Strength: strength}, p.Scene.Width, p.Scene.Height, r.layout(), markers)}
}

// Shift is as for a render.Renderer.
func (s *Stage) Shift(by [3]float64) { s.rendered.outliner.Shift = by }

// Draw writes the frame of the state vector x, with noise from rng.
func (s *Stage) Draw(pixels []byte, x []float64, rng *rand.Rand) {
	r := s.rendered
	r.roll(0)
	copy(r.x, x)
	r.place()
	s.studio.Begin(room.Shot{Spots: r.spots, Severity: 1, Grain: rng}, r.rng)
	r.paint(s.studio, r.layout(), raster.Point{})
	s.studio.Finish(pixels)
}
