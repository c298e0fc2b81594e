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
	// A network should refuse under fewRefused of good frames, and is of no use if it refuses over mostlyRefused, or if
	// its bound is uselessBound of the scene's width.
	fewRefused, mostlyRefused, uselessBound = 0.001, 0.5, 0.5

	betterMarkers = "mark each keypoint with a round dot on a plain card, 6 to 8 of the scene's pixels in radius, and give dots that can swap places different sizes"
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
	return !asked && result.Evidence.Room > 0 && (r.lost(result) || result.Evidence.RefusedGood > mostlyRefused)
}

// checkOfUse refuses a network that was trained for a room, and does not find the keypoints.
func (r *Request) checkOfUse(result Result) error {
	switch e := result.Evidence; {
	case r.Model != nil || e.Room == 0:
	case e.RefusedGood > mostlyRefused:
		return fmt.Errorf("%w: it is unsure of them in %.0f%% of good frames; %s", ErrUseless, 100*e.RefusedGood, betterMarkers)
	case result.ErrorBound >= uselessBound*r.Plant.Scene.Span:
		return fmt.Errorf("%w: it takes other things for them, and is up to %.3g m off in the %.3g m scene; %s", ErrUseless, result.MaxError, r.Plant.Scene.Span, betterMarkers)
	}
	return nil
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
