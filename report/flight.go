package report

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime/flightlog"
)

// The supervisor's states and causes, as the flight log spells them.
const (
	armed      = "armed"
	descending = "descending"
	off        = "off"
	stopped    = "stopped"
)

const (
	// leadTicks and afterTicks are how many ticks before and after the end of a flight are kept whole.
	leadTicks, afterTicks = 150, 30
	// mostChanges limits the timeline.
	mostChanges = 40
)

// loggedFlight is an opened log with the bundle that flew.
type loggedFlight struct {
	*flightlog.Reader
	bundle *certs.Bundle
	claim  *certs.Claim
}

func openFlight(log io.Reader) (*loggedFlight, error) {
	reader, err := flightlog.Open(log)
	if err != nil {
		return nil, err
	}
	h := &reader.Header
	b, err := certs.Open(h.Bundle)
	if err != nil {
		return nil, fmt.Errorf("the log's bundle: %w; its ticks can still be exported as CSV", err)
	}
	claim := b.Claim(certs.Kind(h.Claim))
	if claim == nil || !slices.Equal(h.Outputs, b.Plant.Outputs) || !slices.Equal(h.Inputs, b.Plant.Inputs) {
		return nil, errors.New("the log's claim, keypoints or inputs are not those of its bundle; its ticks can still be exported as CSV")
	}
	return &loggedFlight{reader, b, claim}, nil
}

// account is all that a report needs of a flight. Its size does not grow with the flight's length.
type account struct {
	*loggedFlight
	curves curves

	ticks, lacking       int
	flying, missed, late int // ticks while armed; those with no frame; those that replaced a command past its budget
	saturated            int
	worstLatency         time.Duration
	uncertified          bool
	verdicts             map[string]int
	armedAt              time.Duration

	last    flightlog.Tick
	end     *flightlog.Tick  // the tick at which the policy gave up the motors, or the loop gave up arming
	ending  []flightlog.Tick // the ticks around that, or the log's last
	changes []flightlog.Tick // those at which the state changed
	frames  thinned
}

func readAccount(log io.Reader, frames int) (*account, error) {
	f, err := openFlight(log)
	if err != nil {
		return nil, err
	}
	a := &account{loggedFlight: f, curves: newCurves(&f.Header), verdicts: map[string]int{}, frames: thinned{most: frames}}
	for t, err := range f.Ticks() {
		if err != nil {
			return nil, err
		}
		a.add(t)
	}
	return a, nil
}

func (a *account) add(t flightlog.Tick) {
	a.curves.add(&t)
	if len(t.Pixels) > 0 {
		a.frames.add(t)
	}
	if t.State == armed {
		a.addArmed(&t)
	}
	if t.State != a.last.State && len(a.changes) < mostChanges {
		a.changes = append(a.changes, t)
	}
	if a.end == nil && (t.State == descending || t.State == off) {
		a.end = &t
	}
	if a.end == nil && len(a.ending) == leadTicks {
		a.ending = a.ending[1:]
	}
	if len(a.ending) < leadTicks+afterTicks {
		a.ending = append(a.ending, t)
	}
	a.ticks++
	a.last, a.lacking = t, max(int(t.Number)+1-a.ticks, 0)
}

func (a *account) addArmed(t *flightlog.Tick) {
	if a.flying++; a.flying == 1 {
		a.armedAt = t.Time
	}
	a.verdicts[t.Verdict]++
	a.uncertified = a.uncertified || t.Uncertified
	a.missed += count(!t.Fresh)
	if t.Fresh {
		a.worstLatency = max(a.worstLatency, t.Latency())
		a.late += count(!a.Header.Discrete && a.curves.held > a.Header.HoldBudget)
	}
	a.late += count(a.Header.Discrete && !a.Header.Lockstep && t.Latency() > a.Header.LatencyBudget)
	for j, limit := range a.bundle.Plant.Limits {
		if t.Command[j] <= limit.Low || t.Command[j] >= limit.High {
			a.saturated++
			break
		}
	}
}

// thinned keeps evenly spaced ticks of a series of any length: from half of most, which is even, up to most.
type thinned struct {
	most          int
	ticks         []flightlog.Tick
	seen, doubled int
}

func (s *thinned) add(t flightlog.Tick) {
	if s.seen>>s.doubled == s.most {
		for i := range s.most / 2 {
			s.ticks[i] = s.ticks[2*i]
		}
		s.ticks, s.doubled = s.ticks[:s.most/2], s.doubled+1
	}
	if s.seen>>s.doubled == len(s.ticks) {
		s.ticks = append(s.ticks, t)
	}
	s.seen++
}
