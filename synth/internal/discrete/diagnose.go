package discrete

import (
	"cmp"
	"context"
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
	all := []remedy{
		func(p *Problem, factor float64) string {
			p.Claim.Jitter = max(time.Duration(float64(p.Claim.Jitter)/factor), 1)
			return fmt.Sprintf("timing.jitter = %.2g", p.Claim.Jitter.Seconds())
		},
		func(p *Problem, factor float64) string {
			p.Claim.Period = time.Duration(float64(p.Claim.Period) / factor)
			if p.Claim.Jitter <= p.Claim.Period/2 {
				return fmt.Sprintf("timing.rate = %.4g", 1/p.Claim.Period.Seconds())
			}
			p.Claim.Jitter = p.Claim.Period / 2
			return fmt.Sprintf("timing.rate = %.4g with timing.jitter = %.2g", 1/p.Claim.Period.Seconds(), p.Claim.Jitter.Seconds())
		},
		func(p *Problem, factor float64) string {
			p.Claim.Latency = max(time.Duration(float64(p.Claim.Latency)/factor), p.Claim.Jitter)
			return fmt.Sprintf("timing.latency = %.3g", p.Claim.Latency.Seconds())
		},
		func(p *Problem, factor float64) string {
			p.Claim.KeypointError = divided(p.Claim.KeypointError, factor)
			return fmt.Sprintf("a keypoint error (error.bound, and the network's own) of %.3g m", float(p.Claim.KeypointError))
		},
	}
	all = append(all, func(p *Problem, factor float64) string {
		var sizes []string
		p.Region = maps.Clone(p.Region)
		for _, name := range slices.Sorted(maps.Keys(p.Region)) {
			if d := slices.IndexFunc(p.Plant.Deviations, func(d plant.Deviation) bool { return d.Name == name }); d >= 0 && p.Plant.Deviations[d].Kind == plant.Linear {
				p.Region[name] *= math.Sqrt(factor)
				sizes = append(sizes, fmt.Sprintf("region.%s = %.3g", name, p.Region[name]))
			}
		}
		return cmp.Or(strings.Join(sizes, " and "), "the same region")
	})
	if p.Claim.Offset.Sign() > 0 {
		all = append(all, func(p *Problem, factor float64) string {
			p.Claim.Offset = divided(p.Claim.Offset, factor)
			return fmt.Sprintf("error.offset = %.3g", float(p.Claim.Offset))
		})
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

func divided(r *big.Rat, factor float64) *big.Rat { return new(big.Rat).Quo(r, poly.Decimal(factor)) }

// Each remedy is tried at these factors in turn. Only the most promising get a short search of their own.
var factors = []float64{2, 4, 10}

const (
	promising   = 2
	trialRounds = 4
	// A trial goes on from the failed search, and a new search starts from nothing. So what is named is easier than what was tried.
	headroom = 1.5
)

// Diagnose says, of a problem with no design, which change would give it one. It tries a smaller step of each that it names.
func Diagnose(ctx context.Context, p Problem, from Tuning, log func(string)) string {
	type trial struct {
		search  *Search
		setting string
	}
	try := func(factor float64, chosen ...remedy) trial {
		easier, named := p, p
		var settings []string
		for _, remedy := range chosen {
			remedy(&easier, factor)
			settings = append(settings, remedy(&named, factor*headroom))
		}
		s, err := NewSearch(easier, Tuning{Knobs: from.Knobs, Depths: from.Depths}, func(string) {})
		if err != nil || ctx.Err() != nil {
			return trial{&Search{least: math.Inf(1)}, ""}
		}
		s.Approach(ctx, 0)
		return trial{s, strings.Join(settings, ", ")}
	}
	all := remedies(p)
	for _, factor := range factors {
		log(fmt.Sprintf("trying each of %d things %g times easier", len(all), factor))
		var trials []trial
		for _, remedy := range all {
			trials = append(trials, try(factor, remedy))
		}
		slices.SortStableFunc(trials, func(a, b trial) int { return cmp.Compare(b.search.withstood(), a.search.withstood()) })
		var working []string
		for k, t := range trials {
			if k < promising && t.search.withstood() > 0.5 && t.search.Safe == nil {
				log("trying " + t.setting)
				t.search.Approach(ctx, trialRounds)
			}
			if t.search.Safe != nil {
				working = append(working, t.setting)
			}
		}
		if working != nil {
			return "Any one of these would do: " + strings.Join(working, "; or ")
		}
	}
	for _, factor := range factors {
		if t := try(factor, all...); t.search.withstood() > 0 {
			if t.search.Approach(ctx, trialRounds); t.search.Safe != nil {
				return "No one change would do, but these together would: " + t.setting
			}
		}
	}
	if ctx.Err() != nil {
		return "There was no time left to find what is in the way"
	}
	return "Ten times less delay, error, tolerance and disturbance would not do either: check that [limits] and [region] leave the plant room to recover"
}
