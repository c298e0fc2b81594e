package plant

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A rate may miss zero at the goal by what moving the goal's values by this share would explain, as when they are typed to
// four digits; or by a share of its own coefficients that only rounded constants explain.
var typedShare, roundedShare = big.NewRat(1, 1e3), big.NewRat(1, 1e14)

// absorbMisses makes the goal an exact equilibrium of System where it is one but for rounding: it takes what each rate
// misses zero by off that rate, and declares a disturbance to cover it. The trim is a linear form over the inputs.
func (b *builder) absorbMisses(misses []*big.Rat, trim poly.Exact) error {
	inputs := make([]*big.Rat, len(b.Inputs))
	for j := range inputs {
		inputs[j] = trim.Coefficient(poly.Variable(j))
	}
	for i, miss := range misses {
		if miss == nil {
			continue
		}
		e, name, size := &b.equations[i], b.States[i], new(big.Rat).Abs(miss)
		if explained, rounding := b.explained(i, inputs); size.Cmp(explained) > 0 {
			return b.file.At(e.key, fmt.Errorf("the goal is no equilibrium: %s changes at %.4g per second there, and no free input can stop it; %s",
				name, float(miss), b.suggestGoal(inputs, "correct [goal] or this equation")))
		} else if size.Cmp(new(big.Rat).Mul(rounding, big.NewRat(1e4, 1))) > 0 {
			b.warn(e.key, fmt.Errorf("the goal is an equilibrium only roughly; %s", b.suggestGoal(inputs, "give [goal] more digits")))
		}
		bound := toDigits(size, 3, big.AwayFromZero)
		err := b.addImplied("the rate of "+name+" at the goal", bound, implied{state: i, miss: miss})
		if err == nil {
			e.rate, err = e.rate.Add(poly.Whole(poly.Constant(miss).Neg()))
		}
		if err != nil {
			return b.file.At(e.key, err)
		}
		b.Approximations = append(b.Approximations,
			fmt.Sprintf("The goal is rounded: %s changes there at %.3g per second, which is covered as a disturbance within ±%g.", name, float(miss), float(bound)))
	}
	return nil
}

// explained returns how far the rate of state i may miss zero, and the part of that which is put down to rounded constants.
// It is exact, so that every machine accepts the same files.
func (b *builder) explained(i int, inputs []*big.Rat) (all, rounding *big.Rat) {
	rate, typed, rounding := b.equations[i].rate, new(big.Rat), new(big.Rat)
	sizes := map[poly.Monomial]*big.Rat{}
	for _, d := range b.Deviations {
		if d.Kind == Attitude && i >= d.State && i < d.State+4 {
			return typed, rounding // a quaternion's rates must keep its length exactly
		} else if d.Kind != Attitude {
			sizes[poly.Variable(d.Variable)] = poly.Decimal(b.Goal[d.State])
		}
	}
	for j, value := range inputs {
		sizes[poly.Variable(len(b.System.Variables)+j)] = value
	}
	for m, c := range rate.Numerator {
		if rounding.Add(rounding, new(big.Rat).Abs(c)); sizes[m] != nil {
			term := new(big.Rat).Mul(c, sizes[m])
			typed.Add(typed, term.Abs(term))
		}
	}
	scale, _ := atZero(poly.Ratio{Numerator: poly.Integer(1), Factors: rate.Factors})
	rounding.Mul(rounding.Mul(rounding, scale.Abs(scale)), roundedShare)
	return typed.Add(typed.Mul(typed.Mul(typed, scale), typedShare), rounding), rounding
}

// coverMisses puts, in Uncertain's rates, each miss's disturbance in place of the miss. The file's own rate is the one
// at which the two are equal.
func (b *builder) coverMisses() (err error) {
	for k, s := range b.implied {
		if rates := b.Uncertain.Rates; s.miss != nil {
			if rates[s.state], err = rates[s.state].Add(poly.Whole(poly.Linear(b.impliedVariable(k)).Sub(poly.Constant(s.miss)))); err != nil {
				return b.file.At(b.equations[s.state].key, err)
			}
		}
	}
	return nil
}

