package certs

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/rounding"
)

// inWords says what a valid claim proves, and what it takes on trust. The card is nil for an ideal claim.
func (c *Claim) inWords(card *modelcard.Card) (statement string, assumptions []string) {
	assumptions = []string{"The robot follows the equations of the plant file exactly, and its inputs saturate at the file's limits."}
	if len(c.plant.Uncertain.Tolerances)+len(c.plant.Disturbances) > 0 {
		assumptions = []string{"The robot is the NOMINAL plant: its parameters are exactly at their values, and every disturbance is zero, " +
			"those that stand for a term of its equations included. Its inputs saturate at the file's limits."}
	}
	assumptions = append(assumptions, c.plant.Approximations...)
	if card == nil {
		return "Every trajectory that starts in the certified set stays in it and converges to the goal.",
			append(assumptions, "The keypoints are perfect.", continuousTime)
	}
	assumptions = append(assumptions, fmt.Sprintf(
		"The keypoints are never wrong by more than %g m in all. That is a statistical bound (%d images, confidence %g, largest error seen %.4g m), "+
			"and holds only for images like those measured. The set is proved to stay in view, and inside the region that they cover.",
		rounding.Down(c.KeypointError, 4), card.Samples, card.Confidence, card.MaxError))
	if c.Kind == Perception {
		if len(c.plant.System.ErrorSet) > 0 {
			assumptions = append(assumptions, "The keypoint error also obeys the plant file's [error] inequalities, which nothing has measured.")
		}
		return "Every trajectory that starts in the certified set stays in it, enters the residual set and stays there.", append(assumptions, continuousTime)
	}
	t := c.Timing
	var resolution []float64
	for _, r := range t.Resolution {
		resolution = append(resolution, rounding.Down(r, 4))
	}
	return "Every trajectory of the sampled loop that starts in the certified set stays within the extent and converges to the residual set.",
		append(assumptions,
			fmt.Sprintf("Frames come every %v or faster, with at most %d missed in a row, and each one's command reaches the motors within %v of its exposure: "+
				"so the command in force is never from a frame older than %v.", t.Period, t.Missed, t.Latency, t.MaxAge()),
			fmt.Sprintf("Each motor gives what is commanded to within %g, in the units of its input.", resolution),
			"The state is in the certified set from the first frame until the first command arrives.",
			"Rounding in the controller's float64 arithmetic is negligible.")
}

const continuousTime = "The policy runs in continuous time, with no delay."

// String states the report in plain words.
func (r Report) String() string {
	var text strings.Builder
	verdict := "VALID: every proof was checked in exact arithmetic"
	if !r.Valid {
		verdict = "NOT VALID"
	}
	fmt.Fprintf(&text, "%s (latent order %d): %s\n", r.Plant, r.Latent, verdict)
	for _, c := range r.Claims {
		if !c.Valid {
			fmt.Fprintf(&text, "\n%s: NOT PROVED: %s\n", c.Kind, c.Reason)
			continue
		}
		fmt.Fprintf(&text, "\n%s: %s\n", c.Kind, c.Statement)
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		fmt.Fprintln(table, "  state\treach\textent\tresidual")
		for _, name := range r.deviations {
			fmt.Fprintf(table, "  %s\t%.4g\t%.4g\t%.3g\n", name, rounding.Down(c.Reach[name], 4), rounding.Up(c.Extent[name], 4), rounding.Up(c.Residual[name], 3))
		}
		_ = table.Flush() // a strings.Builder cannot fail
		for _, assumption := range c.Assumptions {
			fmt.Fprintf(&text, "  Assumes: %s\n", assumption)
		}
		if c.Contains != nil {
			fmt.Fprintf(&text, "  Contains the state asked for: %t\n", *c.Contains)
		}
	}
	if r.Valid {
		text.WriteString("\nSome point of the certified set attains the reach; no trajectory from it passes the extent; all end within the residual.\n" +
			"The set is not a box: ask about a state with `basin verify --contains`.")
	}
	return strings.TrimRight(text.String(), "\n")
}
