package discrete

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// remedy makes one thing about a problem easier by a factor, and says what the plant file would then have.
type remedy func(p *Problem, factor float64) (setting string)

// remedies lists what can be in the way of a problem.
func remedies(p Problem) []remedy {
	all := []remedy{steadier, faster, sooner, sharper}
	if p.Claim.Offset.Sign() > 0 {
		all = append(all, truer)
	}
	if len(lengths(p)) > 0 {
		all = append(all, roomier)
	}
	for _, parameter := range p.toleranced() {
		all = append(all, func(p *Problem, factor float64) string {
			narrowed := *p.Plant
			u := &narrowed.Uncertain
			k := slices.Index(u.Toleranced, parameter.Name)
			u.Tolerances = slices.Clone(u.Tolerances)
			u.Tolerances[k], p.Plant = divided(u.Tolerances[k], factor), &narrowed
			return fmt.Sprintf("tolerances.%s = %.3g", parameter.Name, float(u.Tolerances[k]))
		})
	}
	for k, disturbance := range p.Plant.Disturbances {
		all = append(all, func(p *Problem, factor float64) string {
			calmed := *p.Plant
			u := &calmed.Uncertain
			u.Disturbances = slices.Clone(u.Disturbances)
			u.Disturbances[k], p.Plant = divided(u.Disturbances[k], factor), &calmed
			return fmt.Sprintf("a disturbance %s of %.3g", disturbance.Name, float(u.Disturbances[k]))
		})
	}
	return all
}

// together applies several remedies.
func together(all ...remedy) remedy {
	return func(p *Problem, factor float64) string {
		var settings []string
		for _, remedy := range all {
			settings = append(settings, remedy(p, factor))
		}
		return strings.Join(settings, " and ")
	}
}

func divided(r *big.Rat, factor float64) *big.Rat { return new(big.Rat).Quo(r, poly.Decimal(factor)) }

func steadier(p *Problem, factor float64) string {
	p.Claim.Jitter = max(time.Duration(float64(p.Claim.Jitter)/factor), 1)
	return fmt.Sprintf("timing.jitter = %.2g", p.Claim.Jitter.Seconds())
}

func faster(p *Problem, factor float64) string {
	p.Claim.Period = time.Duration(float64(p.Claim.Period) / factor)
	if p.Claim.Jitter <= p.Claim.Period/2 {
		return fmt.Sprintf("timing.rate = %.4g", 1/p.Claim.Period.Seconds())
	}
	p.Claim.Jitter = p.Claim.Period / 2
	return fmt.Sprintf("timing.rate = %.4g with timing.jitter = %.2g", 1/p.Claim.Period.Seconds(), p.Claim.Jitter.Seconds())
}

func sooner(p *Problem, factor float64) string {
	p.Claim.Latency = max(time.Duration(float64(p.Claim.Latency)/factor), p.Claim.Jitter)
	return fmt.Sprintf("timing.latency = %.3g", p.Claim.Latency.Seconds())
}

func sharper(p *Problem, factor float64) string {
	p.Claim.KeypointError = divided(p.Claim.KeypointError, factor)
	return fmt.Sprintf("a keypoint error (error.bound, and the network's own) of %.3g m", float(p.Claim.KeypointError))
}

func truer(p *Problem, factor float64) string {
	p.Claim.Offset = divided(p.Claim.Offset, factor)
	return fmt.Sprintf("error.offset = %.3g", float(p.Claim.Offset))
}

// lengths names the region's limits that are not on angles.
func lengths(p Problem) (names []string) {
	for _, d := range p.Plant.Deviations {
		if size := p.Region[d.Name]; d.Kind == plant.Linear && size > 0 && !math.IsInf(size, 1) {
			names = append(names, d.Name)
		}
	}
	return names
}

// roomier takes a smaller step than the others, since a track cannot be made ten times as long.
func roomier(p *Problem, factor float64) string {
	var settings []string
	p.Region = maps.Clone(p.Region)
	for _, name := range lengths(*p) {
		p.Region[name] *= math.Sqrt(factor)
		settings = append(settings, fmt.Sprintf("region.%s = %.3g", name, p.Region[name]))
	}
	return strings.Join(settings, " with ")
}
