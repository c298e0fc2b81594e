package train

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/train/internal/dataset"
)

const (
	// A chosen scene has pixels so small that the plant's error.bound is dottedBound of one, up to widestScene across.
	dottedBound, widestScene = 0.55, 640
	// The default scene is kept if the error.bound is plainBound of its pixels: its white discs are overexposed, and do worse.
	plainBound = 0.8
	// A dot's card reaches cardRim pixels beyond it, and the picture sceneRim pixels beyond any keypoint.
	cardRim, sceneRim = 4, 16
	// A dot of dotShade is not overexposed in a whole room.
	dotShade, cardShade = 0.6, 0.05
)

// dotRadii are those of the keypoints in turn, in pixels.
var dotRadii = []float64{8, 6.5, 7.25}

// Framed returns the plant that a model was trained for: p itself, or p with the scene that training chose for it.
func Framed(p *plant.Plant, model []byte) *plant.Plant {
	card, _ := modelcard.Read(model) // whoever uses the model reports a bad card
	if framed := withScene(p, card.Scene); framed != nil {
		return framed
	}
	return p
}

// withScene returns the plant with a [scene] table added to its file, or nil if it has one already.
func withScene(p *plant.Plant, table string) *plant.Plant {
	if table == "" {
		return nil
	}
	framed, err := plant.Parse(p.Name, slices.Concat(p.Source, []byte("\n"+table)))
	if err != nil {
		return nil
	}
	return framed
}

// chooseScene gives a real rig that has no [scene] one in which its error.bound can be met in a room, if it needs one and there is one.
func (r *Request) chooseScene() {
	p := r.Plant
	rendered := r.Model == nil && len(r.Files.Labels) == 0 && r.Background == "" && (r.Settings.Room == nil || *r.Settings.Room > 0)
	if !rendered || p.Known() || p.Scene.Views() > 1 || p.Design.KeypointError == 0 || p.Design.KeypointError >= plainBound*dataset.PixelSize(p) {
		return
	}
	table := dottedScene(p)
	if framed := withScene(p, table); framed != nil && p.Design.KeypointError > (calmBound+weakestRoom*roomBound)*dataset.PixelSize(framed) {
		r.Plant, r.scene = framed, table
	}
}

// dottedScene returns a [scene] table that shows the region, with a pale dot on a dark card at each keypoint.
func dottedScene(p *plant.Plant) string {
	const leastSide = 64
	points := p.Reach(p.Region)
	var centre, extent [2]float64
	for axis := range centre {
		low, high := math.Inf(1), math.Inf(-1)
		for _, point := range points {
			low, high = min(low, point[axis]), max(high, point[axis])
		}
		centre[axis], extent[axis] = (low+high)/2, high-low+2*p.Design.KeypointOffset
	}
	pixel := max(p.Design.KeypointError/dottedBound, max(extent[0], extent[1])/(widestScene-2*sceneRim))
	side := func(axis int) float64 { return max(math.Floor(extent[axis]/pixel)+2*sceneRim, leastSide) }
	var cards, dots strings.Builder
	for i, k := range p.Keypoints {
		at, radius := fmt.Sprintf(`["%s.x", 0]`, k.Name), dotRadii[i%len(dotRadii)]
		if k.Size > 1 {
			at = fmt.Sprintf(`["%s.x", "%s.y"]`, k.Name, k.Name)
		}
		fmt.Fprintf(&cards, "%s_card = { disc = %s, radius = %.3g, shade = %g }\n", k.Name, at, (radius+cardRim)*pixel, cardShade)
		fmt.Fprintf(&dots, "%s_dot = { disc = %s, radius = %.3g, shade = %g }\n", k.Name, at, radius*pixel, dotShade)
	}
	rounded := func(metres float64) float64 { return math.Round(metres/pixel)*pixel + 0 }
	return fmt.Sprintf("[scene] # chosen by `basin train` to fit error.bound\nwidth = %.0f\nheight = %.0f\ncentre = [%.4g, %.4g]\nspan = %.4g\n\n[scene.shapes]\n%s%s",
		side(0), side(1), rounded(centre[0]), rounded(centre[1]), side(0)*pixel, &cards, &dots)
}
