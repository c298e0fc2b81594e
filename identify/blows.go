package identify

import (
	"cmp"
	"fmt"
	"slices"
)

// A blow is a brief force that no policy could be certified against, as when someone knocks the rig. It is left out
// and reported, for it would spoil the whole fit, and a disturbance that covered it would be of no use.
const (
	// A blow is larger than so many times the root mean square of the forces that the model knows,
	blowOverKnown = 1.5
	// and than so many times the irregular disturbance's usual peak.
	blowOverUsual = 4.0
	// blowEdge is the share of a blow's peak at which it ends.
	blowEdge = 0.25
	// mostStruck is the largest share of a recording that can be blows. More is a fault of the equations.
	mostStruck = 0.2
	// blowRounds is how often the fit is made again without new blows.
	blowRounds = 3
)

// Blow is a part of a recording that was left out, and about the size of the force in it, which is likely more.
type Blow struct {
	Recording   string  `json:"recording"`
	From        float64 `json:"from"`
	To          float64 `json:"to"`
	Disturbance string  `json:"disturbance"`
	Size        float64 `json:"size"`
}

func (b Blow) String() string {
	return fmt.Sprintf("%s was left out from %.2f to %.2f s, where a force of about %.2g strikes the rig; the bound on %s does not cover such a blow",
		b.Recording, b.From, b.To, b.Size, b.Disturbance)
}

// findBlows returns the blows, and the recordings without them.
func (c *conclusion) findBlows() (blows []Blow, rest []*Recording) {
	for _, r := range c.recordings {
		var own []Blow
		for k, part := range c.irregular {
			var sizes []float64
			for _, p := range part.peaks {
				sizes = append(sizes, p.size)
			}
			limit := max(blowOverKnown*c.known(k), blowOverUsual*quantile(sizes, 0.5))
			for _, p := range part.peaks {
				if p.recording == r && p.size > limit {
					own = append(own, Blow{r.Name, p.from, p.to, listed(c.plant)[k].Name, p.size})
				}
			}
		}
		own = merged(own)
		if spared := r.without(own); len(own) > 0 && float64(spared.struck) <= mostStruck*float64(spared.struck+len(spared.times)) {
			blows, r = append(blows, own...), spared
		}
		rest = append(rest, r)
	}
	return blows, rest
}

// merged joins the blows that overlap.
func merged(blows []Blow) (joined []Blow) {
	slices.SortFunc(blows, func(a, b Blow) int { return cmp.Compare(a.From, b.From) })
	for _, b := range blows {
		if last := len(joined) - 1; last >= 0 && b.From <= joined[last].To {
			joined[last].To, joined[last].Size = max(joined[last].To, b.To), max(joined[last].Size, b.Size)
		} else {
			joined = append(joined, b)
		}
	}
	return joined
}

// without returns the recording with a gap at each blow.
func (r *Recording) without(blows []Blow) *Recording {
	if len(blows) == 0 {
		return r
	}
	rest := *r
	rest.times, rest.values, rest.breaks = nil, nil, slices.Clone(r.breaks)
	for row, at := range r.times {
		if slices.ContainsFunc(blows, func(b Blow) bool { return at >= b.From && at <= b.To }) {
			rest.struck++
		} else {
			rest.measure(at, r.row(row))
		}
	}
	for _, b := range blows {
		rest.breaks = append(rest.breaks, b.From)
	}
	return &rest
}

// broken reports whether the recording cannot be simulated from one row to the next.
func (r *Recording) broken(row int, longest float64) bool {
	before, after := r.times[row-1], r.times[row]
	return after-before > longest || slices.ContainsFunc(r.breaks, func(at float64) bool { return at >= before && at <= after })
}
