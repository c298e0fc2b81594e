package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// The kinds of fault.
const (
	cameraStall      = "camera-stall"
	cameraFreeze     = "camera-freeze"
	cameraBlack      = "camera-black"
	cameraResize     = "camera-resize"
	cameraDisconnect = "camera-disconnect"
	lateFrames       = "late-frames"
	serialBlock      = "serial-block"
	serialCorrupt    = "serial-corrupt"
	serialVanish     = "serial-vanish"
	loopStall        = "loop-stall"
	push             = "push"
	wrongMass        = "wrong-mass"
)

// FaultKinds lists the faults that a Simulator can inject.
func FaultKinds() []string {
	return []string{
		cameraStall, cameraFreeze, cameraBlack, cameraResize, cameraDisconnect, lateFrames,
		serialBlock, serialCorrupt, serialVanish, loopStall, push, wrongMass,
	}
}

// timingFaults mean nothing in lockstep, where each side waits for the other.
var timingFaults = []string{cameraStall, lateFrames, serialBlock, serialCorrupt, loopStall}

// fault is one thing that goes wrong, at a time since the first armed command.
type fault struct {
	kind string
	at   time.Duration
	// span is how long it lasts; for late frames, how late they are.
	span    time.Duration
	kick    []float64 // of a push, added to the state
	physics Physics   // of a wrong mass
}

const forever = time.Duration(math.MaxInt64)

// parseFault reads KIND[@TIME][:ARGUMENT].
func parseFault(text string, b *certs.Bundle) (f fault, err error) {
	head, argument, _ := strings.Cut(text, ":")
	kind, at, timed := strings.Cut(head, "@")
	f = fault{kind: strings.TrimSpace(kind), at: time.Second, span: forever}
	if timed {
		if f.at, err = parseSpan(at); err != nil {
			return f, err
		}
	}
	switch f.kind {
	case cameraStall, cameraFreeze, cameraBlack, cameraResize, serialBlock, serialCorrupt:
		if argument != "" {
			f.span, err = parseSpan(argument)
		}
	case lateFrames:
		f.span, err = parseSpan(cmp.Or(argument, "50ms"))
	case loopStall:
		f.span, err = parseSpan(cmp.Or(argument, "200ms"))
	case cameraDisconnect, serialVanish:
		if argument != "" {
			err = errors.New("this fault is for good, and takes no argument")
		}
	case push:
		f.kick, err = parseKick(argument, b)
	case wrongMass:
		f.physics, err = parseScaling(cmp.Or(argument, "m=2"), b.Plant)
	default:
		err = fmt.Errorf("there is no such fault; choose from %s", strings.Join(FaultKinds(), ", "))
	}
	return f, err
}

func parseSpan(text string) (time.Duration, error) {
	span, err := time.ParseDuration(strings.TrimSpace(text))
	if err != nil || span < 0 || span > time.Hour {
		return 0, fmt.Errorf("%q is not a time of up to an hour with its unit, such as 2s or 50ms", text)
	}
	return span, nil
}

// parseKick reads what a push adds to each state. By default it kicks the last state that the camera cannot see,
// a velocity, hard enough to take V from the goal to four times the claim's bound.
func parseKick(text string, b *certs.Bundle) ([]float64, error) {
	p := b.Plant
	if text != "" {
		x, err := p.ParseState(text)
		if err != nil {
			return nil, err
		}
		for i := range x {
			if x[i] == p.Goal[i] {
				x[i] = 0 // not named
			}
		}
		return x, nil
	}
	claim, z := b.Strongest(), make([]float64, len(b.Policy.Latent))
	for _, d := range slices.Backward(p.Deviations) {
		if _, seen := p.Region[d.Name]; seen || d.Kind != plant.Linear {
			continue
		}
		kick, x := make([]float64, len(p.States)), make([]float64, len(p.States))
		for kick[d.State] = 1e-6; kick[d.State] < 1e6; kick[d.State] *= 1.05 {
			if claim.Value(floats.AddTo(x, p.Goal, kick), z) >= 4*claim.Bound {
				return kick, nil
			}
		}
	}
	return nil, fmt.Errorf("say what the push adds, as in push@1s:%s=1", p.States[0])
}

func parseScaling(text string, p *plant.Plant) (Physics, error) {
	name, number, _ := strings.Cut(text, "=")
	factor, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(factor > 0) {
		return nil, errors.New("give a parameter and a factor above zero, as in wrong-mass@1s:m=2")
	}
	scaled, err := p.WithScaled(strings.TrimSpace(name), factor)
	if err != nil {
		return nil, fmt.Errorf("%w; name one, as in wrong-mass@1s:NAME=2", err)
	}
	return newRungeKutta(scaled), nil
}
