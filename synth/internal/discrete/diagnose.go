package discrete

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Each remedy is tried at these factors in turn. Only the most promising get a short search of their own.
var factors = []float64{2, 4, 10}

const (
	promising   = 3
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
	try := func(factor float64, chosen remedy) trial {
		easier, named := p, p
		chosen(&easier, factor)
		if err := easier.ReadDoubt(); err != nil {
			return trial{&Search{least: math.Inf(1)}, ""}
		}
		s, err := NewSearch(easier, Tuning{Knobs: from.Knobs, Depths: from.Depths}, func(string) {})
		if err != nil || ctx.Err() != nil {
			return trial{&Search{least: math.Inf(1)}, ""}
		}
		s.Approach(ctx, 0)
		return trial{s, chosen(&named, factor*headroom)}
	}
	each := remedies(p)
	all := slices.Clone(each)
	if p.Claim.Offset.Sign() > 0 { // a better camera gives both
		all = append(all, together(sharper, truer))
	}
	for _, factor := range factors {
		log(fmt.Sprintf("trying each of %d things %g times easier", len(all), factor))
		var trials []trial
		for _, remedy := range all {
			trials = append(trials, try(factor, remedy))
		}
		slices.SortStableFunc(trials, func(a, b trial) int { return cmp.Compare(a.search.least, b.search.least) })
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
		if t := try(factor, together(each...)); t.search.withstood() > 0 {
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
