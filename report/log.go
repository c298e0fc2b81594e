package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/report/internal/chart"
	"github.com/basin-control/basin/runtime/flightlog"
)

// sampleFrames is the most frames that a page shows of a bundle, or along a flight.
const sampleFrames = 8

// LogHTML writes the report of a flight log, which it calls name. If explain is not nil, it puts the supervisor's
// causes into words.
func LogHTML(w io.Writer, name string, log io.Reader, explain func(cause string) string) error {
	return Audit{}.LogHTML(w, name, log, explain)
}

// Audit is what a flight says of its claim's assumptions.
type Audit struct {
	// Assumptions has rows of a name, a verdict and its reason, and Contradicted the names of those that the flight contradicts.
	Assumptions  [][]string
	Contradicted []string
	// Troubles are sentences on what was wrong, the commonest first.
	Troubles []string
}

func (audit Audit) section() section {
	s := section{Title: "The claim's assumptions", Table: &table{}, List: audit.Troubles, Text: []string{
		"A flight can contradict an assumption, but never show that it holds: a robot at rest hides much.",
	}}
	for _, cells := range audit.Assumptions {
		s.Table.Rows = append(s.Table.Rows, row{cells, slices.Contains(audit.Contradicted, cells[0])})
	}
	return s
}

// LogHTML is the function of that name, for a log that has been audited.
func (audit Audit) LogHTML(w io.Writer, name string, log io.Reader, explain func(cause string) string) error {
	a, err := readAccount(log, sampleFrames)
	if err != nil {
		return err
	}
	h := &a.Header
	p := page{Title: "Flight of " + h.Plant, Subtitle: name + " · " + h.Started.UTC().Format("2006-01-02 15:04:05 UTC")}
	p.Verdict, p.Good = a.verdict(explain)
	if len(audit.Contradicted) > 0 {
		p.Verdict, p.Good = p.Verdict+" The flight contradicts its claim's "+strings.Join(audit.Contradicted, " and ")+".", false
	}
	if len(audit.Assumptions) > 0 {
		p.add(audit.section())
	}
	p.add(a.summary())
	if a.ticks > 0 && (a.end == nil || a.end.Cause != stopped) {
		p.add(a.endingSection())
	}
	keypoints := section{Title: "Keypoints", Text: []string{"As the network found them. A gap is a tick with no frame."}}
	for _, c := range a.keypointCharts(&a.curves) {
		keypoints.Figures = append(keypoints.Figures, wideFigure("Keypoint "+c.Y, c))
	}
	for _, t := range a.frames.ticks {
		keypoints.Figures = append(keypoints.Figures, a.frameOf(t)...)
	}
	commands := section{Title: "Commands", Text: []string{"Zero while the motors are stopped."}}
	for j, input := range h.Inputs {
		commands.Figures = append(commands.Figures, wideFigure("Input "+input, a.commandChart(&a.curves, j)))
	}
	p.add(keypoints, commands, a.envelopeSection(), a.timingSection(), section{Title: "Files", Files: []listing{{"rig.toml", string(h.Rig)}, {"plant.toml", string(a.bundle.Plant.Source)}}})
	return p.write(w)
}

func (a *account) envelopeSection() section {
	text := "The loop cannot see the state, only bounds on V. The state is surely inside the certified set where the upper bound " +
		"is below that set's line, and surely outside where the lower bound is above the highest line."
	if a.claim.Sets != nil {
		text = "The loop cannot see the state, only bounds on V: the square of the largest share that a state takes of what the claim says it never passes. " +
			"The state has surely escaped where the lower bound is above the line."
	}
	return section{
		Title: "Envelope", Figures: []figure{wideFigure("Bounds on V", a.envelopeChart(&a.curves))},
		Text: []string{text + " A gap in the upper bound means that there was none."},
	}
}

func (a *account) failsafe() bool { return a.flying > 0 && a.end != nil && a.end.Cause != stopped }

func (a *account) verdict(explain func(string) string) (text string, good bool) {
	switch {
	case a.ticks == 0:
		return "The log has no ticks.", false
	case a.end == nil:
		return fmt.Sprintf("The log ends at %.2f s with the loop still %s, as after a crash or a loss of power.", a.last.Time.Seconds(), a.last.State), false
	case a.end.Cause == stopped && a.flying == 0:
		return "Stopped on request, without having armed.", true
	}
	flown, why := (a.end.Time - a.armedAt).Seconds(), "."
	if explain != nil && explain(a.end.Cause) != "" {
		why = ": " + explain(a.end.Cause) + "."
	}
	switch {
	case a.flying == 0:
		return fmt.Sprintf("Never armed (%s)%s", a.end.Cause, why), false
	case a.failsafe():
		return fmt.Sprintf("Failsafe (%s) after %.2f s of flight%s", a.end.Cause, flown, why), false
	case a.uncertified:
		return fmt.Sprintf("Flew for %.2f s and stopped on request, but left the certified set and flew on without its cover.", flown), false
	case a.late > 0:
		return fmt.Sprintf("Flew for %.2f s and stopped on request, but held %d commands longer than the certificate covers.", flown, a.late), false
	}
	return fmt.Sprintf("Flew for %.2f s, and stopped on request.", flown), true
}

