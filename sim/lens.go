package sim

import (
	"math/rand/v2"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/sim/render"
)

// setting is the kind of room that a network was trained for. The zero value is none: clean pictures.
type setting struct {
	strength float64
	markers  []room.Marker
}

// settingOf takes tens of milliseconds, so many runs should share its result.
func settingOf(b *certs.Bundle) *setting {
	card, err := modelcard.Read(b.Model)
	if err != nil || card.Room == 0 || b.Plant.Scene.Views() != 1 {
		return &setting{}
	}
	return &setting{card.Room, staging.SceneMarkers(b.Plant)}
}

// lens renders states as an imperfect camera would.
type lens struct {
	hazards  *hazards
	renderer *render.Renderer
	stage    *staging.Stage // if set, it draws in place of renderer
	degrader *render.Degrader
	rng      *rand.Rand
	// A frame's channels are stacked one above the other.
	width, height int
}

// newLens draws one room of the setting.
func newLens(h *hazards, in *setting, effects render.Effects, rng *rand.Rand) (l *lens, err error) {
	s := &h.plant.Scene
	l = &lens{hazards: h, rng: rng, width: s.Width, height: s.Height * s.Channels}
	if in.strength > 0 {
		l.stage = staging.NewStage(h.plant, in.markers, in.strength, rng.Uint64())
		l.stage.Shift(h.shift)
	} else {
		l.renderer = render.New(h.plant)
		l.renderer.Shift(h.shift)
	}
	l.degrader, err = render.NewDegrader(effects, s.Width, s.Height)
	return l, err
}

func (l *lens) blank() []byte { return make([]byte, l.width*l.height) }

func (l *lens) draw(pixels []byte, x []float64) {
	if x = l.hazards.seen(x); l.stage != nil {
		l.stage.Draw(pixels, x, l.rng)
	} else {
		l.renderer.Draw(pixels, x)
	}
	l.degrader.Apply(pixels, l.rng)
}
