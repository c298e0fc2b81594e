package runtime

import (
	"cmp"
	"slices"

	"github.com/basin-control/basin/runtime/flightlog"
)

// Cause is a reason not to fly the policy. The empty Cause is no reason.
type Cause string

// Undecided only delays arming; the other causes can also end a flight.
const (
	Undecided   Cause = "undecided"
	Stopped     Cause = "stopped"
	Outside     Cause = "outside"
	Unexplained Cause = "unexplained"
	Frozen      Cause = "frozen"
	Untrusted   Cause = "untrusted"
	Irregular   Cause = "irregular"
	NoFrames    Cause = "no_frames"
	Slow        Cause = "slow"
	Overrun     Cause = "overrun"
	LinkLate    Cause = "link_late"
	BadNumber   Cause = "bad_number"
	CameraLost  Cause = "camera_lost"
	LinkLost    Cause = "link_lost"
)

// Misfit is a frame that the envelope monitor could not reconcile with the dynamics. It ends no flight.
const Misfit Cause = "misfit"

// bySeverity lists every cause that keeps the policy from flying, the mildest first.
var bySeverity = [...]Cause{
	"", Undecided, Stopped, Outside, Unexplained, Frozen, Untrusted, Irregular, NoFrames, Slow, Overrun, LinkLate, BadNumber, CameraLost, LinkLost,
}

var explanations = map[Cause]string{
	Undecided:   "the measurements do not place the state inside the certified set; hold the robot still, nearer its goal",
	Stopped:     "asked to stop",
	Outside:     "the state is outside the certified set",
	Unexplained: "no pose of the plant explains the keypoints; check that the camera sees the robot as it did in training",
	Frozen:      "the picture is frozen; check the camera, and that the robot is free to move",
	Untrusted:   "the pictures are unlike those on which the network's error was measured; clear the view of the keypoints, check the light and the camera's aim, or train on this room",
	Irregular:   "the frames' timestamps do not keep the bundle's rate; fix the camera's exposure and rate, and see `basin doctor`",
	NoFrames:    "frames stopped, or come too late or too seldom; see `basin doctor`",
	Slow:        "a frame takes longer to become a command than the bundle allows; see `basin doctor`",
	Overrun:     "the loop itself was kept from running for too long; see `basin doctor`",
	LinkLate:    "the motor controller did not confirm its commands in time; check the cable, and see `basin doctor`",
	BadNumber:   "a keypoint or a command was not a finite number within its limits",
	CameraLost:  "the camera failed",
	LinkLost:    "the motor link failed",
	Misfit:      "no plant within the claim's tolerances and disturbances would give the frame",
}

// Explain says what the cause means and what to do about it.
func (c Cause) Explain() string { return explanations[c] }

// TroubleOf returns what was wrong on an armed tick, which the flight survived.
func TroubleOf(t *flightlog.Tick) Cause {
	switch verdict := Cause(t.Verdict); {
	case !t.Fresh:
		return cmp.Or(Cause(t.Dropped), NoFrames)
	case t.Untrusted:
		return Untrusted
	case !t.Used && t.Repeat:
		return Frozen
	case !t.Used:
		return Slow
	case verdict == Outside || verdict == Unexplained:
		return verdict
	case t.Contradicted:
		return Misfit
	}
	return ""
}

func (c Cause) severity() int { return slices.Index(bySeverity[:], c) }

// grave reports whether an armed loop must give up the policy.
func (c Cause) grave() bool { return c != "" && c != Undecided }

func severest(a, b Cause) Cause {
	if b.severity() > a.severity() {
		return b
	}
	return a
}
