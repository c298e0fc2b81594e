package observer

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

const (
	// skipped is the time between two commands, in periods, from which a slot between them had none.
	skipped = 1.5
	// spareCommands is how many commands are remembered besides those that can be on their way between two frames.
	spareCommands = 8
)

// command is a range of inputs that takes effect at some time from earliest to latest, and stays until the next does.
type command struct {
	earliest, latest float64
	low, high        [plant.MaxInputs]float64
}

// schedule knows what the inputs may be at each time. Times are in seconds.
type schedule struct {
	*model
	commands []command // by both of their times; the first has always been in effect
	slot     float64   // the exposure behind the last command; NaN once the inputs are idle
	pieces   []piece
}

// piece is a time in which any of commands[first:end] may be in effect.
type piece struct {
	duration   float64
	first, end int
}

// drive describes the inputs and disturbances u during a step from 0 to h. They stay in `all`, their mean is in
// `mean`, which has the same centre, and the mean of (h/2 − t)·u(t) is in `lead`.
type drive struct{ all, mean, lead box }

func newDrive(n int) *drive { return &drive{newBox(n), newBox(n), newBox(n)} }

func newSchedule(m *model) *schedule {
	room := int(min(m.Latency/m.Period, 1000)) + m.Missed + spareCommands
	s := &schedule{model: m, commands: make([]command, 0, room), pieces: make([]piece, 0, 2*room)}
	s.reset()
	return s
}

func (s *schedule) reset() {
	s.commands, s.slot = append(s.commands[:0], s.idle(math.Inf(-1), math.Inf(-1))), math.NaN()
}

func (s *schedule) idle(earliest, latest float64) command {
	c := command{earliest: earliest, latest: latest}
	for j, trim := range s.Plant.Trim {
		radius := max(s.Idle[j], s.Resolution[j])
		c.low[j], c.high[j] = trim-radius, trim+radius
	}
	return c
}

// add records the command of the slot exposed at the given time. An input that is not a number may be anything.
func (s *schedule) add(exposure float64, u []float64) {
	s.lapse(exposure)
	c := command{earliest: exposure + s.Latency - s.Jitter, latest: exposure + s.Latency}
	for j, resolution := range s.Resolution {
		centre, radius := s.prior.centre[s.unknowns+j], s.prior.radius[s.unknowns+j]
		if len(u) == len(s.Resolution) && math.Abs(u[j]) < noLimit {
			centre, radius = u[j], resolution
		}
		c.low[j], c.high[j] = centre-radius, centre+radius
	}
	s.append(c)
	s.slot = exposure
}

// lapse makes the inputs idle if a slot before now had no command. The motors may keep the last one for a while.
func (s *schedule) lapse(now float64) {
	if now-s.slot > skipped*s.Period {
		due := s.slot + s.Latency
		s.append(s.idle(due+s.Period*(1-s.Drift)-s.Jitter, due+s.Period*(1+s.Drift)*float64(s.Missed+2)))
		s.slot = math.NaN()
	}
}

func (s *schedule) append(c command) {
	if len(s.commands) == cap(s.commands) { // the two oldest become one
		for j := range s.Resolution {
			s.commands[1].low[j], s.commands[1].high[j] = s.hull(j, 0, 2)
		}
		s.commands = slices.Delete(s.commands, 0, 1)
	}
	for k := range s.commands {
		earlier := &s.commands[k]
		earlier.earliest, earlier.latest = min(earlier.earliest, c.earliest), min(earlier.latest, c.latest)
	}
	s.commands = append(s.commands, c)
}

// forget drops the commands that are out of effect from now on.
func (s *schedule) forget(now float64) {
	for len(s.commands) > 1 && s.commands[1].latest <= now {
		s.commands = slices.Delete(s.commands, 0, 1)
	}
}

// hull returns the range of input j over commands[first:end].
func (s *schedule) hull(j, first, end int) (low, high float64) {
	low, high = s.commands[first].low[j], s.commands[first].high[j]
	for k := first + 1; k < end; k++ {
		low, high = min(low, s.commands[k].low[j]), max(high, s.commands[k].high[j])
	}
	return low, high
}

// idling reports whether every command that is remembered is one that the claim allows at its start.
func (s *schedule) idling() bool {
	for j, trim := range s.Plant.Trim {
		low, high := s.hull(j, 0, len(s.commands))
		if max(trim-low, high-trim) > (s.Idle[j]+s.Resolution[j])*(1+rounding) {
			return false
		}
	}
	return true
}

// describe writes the drive of the step that starts at `from` and lasts h.
func (s *schedule) describe(d *drive, from, h float64) {
	s.cut(from, from+h)
	for j := range s.Resolution {
		var mean, doubt, lead, leadDoubt float64
		early := h / 2 // h/2 − t
		for _, p := range s.pieces {
			low, high := s.hull(j, p.first, p.end)
			middle, radius, late := (low+high)/2, (high-low)/2, early-p.duration
			mean, doubt = mean+middle*p.duration/h, doubt+radius*p.duration/h
			lead += middle * (early*early - late*late) / (2 * h)
			leadDoubt += radius * (early*math.Abs(early) - late*math.Abs(late)) / (2 * h)
			early = late
		}
		low, high := s.hull(j, s.pieces[0].first, s.pieces[len(s.pieces)-1].end)
		d.all.centre[j], d.all.radius[j] = mean, max(high-mean, mean-low)
		d.mean.centre[j], d.mean.radius[j], d.lead.centre[j], d.lead.radius[j] = mean, doubt, lead, leadDoubt
	}
	for j := len(s.Resolution); j < len(d.all.radius); j++ {
		bound := s.prior.radius[s.unknowns+j]
		d.all.radius[j], d.mean.radius[j], d.lead.radius[j] = bound, bound, bound*h/4
	}
}

// cut divides a step into pieces.
func (s *schedule) cut(from, to float64) {
	s.pieces = s.pieces[:0]
	for first, end := 0, 1; from < to; {
		for end < len(s.commands) && s.commands[end].earliest <= from {
			end++
		}
		for first+1 < end && s.commands[first+1].latest <= from {
			first++
		}
		until := to
		if end < len(s.commands) {
			until = min(until, s.commands[end].earliest)
		}
		if first+1 < end {
			until = min(until, s.commands[first+1].latest)
		}
		s.pieces, from = append(s.pieces, piece{until - from, first, end}), until
	}
}
