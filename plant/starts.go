package plant

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Starts names states, far from the goal, that the policy must recover from.
type Starts struct {
	// Contain lists state vectors that the certified sets must contain, with the latent state at zero.
	Contain [][]float64
	// Within maps a deviation's name to its largest size in a box of starts. They are simulated, not proved.
	Within map[string]float64
	// Seconds is how long a start may take to arrive.
	Seconds float64
}

type startsTable struct {
	Contain []string
	Within  map[string]expression
	Seconds float64
}

// maxContained limits the states that a set must contain.
const maxContained = 16

func (b *builder) readStarts() (err error) {
	table, starts := b.doc.Starts, &b.Design.Starts
	if len(table.Contain) == 0 && len(table.Within) == 0 && table.Seconds == 0 {
		return nil
	}
	if len(table.Contain) == 0 || len(table.Contain) > maxContained {
		return b.file.At("starts.contain", fmt.Errorf("list from 1 to %d states, each like \"%s=1\"", maxContained, b.States[0]))
	}
	for _, text := range table.Contain {
		x, err := b.ParseState(text)
		if err != nil {
			return b.file.At("starts.contain", err)
		}
		for _, d := range b.Deviations {
			if angle := x[d.State]; d.Kind == Angle && math.Abs(angle) > fullTurn {
				b.warn("starts.contain", fmt.Errorf(`angles are in radians, and %g is more than a full turn; for degrees write "%s=%[1]g deg"`, angle, d.Name))
			}
		}
		starts.Contain = append(starts.Contain, x)
	}
	starts.Seconds = cmp.Or(table.Seconds, 60)
	if inside := starts.Seconds > 0 && starts.Seconds <= 600; !inside {
		return b.file.At("starts.seconds", errors.New("the time must be above 0 and at most 600"))
	}
	starts.Within, err = b.sizes("starts.within", table.Within)
	return err
}