// Limits on the search for a goal to suggest, which has no part in what a file means.
const (
	maxSuggestedTerms = 2000
	newtonSteps       = 40
)

// suggestGoal returns the lines of [goal] for a nearby equilibrium, or else the fallback. It changes one value if it
// can, preferring one that the file leaves out or gives to many digits, and otherwise all that it leaves out.
func (b *builder) suggestGoal(inputs []*big.Rat, fallback string) string {
	names, start, terms := slices.Concat(b.States, b.Inputs), slices.Clone(b.Goal), 0
	for _, value := range inputs {
		start = append(start, float(value))
	}
	for _, e := range b.equations {
		terms += len(e.rate.Numerator) << len(e.rate.Factors)
	}
	var free, omitted []int
	var choices [][]int
	for k, name := range names {
		_, given := b.doc.Goal[name]
		switch {
		case k >= len(b.States) && !given:
			free = append(free, k)
		case slices.ContainsFunc(b.Deviations, func(d Deviation) bool { return d.Kind == Attitude && k >= d.State && k < d.State+4 }):
		default:
			if choices = append(choices, []int{k}); !given {
				omitted = append(omitted, k)
			}
		}
	}
	least := math.Inf(1)
	for n, choice := range append(choices, omitted) {
		if terms > maxSuggestedTerms || len(choice) == 0 || n == len(choices) && !math.IsInf(least, 1) {
			break
		}
		point := b.settle(start, choice, free)
		var lines []string
		cost := 0.0
		for _, k := range choice {
			if point != nil && point[k] != start[k] && math.Abs(point[k]) > 1e-12 {
				lines = append(lines, fmt.Sprintf("%s = %v", names[k], point[k]))
				cost += min(math.Abs(point[k]/start[k]-1), 1) / float64(1+len(b.doc.Goal[names[k]]))
				if start[k] == 0 {
					cost /= 100
				}
			} else if point != nil && start[k] != 0 && point[k] != start[k] {
				lines, cost = append(lines, names[k]+" = 0"), cost+1
			}
		}
		if len(lines) > 0 && cost < least {
			least, fallback = cost, "there is one with `"+strings.Join(lines, "` and `")+"` under [goal]"
		}
	}
	return fallback
}

// settle looks, by Gauss and Newton's method, for values of some states and inputs at which every rate is zero.
// It returns the states followed by the inputs, or nil.
func (b *builder) settle(start []float64, chosen, free []int) []float64 {
	n, unknowns := len(b.States), slices.Concat(chosen, free)
	rates := func(point []float64) []float64 {
		dst := make([]float64, n)
		b.Rate(dst, point[:n], point[n:])
		return dst
	}
	for _, nudge := range []float64{0, 1} { // a square has no slope at zero
		point := slices.Clone(start)
		for _, k := range chosen {
			point[k] += nudge
		}
		for range newtonSteps {
			here, slopes := rates(point), mat.NewDense(n, len(unknowns), nil)
			for column, k := range unknowns {
				moved, step := slices.Clone(point), 1e-7*max(math.Abs(point[k]), 1e-3)
				moved[k] += step
				slope := floats.SubTo(make([]float64, n), rates(moved), here)
				floats.Scale(1/step, slope)
				slopes.SetCol(column, slope)
			}
			var svd mat.SVD
			size := mat.Norm(slopes, 1) * (floats.Norm(point, 1) + 1e-9)
			if !(size > 0 && size+floats.Norm(here, 1) < 1e100) || !svd.Factorize(slopes, mat.SVDThin) {
				break
			}
			var step mat.VecDense
			svd.SolveVecTo(&step, mat.NewVecDense(n, here), svd.Rank(1e-10))
			for column, k := range unknowns {
				point[k] -= step.AtVec(column)
			}
			if floats.Norm(here, 1) < 1e-13*size && mat.Norm(&step, 1) < 1e-10*(floats.Norm(point, 1)+1e-9) {
				return point
			}
		}
	}
	return nil
}
