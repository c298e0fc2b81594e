package sim

import (
	"strings"
	"testing"

	"github.com/basin-control/basin/sim/render"
)

func TestTheSwingUpArrivesFromItsBox(t *testing.T) {
	_, file := openExample(t, "swingup")
	e, err := EvaluateBox(t.Context(), file, 6, 1, render.Effects{})
	if err != nil || e.Err() != nil || e.Arrived != 6 || e.MeanError <= 0 || e.MaxError > 0.01 {
		t.Errorf("%+v, %v", e, err)
	}
	_, file = openExample(t, "pendulum")
	if _, err := EvaluateBox(t.Context(), file, 1, 1, render.Effects{}); err == nil || !strings.Contains(err.Error(), "[starts]") {
		t.Errorf("a plant with no box: %v", err)
	}
}

// In this run the pendulum turns round between two frames, which a camera with no noise shows alike.
func TestATurningPointIsNoFrozenPicture(t *testing.T) {
	b, _ := openExample(t, "swingup")
	trial := Trial{State: []float64{0.24748007955140444, -0.07360716854623717}, Latent: []float64{2.816964505925495}, Seed: 3224251578489486249}
	if flown, err := Rollout(t.Context(), b, trial); err != nil || !flown.Settled {
		t.Errorf("tripped by %q: %v", flown.Trip, err)
	}
}
