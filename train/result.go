package train

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/basin-control/basin/keypoints/errorbound"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/dataset"
)

// Evidence is a model card's evidence.
type Evidence struct {
	errorbound.Bound
	// Source is "rendered" or "labelled". Effects are those of rendered images.
	Source  string         `json:"source"`
	Effects render.Effects `json:"effects,omitzero"`
	// Room is the strength of the room that the images were put in, and Background whether it had a photograph for its wall.
	Room       float64 `json:"room,omitempty"`
	Background bool    `json:"background,omitempty"`
	Seed       uint64  `json:"seed"`
	// Refused is the share of the measured frames that were not trusted. In a room some are meant not to be.
	Refused float64 `json:"refused"`
	// RefusedGood is the share of the frames from which the limits of trust were set, in which nothing covers a keypoint.
	RefusedGood float64 `json:"refused_good"`
	// Tightened counts the times that the limits of trust were drawn in, and the error measured anew.
	Tightened int `json:"tightened,omitempty"`
	// Scatter and Misfit are those of labels. Plain is how the model does on labelled pictures as they are, if they were varied.
	Scatter dataset.Scatter `json:"scatter,omitzero"`
	Misfit  dataset.Misfit  `json:"misfit,omitzero"`
	Plain   Plain           `json:"plain,omitzero"`
	// TrainedOn holds the dataset.Fingerprints of the pictures trained on. Only the card has them.
	TrainedOn []byte `json:"trained_on,omitempty"`
}

// Plain is a model's showing on pictures that are neither trained on nor varied.
type Plain struct {
	Images   int     `json:"images"`
	Refused  int     `json:"refused"`
	MaxError float64 `json:"max_error"`
}

// Result is what Run did.
type Result struct {
	Model      string             `json:"model"`
	ErrorBound float64            `json:"error_bound"`
	Offset     float64            `json:"offset"`
	MaxError   float64            `json:"max_error"`
	Region     map[string]float64 `json:"region"`
	// Images is the number trained on; it is 0 if the model was only measured.
	Images   int      `json:"images"`
	Evidence Evidence `json:"evidence"`
	Notes    []string `json:"notes,omitempty"`
	// Reading is how a given model was taken.
	Reading *Reading `json:"reading,omitempty"`
}

// String states the result in plain words.
func (r Result) String() string {
	var s strings.Builder
	line := func(when bool, label, format string, values ...any) {
		if when {
			fmt.Fprintf(&s, "\n%-12s "+format, append([]any{label}, values...)...)
		}
	}
	e := r.Evidence
	if r.Images > 0 {
		fmt.Fprintf(&s, "wrote        %s, trained on %d %s images\n%v", r.Model, r.Images, e.Source, e.Bound)
	} else {
		fmt.Fprintf(&s, "wrote        %s, measured on %s images\n%v", r.Model, e.Source, e.Bound)
	}
	line(r.Offset > 0, "offset", "%.3g m, constant, on top of the bound", r.Offset)
	line(e.Plain.Images > 0, "unvaried", "largest %.3g m on the %d pictures as they are; %d not trusted", e.Plain.MaxError, e.Plain.Images, e.Plain.Refused)
	line(e.Scatter != dataset.Scatter{}, "scatter", "%v", e.Scatter)
	line(e.Source == "labelled", "misfit", "%v", e.Misfit)
	s.WriteString("\nregion      ")
	for _, name := range slices.Sorted(maps.Keys(r.Region)) {
		fmt.Fprintf(&s, " %s ±%.4g", name, r.Region[name])
	}
	line(e.Room > 0, "room", "strength %g", e.Room)
	line(e.Refused+e.RefusedGood > 0, "not trusted", "%.2g%% of good frames, and %.2g%% of those measured on, which the bound leaves out", 100*e.RefusedGood, 100*e.Refused)
	line(e.Effects != render.Effects{}, "effects", "noise %g, blur %g, lighting %g", e.Effects.Noise, e.Effects.Blur, e.Effects.Lighting)
	if r.Reading != nil {
		fmt.Fprintf(&s, "\n%v", r.Reading)
	}
	for _, note := range r.Notes {
		line(true, "note", "%s", note)
	}
	return s.String()
}
