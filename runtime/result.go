package runtime

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/runtime/flightlog"
)

// Result is the account of one flight.
type Result struct {
	Plant string `json:"plant"`
	Claim string `json:"claim"`
	// Armed says whether the policy ever drove the motors, and Failsafe whether anything but a request ended that.
	Armed    bool `json:"armed"`
	Failsafe bool `json:"failsafe"`
	// Cause is what ended the flight or kept it from arming. Detail is the device's error, if there was one.
	Cause  Cause  `json:"cause"`
	Detail string `json:"detail,omitempty"`
	// Blockers counts, by cause, the ticks that were kept from arming, and Troubles those in flight on which something was wrong.
	Blockers map[Cause]int `json:"blockers,omitempty"`
	Troubles map[Cause]int `json:"troubles,omitempty"`
	// Seconds is how long the loop was armed, and Latent its latent state at the end of that.
	Seconds float64   `json:"flight_s"`
	Latent  []float64 `json:"latent,omitempty"`

	// Ticks counts every tick, and Missed the periods of the flight in which no frame gave a new command.
	Ticks  int `json:"ticks"`
	Missed int `json:"missed"`
	// Frames counts those seen, armed or not. Explained counts the ones used whose keypoints fit a pose of the plant,
	// and Untrusted those that the network did not trust.
	Frames    int `json:"frames"`
	Explained int `json:"explained"`
	Untrusted int `json:"untrusted"`
	// Breaches counts the times that the claim's timing was broken, which only Options.Grace survives.
	Breaches      int     `json:"breaches"`
	WorstBreachMS float64 `json:"worst_breach_ms"`
	// Excursions counts the times that the state left the certified set and the policy flew on, and Returns those
	// that it came back. The certificate does not cover a flight from its first excursion on.
	Excursions int `json:"excursions"`
	Returns    int `json:"returns"`
	// Contradictions counts the frames in flight that no plant within the claim's tolerances and disturbances would give.
	Contradictions int `json:"contradictions"`
	// Latency runs from a frame's arrival to its command's departure, less any wait for the command's time.
	// Inference is the network's part of it, and Overhead the rest.
	Latency   Spread `json:"latency_us"`
	Inference Spread `json:"inference_us"`
	Overhead  Spread `json:"overhead_us"`
	// Lateness is how long after the time aimed at a discrete policy's messages left.
	Lateness Spread `json:"lateness_us,omitzero"`

	Log        string `json:"log"`
	LogDropped int    `json:"log_dropped,omitempty"`
	LogError   string `json:"log_error,omitempty"`
}

// Err is nil if the flight ended on request, and otherwise says what went wrong.
func (r Result) Err() error {
	if r.Cause == Stopped {
		return nil
	}
	why := r.Cause.Explain()
	if r.Detail != "" {
		why += ": " + r.Detail
	}
	if !r.Armed && len(r.Blockers) > 0 {
		why += "; in the way were " + r.commonest(r.Blockers)
	}
	if len(r.Troubles) > 0 {
		why += "; most often wrong before that were " + r.commonest(r.Troubles)
	}
	if r.Log != "" {
		why += "; see `basin report " + r.Log + "`"
	}
	if r.Armed {
		return fmt.Errorf("failsafe (%s) after %.2f s: %s", r.Cause, r.Seconds, why)
	}
	return fmt.Errorf("never armed (%s): %s", r.Cause, why)
}

func (r Result) commonest(ticks map[Cause]int) string {
	const listed = 3
	causes := slices.SortedFunc(maps.Keys(ticks), func(a, b Cause) int {
		return cmp.Or(ticks[b]-ticks[a], b.severity()-a.severity())
	})
	var parts []string
	for _, cause := range causes[:min(len(causes), listed)] {
		parts = append(parts, fmt.Sprintf("%s in %d", cause, ticks[cause]))
	}
	return fmt.Sprintf("%s of %d ticks", strings.Join(parts, ", "), r.Ticks)
}