func (a *account) summary() section {
	h, t := &a.Header, &table{}
	clock := "real time"
	if h.Lockstep {
		clock = "lockstep"
	}
	t.add("Claim", fmt.Sprintf("%s, at a period of %v, in %s", h.Claim, h.Period, clock))
	t.add("Ticks", fmt.Sprintf("%d; %d armed, of which %d had no frame and %d a command at its limit", a.ticks, a.flying, a.missed, a.saturated))
	if a.flying > 0 {
		var verdicts []string
		for _, verdict := range slices.Sorted(maps.Keys(a.verdicts)) {
			verdicts = append(verdicts, fmt.Sprintf("%s on %d ticks", verdict, a.verdicts[verdict]))
		}
		t.add("Envelope while armed", strings.Join(verdicts, ", "))
	}
	if a.flying > 0 && !h.Lockstep && h.Discrete {
		t.add("Commands sent late", fmt.Sprintf("%d; the latest left %v after its exposure, of a budget of %v; the grace was %v",
			a.late, a.worstLatency.Round(time.Microsecond), h.LatencyBudget, h.Grace))
	} else if a.flying > 0 && !h.Lockstep {
		t.add("Worst latency while armed", fmt.Sprintf("%v, of a budget of %v", a.worstLatency.Round(time.Microsecond), h.LatencyBudget))
		t.add("Commands held too long", fmt.Sprintf("%d, past a budget of %v; the grace was %v", a.late, h.HoldBudget, h.Grace))
	}
	for _, change := range a.changes {
		t.add(fmt.Sprintf("At %.3f s", change.Time.Seconds()), stateInWords(&change))
	}
	s := section{Title: "Summary", Table: t}
	if a.Cut {
		s.List = append(s.List, "The log was never finished, so its last ticks may be lost.")
	}
	if a.lacking > 0 {
		s.List = append(s.List, fmt.Sprintf("The log lacks %d ticks, for which the disk was too slow. A command may only seem to be held across such a gap.", a.lacking))
	}
	return s
}

func stateInWords(t *flightlog.Tick) string {
	if t.Cause == "" {
		return t.State
	}
	return t.State + " (" + t.Cause + ")"
}

func (a *account) timingSection() section {
	text := "The budgets are the claim's, less the motor link's own delay."
	if a.claim.Kind != certs.Sampled {
		text = "This claim does not cover timing. The budgets are the plant file's, and nothing is proved of them."
	}
	if a.Header.Lockstep {
		text += " In lockstep the clock counts frames, so only the time in the network is a real measurement."
	}
	return section{Title: "Timing", Text: []string{text}, Figures: a.timingFigures(&a.curves, wideFigure)}
}

// timingFigures leaves out how long commands were held where every tick gives a new one.
func (a *account) timingFigures(c *curves, draw func(string, *chart.Chart) figure) []figure {
	figures := []figure{draw("Latency", a.latencyChart(c))}
	if a.Header.Discrete {
		return figures
	}
	return append(figures, draw("How long commands were held", a.holdChart(c)))
}

func (a *account) frameOf(t flightlog.Tick) []figure {
	return frameFigures(fmt.Sprintf("%.3f s, %s", t.Time.Seconds(), t.State), a.bundle.Plant, t.Pixels, t.Keypoints)
}

// endingSection enlarges the last moments of a flight that did not end on request.
func (a *account) endingSection() section {
	const listed, pictured = 10, 4
	s := section{Title: "The last ticks", Table: &table{Head: []string{"Tick", "Time (s)", "Frame", "Its age (ms)", "Envelope", "V at least", "V at most", "Event", "State"}}}
	if a.failsafe() {
		s.Title = "What led to the failsafe"
	}
	near, upToEnd := newCurves(&a.Header), a.ending
	for i, t := range a.ending {
		if near.add(&t); a.end != nil && t.Number == a.end.Number {
			upToEnd = a.ending[:i+1]
		}
	}
	for _, t := range upToEnd[max(len(upToEnd)-listed, 0):] {
		frame := "new"
		if !t.Fresh {
			frame = "none"
		} else if t.Untrusted {
			frame = "untrusted"
		} else if t.Repeat {
			frame = "unchanged"
		}
		s.Table.add(strconv.FormatUint(t.Number, 10), fmt.Sprintf("%.3f", t.Time.Seconds()), frame, number(milliseconds(t.Latency())),
			t.Verdict, number(t.Lower), number(t.Upper), t.Event, stateInWords(&t))
	}
	s.Table.Rows[len(s.Table.Rows)-1].Marked = true
	timing := a.timingFigures(&near, halfFigure)
	s.Figures = []figure{halfFigure("Bounds on V", a.envelopeChart(&near)), timing[len(timing)-1]}
	for _, c := range a.keypointCharts(&near) {
		s.Figures = append(s.Figures, halfFigure("Keypoint "+c.Y, c))
	}
	for j, input := range a.Header.Inputs {
		s.Figures = append(s.Figures, halfFigure("Input "+input, a.commandChart(&near, j)))
	}
	withFrames := slices.DeleteFunc(slices.Clone(upToEnd), func(t flightlog.Tick) bool { return len(t.Pixels) == 0 })
	for _, t := range withFrames[max(len(withFrames)-pictured, 0):] {
		s.Figures = append(s.Figures, a.frameOf(t)...)
	}
	return s
}
