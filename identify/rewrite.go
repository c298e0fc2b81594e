package identify

import (
	"fmt"

	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/internal/tomledit"
	"github.com/basin-control/basin/plant"
)

// rewrite returns the plant file with the result's values. Nothing else in it changes.
func (c *conclusion) rewrite(r *Result) ([]byte, error) {
	p := c.original
	if len(listed(p)) == 0 && len(r.Disturbances) > 0 {
		var inputs []string
		for k, d := range listed(c.plant) {
			if _, needed := r.Disturbances[d.Name]; needed {
				inputs = append(inputs, p.Inputs[k])
			}
		}
		var err error
		if p, err = withDisturbances(p, inputs); err != nil {
			return nil, err
		}
	}
	text := p.Source
	set := func(table, key string, value float64) { text = tomledit.Set(text, table, key, tomledit.Number(value)) }
	for _, name := range r.order {
		if found := r.Parameters[name]; found.Status == fitted {
			set("parameters", name, found.Value)
			set("tolerances", name, found.Tolerance)
		}
	}
	for _, d := range listed(p) {
		if bound := r.Disturbances[d.Name]; bound != d.Bound {
			set("disturbances", d.Name, bound)
		}
	}
	if r.Offset > p.Design.KeypointOffset {
		set("error", "offset", rounding.Up(r.Offset, 2))
	}
	if r.Timing != nil {
		set("timing", "latency", r.Timing.Latency)
		set("timing", "jitter", r.Timing.Jitter)
	}
	if written, err := plant.Parse("the fitted file", text); err != nil {
		r.Notes = append(r.Notes, fmt.Sprintf("with these values the file needs a change before it can be used: %v", err))
	} else if written.Sight() != p.Sight() {
		r.Notes = append(r.Notes, "the keypoints have moved with these values, so measure the network again, with `basin train --model`; "+
			"or pass --hold the lengths that you know")
	}
	return text, nil
}