func (r Result) String() string {
	var s strings.Builder
	fmt.Fprintf(&s, "flight    %s, %.2f s armed on its %s claim, ended by: %s\n", r.Plant, r.Seconds, r.Claim, r.Cause)
	fmt.Fprintf(&s, "ticks     %d, with %d missed in flight\n", r.Ticks, r.Missed)
	fmt.Fprintf(&s, "frames    %d, of which %d were explained and %d not trusted\n", r.Frames, r.Explained, r.Untrusted)
	fmt.Fprintf(&s, "latency   %v", r.Latency)
	if r.Lateness.Max > 0 {
		fmt.Fprintf(&s, "\nlateness  %v", r.Lateness)
	}
	if r.Excursions > 0 {
		fmt.Fprintf(&s, "\nflown on  UNCERTIFIED: the state left the certified set %d times, and came back %d", r.Excursions, r.Returns)
	}
	if r.Contradictions > 0 {
		fmt.Fprintf(&s, "\nmisfit    %d frames contradicted the plant file: the robot was touched, or is not within its tolerances", r.Contradictions)
	}
	if r.Breaches > 0 {
		fmt.Fprintf(&s, "\nbreaches  %d of the certified timing, by up to %.1f ms", r.Breaches, r.WorstBreachMS)
	}
	if r.Log != "" {
		fmt.Fprintf(&s, "\nlog       %s", r.Log)
	}
	if r.LogDropped > 0 {
		fmt.Fprintf(&s, "\n          it lacks %d ticks, for which the disk was too slow", r.LogDropped)
	}
	if r.LogError != "" {
		fmt.Fprintf(&s, "\n          %s", r.LogError)
	}
	return s.String()
}

// meter keeps a flight's statistics. It times work on the real clock, whichever clock the loop runs on.
type meter struct {
	latency, inference, overhead, lateness histogram

	arrived                      time.Duration // of the tick's frame, on the real clock
	missed, contradictions       int
	troubles                     [len(bySeverity) + 1]int // by severity, after Misfit, which has none
	frames, explained, untrusted int
	latent                       []float64
}

// begin starts a tick whose frame has already waited so long, and returns the real time.
func (m *meter) begin(waited time.Duration) time.Duration {
	now := monotonic.Now()
	m.arrived = now - waited
	return now
}

// waited takes a wait for the command's time out of the tick's latency, and notes how late it ended.
func (m *meter) waited(span, late time.Duration) {
	m.arrived += span
	m.lateness.add(late)
}

// end follows the departure of the tick's command.
func (m *meter) end(t *flightlog.Tick, stepped bool) {
	if t.Fresh {
		latency := monotonic.Now() - m.arrived
		m.latency.add(latency)
		m.inference.add(t.Inference)
		m.overhead.add(latency - t.Inference)
		if m.frames++; t.Untrusted {
			m.untrusted++
		} else if stepped && t.Verdict != certs.Unexplained.String() {
			m.explained++
		}
	}
	if State(t.State) == Armed {
		m.latent = append(m.latent[:0], t.Latent...)
		m.troubles[1+TroubleOf(t).severity()]++
		if !stepped {
			m.missed++
		}
		if t.Contradicted {
			m.contradictions++
		}
	}
}

func (l *Loop) finish() Result {
	s := &l.pilot.supervisor
	r := Result{
		Plant: l.header.Plant, Claim: l.header.Claim,
		Armed: s.flew, Failsafe: s.flew && s.cause != Stopped, Cause: s.cause,
		Seconds: (s.endedAt - s.armedAt).Seconds(), Latent: slices.Clone(l.meter.latent),
		Ticks: int(l.last.Number), Missed: l.meter.missed, Contradictions: l.meter.contradictions,
		Frames: l.meter.frames, Explained: l.meter.explained, Untrusted: l.meter.untrusted,
		Breaches: s.timing.forgiven().count, WorstBreachMS: s.timing.forgiven().worst.Seconds() * 1000,
		Excursions: l.pilot.flyOn.excursions, Returns: l.pilot.flyOn.returns, Lateness: l.meter.lateness.spread(),
		Latency: l.meter.latency.spread(), Inference: l.meter.inference.spread(), Overhead: l.meter.overhead.spread(),
		Log: l.options.Log, Blockers: map[Cause]int{}, Troubles: map[Cause]int{},
	}
	for severity, ticks := range s.blockers {
		if ticks > 0 {
			r.Blockers[bySeverity[severity]] = ticks
		}
	}
	for _, cause := range append([]Cause{Misfit}, bySeverity[1:]...) {
		if ticks := l.meter.troubles[1+cause.severity()]; ticks > 0 {
			r.Troubles[cause] = ticks
		}
	}
	if l.failure != nil && (s.cause == CameraLost || s.cause == LinkLost) {
		r.Detail = l.failure.Error()
	}
	if l.log != nil {
		r.LogDropped = l.log.Dropped()
		if err := l.log.Close(); err != nil {
			r.LogError = err.Error()
		}
	}
	return r
}
