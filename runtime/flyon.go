package runtime

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

const (
	// calmTime is how long the state must be seen inside the certified set to count as back.
	calmTime = 250 * time.Millisecond
	// misfitFactor is how many times the claim's keypoint error the keypoints may lie from every pose while flying on.
	// Far from the goal, a wrong length in the plant file adds to that error.
	misfitFactor = 3
)

// FlyOnTable lets the policy fly on, with no certificate, when the state has left the certified set.
type FlyOnTable struct {
	// Seconds is how long the state may take to come back.
	Seconds float64 `toml:"duration_s"`
	// Box maps a state that the camera sees to how far from the goal it may go meanwhile. The default of each is
	// the plant file's region.
	Box map[string]float64 `toml:"box"`
}

// fit checks the box against the plant, and returns the key of a mistake.
func (t *FlyOnTable) fit(p *plant.Plant) (key string, err error) {
	for _, name := range slices.Sorted(maps.Keys(t.Box)) {
		key = "failsafe.fly_on.box." + name
		switch region, seen := p.Region[name]; {
		case !seen:
			return key, fmt.Errorf("%s has no such state that the camera sees; choose from %s", p.Name, strings.Join(slices.Sorted(maps.Keys(p.Region)), ", "))
		case !(t.Box[name] > 0):
			return key, errors.New("give how far the state may go from its goal, which is above zero")
		case t.Box[name] > region:
			return key, fmt.Errorf("the network has only been measured up to %.4g; give at most that, or widen [region] in the plant file and train again", region)
		}
	}
	return "", nil
}

// flyOn stands between the envelope monitor and the supervisor. It holds back the monitor's objections while the pose
// is inside its box, for a limited time.
type flyOn struct {
	limit  time.Duration
	plant  *plant.Plant
	box    []float64 // by deviation
	misfit float64
	pose   *poseFinder
	sizes  []float64

	// cause is why the policy is flying on, if it is, and since when. calm is when the state was last not seen inside.
	cause       Cause
	since, calm time.Duration
	// excursions counts the times that the state has left the set, and returns those that it came back.
	excursions, returns int
}

func newFlyOn(table *FlyOnTable, p *plant.Plant, claim *certs.Claim) flyOn {
	if table == nil {
		return flyOn{}
	}
	f := flyOn{
		limit: seconds(table.Seconds), plant: p, misfit: misfitFactor * (claim.KeypointError + claim.KeypointOffset),
		pose: newPoseFinder(p), sizes: make([]float64, len(p.Deviations)),
	}
	for _, d := range p.Deviations {
		edge, named := table.Box[d.Name]
		if !named {
			edge = p.Region[d.Name]
		}
		f.box = append(f.box, edge)
	}
	return f
}

// filter takes each frame that the policy has used in flight, with the monitor's objection to it, and whether the
// monitor places the state inside the set. It returns the objection that stands.
func (f *flyOn) filter(now time.Duration, y []float64, objection Cause, inside bool) Cause {
	if f.limit == 0 {
		return objection
	}
	misfit := f.pose.find(y) // on every frame, so that each search starts near its end
	switch {
	case f.cause == "" && !objection.grave():
		return objection
	case !(misfit <= f.misfit):
		return Unexplained
	case !f.boxed():
		return Outside
	case f.cause == "":
		f.cause, f.since, f.calm, f.excursions = objection, now, now, f.excursions+1
	case inside && now-f.calm >= calmTime:
		f.cause, f.returns = "", f.returns+1
	case now-f.since >= f.limit:
		return f.cause
	case !inside:
		f.calm = now
	}
	return ""
}

func (f *flyOn) boxed() bool {
	f.plant.Deviate(f.sizes, f.pose.x)
	for i, edge := range f.box {
		if edge > 0 && math.Abs(f.sizes[i]) > edge {
			return false
		}
	}
	return true
}
