package certs

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strconv"

	"github.com/basin-control/basin/poly"
)

// regime is one way in which the inputs can be saturated.
type regime struct {
	name   string                // a letter for each input: f (free), l (at its low limit) or h
	inputs []poly.Exact          // what the plant receives, less the trim
	where  map[string]poly.Exact // not negative wherever the regime holds
}

// maxRegimes limits the cases that saturation may split a proof into.
const maxRegimes = 243

// continuous lists the obligations of an ideal or a perception claim: V decreases in each regime, and the limits
// that the regimes leave out are never passed.
func (l loop) continuous() ([]obligation, error) {
	var w []poly.Exact
	var extra []string
	errorSet := map[string]poly.Exact{}
	if l.Kind == Perception {
		w, extra = variables(len(l.names), len(l.policy.Outputs)), prefixed("error", l.plant.Outputs)
		errorSet["error"] = l.ball(w)
		for k, g := range l.system.ErrorSet {
			l.work.spend(float64(len(g)*g.Degree()), width(g)+g.Degree()*l.extentWidth())
			if !l.allowsZeroError(g) {
				return nil, fmt.Errorf("inequality %d of the plant's [error] table is not seen to allow zero error all over the set, so it may allow no error at all", k+1)
			}
			errorSet["error/"+strconv.Itoa(k+1)] = l.work.compose(g, slices.Concat(variables(0, l.states), w))
		}
	}
	commands, latentRates := l.respond(l.latent(), plus(l.system.Sensed, w))

	var all []obligation
	regimes := []regime{{where: errorSet}}
	for j, command := range commands {
		options := []regime{{"f", []poly.Exact{command}, map[string]poly.Exact{}}}
		for _, s := range l.stops(j, command) {
			if !slices.Contains(l.stored.Saturates, s.name) {
				o := l.within("limit/"+s.name, l.bound, s.room, extra...)
				maps.Copy(o.where, errorSet)
				all = append(all, o)
				continue
			}
			options[0].where[s.name] = s.room
			options = append(options, regime{s.letter, []poly.Exact{s.value}, map[string]poly.Exact{s.name: s.room.Neg()}})
		}
		if free, name := options[0].where, l.plant.Inputs[j]; len(free) == 2 {
			free[name+"/between"] = l.work.mul(free[name+"/low"], free[name+"/high"])
		}
		if regimes = combine(regimes, options); len(regimes) > maxRegimes {
			return nil, fmt.Errorf("saturation splits the proof into more than the limit of %d cases", maxRegimes)
		}
	}
	for _, r := range regimes {
		o := l.decrease(r, latentRates, extra)
		if len(o.goal)*len(regimes) > maxMonomials {
			return nil, errTooLarge
		}
		all = append(all, o)
	}
	return all, nil
}

// extentWidth is the bits of all the extents together.
func (l loop) extentWidth() (bits int) {
	for _, extent := range l.extent {
		bits += width(poly.Constant(extent))
	}
	return bits
}

// stop is one limit of one input.
type stop struct {
	name, letter string
	value        poly.Exact // the limit, less the trim
	room         poly.Exact // not negative exactly where the command has not passed the limit
}

func (l loop) stops(j int, command poly.Exact) []stop {
	in := l.policy.Inputs[j]
	if in.Low == nil {
		return nil
	}
	low, high := poly.Constant(new(big.Rat).Sub(in.Low, in.Trim)), poly.Constant(new(big.Rat).Sub(in.High, in.Trim))
	return []stop{{in.Name + "/low", "l", low, command.Sub(low)}, {in.Name + "/high", "h", high, high.Sub(command)}}
}

// combine extends each regime by each option for the next input.
func combine(regimes, options []regime) []regime {
	var all []regime
	for _, r := range regimes {
		for _, o := range options {
			where := maps.Clone(r.where)
			maps.Copy(where, o.where)
			all = append(all, regime{r.name + o.name, slices.Concat(r.inputs, o.inputs), where})
		}
	}
	return all
}

// decrease is the obligation that V falls in one regime:
//
//	ideal:       −D·V̇ − ε‖a‖² ≥ 0  where V ≤ level,
//	perception:  −D·V̇ − ε ≥ 0      where inner ≤ V ≤ level, for every allowed error.
//
// V then falls on the boundary of the set, so no trajectory leaves it. D is positive and bounded there, so V keeps
// falling until the goal, or the inner set, is reached; and it falls on the inner set's boundary too.
//
// In the implicit form each divided rate is a variable b, bound by D·b = numerator, and V̇ stands in place of D·V̇.
func (l loop) decrease(r regime, latentRates []poly.Exact, extra []string) obligation {
	o := l.within("decrease/"+r.name, l.level, l.floor().Neg(), extra...)
	maps.Copy(o.where, r.where)
	if l.Kind == Perception {
		o.goal, o.where["inner"] = poly.Constant(l.margin).Neg(), l.v.Sub(poly.Constant(l.inner))
	}
	if !l.stored.Implicit {
		o.goal = o.goal.Sub(l.clearedRate(r.inputs, latentRates))
		return o
	}
	rates := l.numerators(r.inputs)
	o.equations = map[string]poly.Exact{}
	for i, divided := range l.system.Divided {
		if divided {
			name, b := "rate."+l.names[i], poly.Linear(len(o.variables))
			o.variables, o.equations[name] = append(o.variables, name), l.work.mul(l.system.Denominator, b).Sub(rates[i])
			rates[i] = b
		}
	}
	o.goal = o.goal.Sub(l.work.along(l.v, slices.Concat(rates, latentRates)))
	return o
}
