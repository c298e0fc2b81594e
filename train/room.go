package train

import (
	"errors"
	"fmt"
	"math"

	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/train/internal/dataset"
)

const (
	// A network's bound in a room of strength s is about calmBound + roomBound·s pixels, for dots that are not overexposed.
	calmBound, roomBound = 0.15, 0.24
	// weakestRoom is the least strength worth the accuracy that a network for clean pictures would have.
	weakestRoom = 0.1
	// lostPixels is an error that only a network that took something else for a keypoint makes.
	lostPixels = 3
)

// roomStrength returns the strength that was asked for; or that at which a given model was measured before; or else
// the most, up to 1, that the plant's error.bound leaves room for. In that case it may say why it is less.
func (r *Request) roomStrength() (strength float64, why string) {
	p := r.Plant
	switch {
	case r.Settings.Room != nil:
		return *r.Settings.Room, ""
	case r.Model != nil && r.Background == "":
		return r.earlier.Room, ""
	case p.Scene.Views() > 1:
		return 0, "depth views are drawn clean; give the scene a [scene.camera] to train for a room"
	case p.Design.KeypointError == 0 || r.Background != "":
		return 1, ""
	}
	pixels := p.Design.KeypointError / dataset.PixelSize(p)
	if strength = math.Floor(20*(pixels-calmBound)/roomBound) / 20; strength >= 1 {
		return 1, ""
	}
	why = fmt.Sprintf("a room of strength %g", strength)
	if strength < weakestRoom {
		strength, why = 0, "clean pictures, which no real camera gives"
	}
	return strength, fmt.Sprintf("error.bound is %.2g of a pixel, so the network is for %s; a whole room takes about %.0f pixels across (`width` and `height` under [scene]), or --room 1 and a larger bound",
		pixels, why, math.Ceil(float64(p.Scene.Width)*(calmBound+roomBound)/pixels))
}

// failedInRoom reports whether a network for renderings, in a room that nobody asked for, is of no use.
func (r *Request) failedInRoom(result Result) bool {
	asked := r.Settings.Room != nil || r.Background != "" || r.Model != nil || len(r.Files.Labels) > 0
	return !asked && result.Evidence.Room > 0 && r.lost(result)
}

// lost reports whether a network took something else for a keypoint, in a frame that it trusted.
func (r *Request) lost(result Result) bool {
	return result.MaxError > lostPixels*dataset.PixelSize(r.Plant)
}

// chooseRoom settles the room, and records it in a source.
func (r *Request) chooseRoom(s *source) (settings room.Settings, err error) {
	strength, why := r.roomStrength()
	if why != "" {
		s.notes = append(s.notes, why)
	}
	effects := r.effects()
	settings = room.Settings{Strength: strength, Noise: effects.Noise, Blur: effects.Blur, Lighting: effects.Lighting}
	switch {
	case strength > 0 && r.Plant.Scene.Views() > 1:
		err = errors.New("depth views cannot be put in a room; set the room to 0, or give the scene a [scene.camera]")
	case r.Background != "" && strength == 0:
		err = errors.New("--background is the wall of a room, and these pictures are clean; add --room 1")
	case r.Background != "":
		settings.Backdrop, err = dataset.ReadBackdrop(r.Plant, r.Background, r.Files.Camera)
	}
	s.evidence.Room, s.evidence.Background = strength, r.Background != ""
	return settings, err
}
