package certs

import (
	"fmt"
	"maps"
	"slices"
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
	if c.Sets != nil {
		assumptions = []string{c.plantInWords()}
	}
	assumptions = append(assumptions, c.plant.Approximations...)
	if card == nil {
		return "Every trajectory that starts in the certified set stays in it and converges to the goal.",
			append(assumptions, "The keypoints are perfect.", continuousTime)
	}
	offset, view := "", "in view, and "
	if c.KeypointOffset > 0 {
		offset = fmt.Sprintf(", beside a constant offset of up to %g m", rounding.Down(c.KeypointOffset, 4))
	}
	if c.plant.Scene.Camera != nil {
		view = ""
	}
	assumptions = append(assumptions, fmt.Sprintf(
		"The keypoints are never wrong by more than %g m in all%s. That is a statistical bound (%d images, confidence %g, largest error seen %.4g m), "+
			"and holds only for images like those measured. The set is proved to stay %sinside the region that they cover.",
		rounding.Down(c.KeypointError, 4), offset, card.Samples, card.Confidence, card.MaxError, view))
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
	timing := fmt.Sprintf("Frames come every %v or faster, with at most %d missed in a row, and each one's command reaches the motors within %v of its exposure: "+
		"so the command in force is never from a frame older than %v.", t.Period, t.Missed, t.Latency, t.MaxAge())
	start := "The state is in the certified set from the first frame until the first command arrives."
	if c.Sets != nil {
		timing, start = c.discreteLoopInWords()
	}
	return "Every trajectory of the sampled loop that starts in the certified set stays within the extent and converges to the residual set.",
		append(assumptions, timing, fmt.Sprintf("Each motor gives what is commanded to within %g, in the units of its input.", resolution),
			start, "Rounding in the controller's float64 arithmetic is negligible.")
}

func (c *Claim) plantInWords() string {
	var tolerances, disturbances []string
	for _, p := range c.plant.Parameters {
		if p.Tolerance > 0 {
			tolerances = append(tolerances, fmt.Sprintf("%s = %.6g ± %g", p.Name, p.Value, rounding.Down(p.Tolerance, 4)))
		}
	}
	for _, d := range c.plant.Disturbances {
		if !d.Implied { // the plant's Approximations state those
			disturbances = append(disturbances, fmt.Sprintf("%s within ±%g", d.Name, rounding.Down(d.Bound, 4)))
		}
	}
	text := "The robot follows the equations of the plant file"
	if tolerances != nil {
		text += ", with any constant " + strings.Join(tolerances, ", ")
	}
	if disturbances != nil {
		text += ", under any signal " + strings.Join(disturbances, ", ")
	}
	return text + "; its inputs saturate at the file's limits."
}

func (c *Claim) discreteLoopInWords() (timing, start string) {
	t := c.Timing
	timing = fmt.Sprintf("Frames are exposed every %v ± %.3g%%, with at most %d missed in a row. Each exposure's command takes effect from %v to %v after it; only the first may be lost.",
		t.Period, 100*t.Drift, t.Missed, t.Latency-t.Jitter, t.Latency)
	start = fmt.Sprintf("The state is in the certified set when the arming frame is exposed. Until the second command, the inputs are within %.4g of their trim.", c.Sets.Idle)
	var held []string
	for i, name := range c.plant.ChartNames() {
		if c.Sets.Held[i] {
			held = append(held, name)
		}
	}
	if t.Release > 0 && held != nil {
		start += fmt.Sprintf(" A hand may keep %s constant, and let go of them all at any time up to %v after that frame.", strings.Join(held, ", "), t.Release)
	}
	return timing, start
}

const continuousTime = "The policy runs in continuous time, with no delay."

