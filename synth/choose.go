package synth

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// better reports whether one valid report beats another: by its kinds of claim, the strongest first, and then by worth.
func better(p *plant.Plant, a, b certs.Report) bool {
	kinds := func(r certs.Report) (rank int) {
		for _, c := range r.Claims {
			rank += 1 << slices.Index(allKinds, c.Kind)
		}
		return rank
	}
	return cmp.Or(kinds(a)-kinds(b), cmp.Compare(worth(p, a), worth(p, b))) > 0
}

// worth adds up, over the claims, the mean logarithm of the reach, less a share of that of the residual, less any
// shortfall from the reach and residual that the plant file asks for. It reads only what the checker has confirmed.
func worth(p *plant.Plant, r certs.Report) float64 {
	total := 0.0
	for _, c := range r.Claims {
		for _, d := range p.Deviations {
			reach := math.Log(c.Reach[d.Name] + 1e-300)
			total += (reach - 0.3*math.Log(c.Residual[d.Name]/c.Extent[d.Name]+0.003)) / float64(len(p.Deviations))
			if target, ok := p.Design.Residual[d.Name]; ok && c.Kind == certs.Perception {
				total -= 2 * max(math.Log(c.Residual[d.Name]/target), 0)
			}
			if target, ok := p.Design.Reach[d.Name]; ok {
				if c.Kind != certs.Ideal {
					target = min(target, cmp.Or(p.Region[d.Name], target))
				}
				total -= 2 * max(math.Log(target)-reach, 0)
			}
		}
	}
	return total
}

// Choose verifies bundles for one plant, such as the results of a sharded search, and returns the index and the
// report of the best. Names are used in errors.
func Choose(names []string, bundles [][]byte) (best int, report certs.Report, err error) {
	var first *plant.Plant
	for k, data := range bundles {
		bundle, err := certs.Open(data)
		if err != nil {
			return 0, report, fmt.Errorf("%s: %w", names[k], err)
		}
		if first = cmp.Or(first, bundle.Plant); !bytes.Equal(first.Source, bundle.Plant.Source) {
			return 0, report, fmt.Errorf("%s and %s are for different plant files", names[0], names[k])
		}
		next := bundle.Verify()
		if !next.Valid {
			return 0, report, fmt.Errorf("%w: %s: %w", ErrNotCertified, names[k], next.Err())
		}
		if k == 0 || better(first, next, report) {
			best, report = k, next
		}
	}
	if first == nil {
		err = errors.New("there are no bundles to choose from")
	}
	return best, report, err
}
