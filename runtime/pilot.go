package runtime

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime/flightlog"
)

var verdictCauses = map[certs.Verdict]Cause{certs.Undecided: Undecided, certs.Outside: Outside, certs.Unexplained: Unexplained}

// pilot turns what a tick has measured into its command. It touches no clock and no device, so all that it
// depends on is in the flight log, and Replay runs this same code.
type pilot struct {
	policy     *controller.Controller
	envelope   *certs.Envelope
	supervisor supervisor
	stillness  stillness
	flyOn      flyOn

	limits          []plant.Interval
	residual, bound float64   // the levels of V on the residual set, and that the state never passes
	descent         []float64 // the command while descending
	u, seed         []float64
	evidence        evidence
	// launching arms on the first frame, with the latent state as it stands.
	launching bool
	breaches  int // those of the supervisor's that the envelope has been told of
	// doubted means that the envelope objected to the last frame in flight.
	doubted bool
}

func newPilot(b *certs.Bundle, claim *certs.Claim, rig *Rig, h *flightlog.Header) *pilot {
	timing := budget{
		period: h.Period, latency: h.LatencyBudget, hold: h.HoldBudget, grace: h.Grace,
		discrete: h.Discrete, earliest: h.Earliest, missed: claim.Timing.Missed, forgivesFirst: h.Version == 1,
	}
	p := &pilot{
		policy:     b.Policy.Start(),
		envelope:   b.Envelope(claim),
		supervisor: newSupervisor(timing, seconds(rig.Failsafe.Seconds), h.ArmingTimeout),
		stillness:  stillness{patience: frozenAfter + claim.Timing.Release, declaredNoisy: rig.Camera.Noisy, clearly: claim.KeypointError, previous: make([]float64, 0, len(b.Plant.Outputs))},
		flyOn:      newFlyOn(rig.Failsafe.FlyOn, b.Plant, claim),
		bound:      claim.Bound,
		limits:     b.Plant.Limits,
		residual:   claim.Inner,
		descent:    rig.Failsafe.command(b.Plant),
		u:          make([]float64, len(b.Plant.Inputs)),
		seed:       make([]float64, len(b.Policy.Latent)),
	}
	if p.launching = h.Launch != nil; p.launching {
		p.policy.Reset(h.Launch)
	}
	return p
}

// decide reads a tick's times, event and keypoints, and fills in the rest.
func (p *pilot) decide(t *flightlog.Tick) {
	s := &p.supervisor
	p.evidence = evidence{frameTime: t.FrameTime, trouble: Cause(t.Event)}
	switch {
	case !t.Fresh:
		p.evidence.skipped = Cause(t.Dropped)
	case t.Untrusted:
		p.evidence.skipped = Untrusted
	case slices.ContainsFunc(t.Keypoints, notFinite):
		p.report(BadNumber)
	case t.Time-t.FrameTime > s.latency && (!s.discrete || s.state != Armed): // a discrete flight's command is late either way
		p.evidence.skipped = Slow
	case p.stillness.stuck(t, s.flew):
		p.evidence.skipped = Frozen
	default:
		p.steer(t)
	}
	if s.discrete && s.state == Armed && !p.evidence.stepped {
		p.policy.Miss(p.u)
		p.checkCommand()
	}
	before := s.state
	s.judge(t.Time, p.evidence)
	p.inform(t, before)

	t.Used, t.State, t.Cause = p.evidence.stepped, string(s.state), string(cmp.Or(s.cause, p.flyOn.cause))
	t.Uncertified, t.Contradicted = p.flyOn.excursions > 0, t.Used && s.discrete && p.envelope.Contradicted()
	copy(t.Latent, p.policy.Latent())
	switch s.state {
	case Armed:
		copy(t.Command, p.u)
	case Descending:
		copy(t.Command, p.descent)
	default:
		clear(t.Command)
	}
}

// steer steps the policy on a good frame, and asks the monitors what they make of it.
func (p *pilot) steer(t *flightlog.Tick) {
	p.prepare(t)
	p.policy.Step(p.u, t.Keypoints, t.Time)
	var reading certs.Reading
	if p.supervisor.discrete {
		reading = p.envelope.Check(t.FrameTime, t.Keypoints, nil)
	} else {
		reading = p.envelope.Check(t.Time, t.Keypoints, p.policy.Latent())
	}

	p.evidence.stepped = true
	t.Verdict, t.Lower, t.Upper = reading.Verdict.String(), reading.Lower, reading.Upper
	objection := verdictCauses[reading.Verdict]
	if p.supervisor.state == Armed {
		// Under a discrete policy Inside speaks of the start set, which a plant that has settled need not be in.
		inside := reading.Verdict == certs.Inside || p.supervisor.discrete && !objection.grave() && reading.Upper <= p.bound
		p.doubted, objection = objection.grave(), p.flyOn.filter(t.Time, t.Keypoints, objection, inside)
	}
	p.report(objection)
	if p.stillness.overdue(t) && reading.Lower > p.residual {
		p.report(Frozen)
	}
	p.checkCommand()
}

func (p *pilot) checkCommand() {
	for i, u := range p.u {
		if notFinite(u) || u < p.limits[i].Low || u > p.limits[i].High {
			p.report(BadNumber)
		}
	}
}

// prepare puts the policy and the envelope in step with what has happened to the plant.
func (p *pilot) prepare(t *flightlog.Tick) {
	switch s := &p.supervisor; {
	case p.launching:
		p.launching = false
		s.arm(t.Time, t.FrameTime)
		p.envelope.Release()
	case !s.flew && s.discrete:
		p.policy.Reset(nil)
	case !s.flew:
		p.envelope.Seed(p.seed)
		p.policy.Reset(p.seed)
	case s.state == Armed && (s.timing.overdue(t.Time) || s.timing.forgiven().count != p.breaches || p.doubted):
		// The envelope's history rests on the timing that was broken, or on dynamics that a push has belied. So does
		// the first frame after a stall, which may have been under way all along; that is why a stall does this twice.
		p.breaches = s.timing.forgiven().count
		p.envelope.Reset()
		p.envelope.Release()
	}
}

// inform tells the envelope what the supervisor has made of the tick.
func (p *pilot) inform(t *flightlog.Tick, before State) {
	s := &p.supervisor
	if before != Armed && s.state == Armed {
		p.envelope.Release()
	}
	switch {
	case !s.discrete:
	case s.state == Armed:
		p.envelope.Commanded(t.FrameTime, p.u)
	case before == Armed:
		p.envelope.Reset() // for a loop that goes on watching
	}
}

// sent tells the supervisor how the tick's command fared.
func (p *pilot) sent(t *flightlog.Tick) { p.supervisor.sent(t.Sent, t.Unanswered, p.evidence) }

func (p *pilot) report(cause Cause) { p.evidence.trouble = severest(p.evidence.trouble, cause) }

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }
