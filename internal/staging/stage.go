package staging

import (
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/plant"
)

// The streams of a seed from which markers are measured, and a stage's room is drawn.
const markerStream, stageStream = 2, 3

// In wavingShare of the rooms a hand waves to and fro, once in waveFrames, by waveReach of the picture's width.
const wavingShare, waveFrames, waveReach = 0.5, 60, 0.15

// Stage films a plant in one room, for a simulated flight: the clutter, the light and the lens stay, and the noise is
// new in each frame. Nothing covers a keypoint, but things may follow one closely, and a hand may wave about it. It is not safe for concurrent use.
type Stage struct {
	poser  *Poser
	seed   uint64
	source *rand.PCG
	rng    *rand.Rand
	studio *room.Studio
	frames int
}

// NewStage returns the room that a seed gives, of some strength. The scene has one view, and these SceneMarkers.
func NewStage(p *plant.Plant, markers []room.Marker, strength float64, seed uint64) *Stage {
	r, source := NewPoser(p), &rand.PCG{}
	return &Stage{r, seed, source, rand.New(source), room.NewStudio(room.Settings{Strength: strength}, p.Scene.Width, p.Scene.Height, r.Outliner.Layout, markers), 0}
}

// Shift is as for a render.Renderer.
func (s *Stage) Shift(by [3]float64) { s.poser.Outliner.Shift = by }

// Draw writes the frame of the state vector x, with noise from rng.
func (s *Stage) Draw(pixels []byte, x []float64, rng *rand.Rand) {
	r := s.poser
	Seed(s.source, s.seed, stageStream, 0)
	copy(r.X, x)
	r.Place()
	shot := room.Shot{Spots: r.Spots, Severity: 1, Grain: rng}
	if s.frames++; s.rng.Float64() < wavingShare {
		turn, reach := 2*math.Pi*float64(s.frames)/waveFrames, waveReach*float64(r.Outliner.Layout.Width)
		shot.Waving = &raster.Point{X: reach * math.Sin(turn), Y: reach * math.Sin(turn*math.Phi)}
	}
	s.studio.Begin(shot, s.rng)
	r.Paint(s.studio, r.Outliner.Layout, raster.Point{})
	s.studio.Finish(pixels)
}
