package identify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime/flightlog"
)

// Audited is what a flight says of its claim's assumptions.
type Audited struct {
	// Assumptions has timing, keypoint_error, tolerances and disturbances, in that order.
	Assumptions []Finding `json:"assumptions"`
	// Troubles lists what was wrong, the commonest first: in flight, or if the loop never armed, while it waited to.
	Troubles []Trouble `json:"troubles"`
}

// Finding is the verdict on one assumption.
type Finding struct {
	Assumption string `json:"assumption"`
	// Verdict is "contradicted", "consistent", or "untested" where the flight could not have shown it.
	Verdict string `json:"verdict"`
	// First is when it was first contradicted, in seconds from the start of the log.
	First  *float64 `json:"first_s,omitempty"`
	Detail string   `json:"detail"`
}

// Trouble is one thing that was wrong, on so many ticks, which are a share of all.
type Trouble struct {
	Cause  string  `json:"cause"`
	Ticks  int     `json:"ticks"`
	Share  float64 `json:"share"`
	Detail string  `json:"detail"`
}

// The verdicts of a Finding.
const (
	contradicted = "contradicted"
	consistent   = "consistent"
	untested     = "untested"
)

// findings are the four that an audit makes.
type findings struct{ timing, keypoints, tolerances, disturbances Finding }

// contradict keeps the earliest evidence.
func (f *Finding) contradict(at float64, detail string) {
	if f.First == nil || at < *f.First {
		f.Verdict, f.First, f.Detail = contradicted, &at, detail
	}
}

// pass notes that the assumption was tested.
func (f *Finding) pass(detail string) {
	if f.First == nil {
		f.Verdict, f.Detail = consistent, detail
	}
}

// Audit sets a flight log against the claim that it flew on. That a flight is consistent with an assumption does
// not show it to hold: a robot at rest hides much.
func Audit(ctx context.Context, in io.Reader) (*Audited, error) {
	log, err := flightlog.Open(in)
	if err != nil {
		return nil, err
	}
	h := &log.Header
	b, err := certs.Open(h.Bundle)
	if err != nil {
		return nil, fmt.Errorf("the log's bundle: %w; its ticks can still be exported as CSV", err)
	}
	p, claim := b.Plant, b.Claim(certs.Kind(h.Claim))
	if claim == nil || !slices.Equal(h.Outputs, p.Outputs) || !slices.Equal(h.Inputs, p.Inputs) {
		return nil, errors.New("the log's claim, keypoints or inputs are not those of its bundle; its ticks can still be exported as CSV")
	}
	var found findings
	all := []*Finding{&found.timing, &found.keypoints, &found.tolerances, &found.disturbances}
	for i, name := range []string{"timing", "keypoint_error", "tolerances", "disturbances"} {
		*all[i] = Finding{Assumption: name, Verdict: untested, Detail: "the flight is too short to tell"}
	}
	ticks := newTickAudit(h, p, claim, &found.timing)
	flight := newFlightReader(&Recording{Name: "the flight", inputs: len(p.Inputs)}, p, claim.Timing.Release+max(claim.Timing.Latency, h.LatencyBudget),
		func(t *flightlog.Tick) time.Duration { return t.FrameTime })
	for t, err := range log.Ticks() {
		if err != nil {
			return nil, err
		}
		if ticks.add(&t); flight.checkSize() == nil { // of a longer flight, the motion is audited this far
			flight.add(&t)
		}
	}
	if err := auditMotion(ctx, p, claim, flight.Recording, ticks.delays(), &found); err != nil {
		return nil, err
	}
	audited := &Audited{Troubles: ticks.troubles()}
	for _, f := range all {
		if !flight.armed {
			f.Detail = "the loop never armed"
		}
		audited.Assumptions = append(audited.Assumptions, *f)
	}
	return audited, nil
}

// Contradicted names the assumptions that the flight contradicts.
func (a *Audited) Contradicted() (names []string) {
	for _, f := range a.Assumptions {
		if f.Verdict == contradicted {
			names = append(names, strings.ReplaceAll(f.Assumption, "_", " "))
		}
	}
	return names
}

// Rows is the assumptions as a table, and the troubles as sentences.
func (a *Audited) Rows() (assumptions [][]string, troubles []string) {
	for _, f := range a.Assumptions {
		verdict := f.Verdict
		if f.First != nil {
			verdict = fmt.Sprintf("CONTRADICTED at %.2f s", *f.First)
		}
		assumptions = append(assumptions, []string{strings.ReplaceAll(f.Assumption, "_", " "), verdict, f.Detail})
	}
	for i, t := range a.Troubles {
		troubles = append(troubles, fmt.Sprintf("%s: %s, on %d of the ticks (%.3g%%): %s",
			[]string{"most often wrong", "also wrong"}[min(i, 1)], t.Cause, t.Ticks, 100*t.Share, cmp.Or(t.Detail, "see the log")))
	}
	return assumptions, troubles
}

func (a *Audited) String() string {
	rows, troubles := a.Rows()
	return strings.Join(append([]string{tabulate(rows)}, troubles...), "\n")
}

func tabulate(rows [][]string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // a strings.Builder cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}