// Headline says, in three lines, what a flight on a valid bundle gets: how far from rest it may start, where it ends,
// and on which loop.
func (r Report) Headline() []string {
	if !r.Valid {
		return nil
	}
	c, names := r.Claims[len(r.Claims)-1], r.seen
	if names == nil {
		names = r.deviations
	}
	list := func(sizes map[string]float64, round func(float64, int) float64) string {
		var parts []string
		for _, name := range names {
			parts = append(parts, fmt.Sprintf("%s ±%g", name, round(sizes[name], 3)))
		}
		return strings.Join(parts, ", ")
	}
	lines := []string{"Starts from rest within " + list(c.FromRest, rounding.Down), "Ends within " + list(c.Residual, rounding.Up), ""}
	if len(names) > 1 {
		lines[0] += " (one at a time)"
	}
	switch c.Kind {
	case Ideal:
		lines[1], lines[2] = "Ends at the goal", "Only with perfect keypoints and no delay, which no rig has"
	case Perception:
		lines[2] = fmt.Sprintf("Only with no delay, which no rig has; keypoints good to %g mm", rounding.Down(1000*c.KeypointError, 3))
	default:
		lines[2] = fmt.Sprintf("At %.4g Hz, %.4g ms late, with keypoints good to %g mm; frames missed in a row: at most %d",
			1/c.Period, 1000*c.Latency, rounding.Down(1000*c.KeypointError*(1+roundoff), 3), *c.Missed)
	}
	return lines
}

// String states the report in plain words: the claim that a flight relies on, then each claim, the strongest first.
func (r Report) String() string {
	var text strings.Builder
	verdict := "VALID: every proof was checked in exact arithmetic"
	if !r.Valid {
		verdict = "NOT VALID"
	}
	fmt.Fprintf(&text, "%s (latent order %d): %s\n", r.Plant, r.Latent, verdict)
	for _, line := range r.Headline() {
		fmt.Fprintf(&text, "  %s\n", line)
	}
	shared := r.sharedAssumptions()
	for _, c := range slices.Backward(r.Claims) {
		if !c.Valid {
			fmt.Fprintf(&text, "\n%s: NOT PROVED: %s\n", c.Kind, c.Reason)
			continue
		}
		fmt.Fprintf(&text, "\n%s: %s\n", c.Kind, c.Statement)
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		fmt.Fprintln(table, "  state\tfrom rest\treach\textent\tresidual")
		for _, name := range r.deviations {
			fmt.Fprintf(table, "  %s\t%.4g\t%.4g\t%.4g\t%.3g\n", name,
				rounding.Down(c.FromRest[name], 4), rounding.Down(c.Reach[name], 4), rounding.Up(c.Extent[name], 4), rounding.Up(c.Residual[name], 3))
		}
		_ = table.Flush() // a strings.Builder cannot fail
		for _, assumption := range c.Assumptions {
			if shared[assumption] == nil {
				fmt.Fprintf(&text, "  Assumes: %s\n", assumption)
			}
		}
		if c.Contains != nil {
			fmt.Fprintf(&text, "  Contains the state asked for: %t\n", *c.Contains)
		}
	}
	for _, c := range r.Claims {
		for _, assumption := range c.Assumptions {
			if kinds := shared[assumption]; kinds != nil && kinds[0] == string(c.Kind) {
				fmt.Fprintf(&text, "\nAssumed by %s: %s", strings.Join(kinds, ", "), assumption)
			}
		}
	}
	if len(shared) > 0 {
		text.WriteString("\n")
	}
	if r.Valid {
		text.WriteString("\nFrom rest: a start that is off in this state alone. Reach: the farthest point of the certified set.\n" +
			"No flight passes the extent, and all end within the residual. Ask about a start with `basin verify --contains`.")
	}
	return strings.TrimRight(text.String(), "\n")
}

// sharedAssumptions maps each assumption that several claims make to their kinds.
func (r Report) sharedAssumptions() map[string][]string {
	kinds := map[string][]string{}
	for _, c := range r.Claims {
		for _, assumption := range c.Assumptions {
			kinds[assumption] = append(kinds[assumption], string(c.Kind))
		}
	}
	maps.DeleteFunc(kinds, func(_ string, list []string) bool { return len(list) < 2 })
	return kinds
}
