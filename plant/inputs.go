package plant

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

func (b *builder) readLimits() error {
	s := &b.System
	s.Low, s.High = make([]*big.Rat, len(b.Inputs)), make([]*big.Rat, len(b.Inputs))
	b.Limits = slices.Repeat([]Interval{{math.Inf(-1), math.Inf(1)}}, len(b.Inputs))
	for _, name := range slices.Sorted(maps.Keys(b.doc.Limits)) {
		j, key, ends := slices.Index(b.Inputs, name), "limits."+name, b.doc.Limits[name]
		if j < 0 {
			return b.file.At(key, errors.New("there is no such input; list it under `inputs`"))
		}
		if len(ends) != 2 {
			return b.file.At(key, errors.New("limits are a pair; write [low, high]"))
		}
		var err error
		if s.Low[j], err = b.constant(key, ends[0]); err != nil {
			return err
		}
		if s.High[j], err = b.constant(key, ends[1]); err != nil {
			return err
		}
		if s.Low[j].Cmp(s.High[j]) >= 0 {
			return b.file.At(key, errors.New("the low limit must be below the high one"))
		}
		b.Limits[j] = Interval{float(s.Low[j]), float(s.High[j])}
	}
	return nil
}

// findTrim finds the input that makes the goal an exact equilibrium, and writes the rates about it. Inputs under
// [goal] are taken as given. The others take the least-norm solution, built up by projecting onto one equation
// after another, each made orthogonal to those before it.
func (b *builder) findTrim() error {
	s, n := &b.System, len(b.System.Variables)
	trim := poly.Exact{} // vectors over the inputs are kept as linear forms
	var directions []poly.Exact
	meet := func(equation poly.Exact) (miss *big.Rat) {
		miss = new(big.Rat).Add(equation.Coefficient(poly.One), dot(equation, trim))
		direction := equation.Sub(poly.Constant(equation.Coefficient(poly.One)))
		for _, d := range directions {
			direction = direction.Sub(d.Scale(new(big.Rat).Quo(dot(direction, d), dot(d, d))))
		}
		if len(direction) == 0 {
			return miss
		}
		trim, directions = trim.Sub(direction.Scale(miss.Quo(miss, dot(direction, direction)))), append(directions, direction)
		return new(big.Rat)
	}
	atGoal := make([]poly.Exact, n)
	for j, name := range b.Inputs {
		atGoal = append(atGoal, poly.Linear(j))
		if text, ok := b.doc.Goal[name]; ok {
			value, err := b.constant("goal."+name, text)
			if err != nil {
				return err
			}
			meet(poly.Linear(j).Sub(poly.Constant(value)))
		}
	}
	misses := make([]*big.Rat, len(b.States))
	for i, e := range b.equations {
		if miss := meet(e.rate.Numerator.Compose(atGoal)); miss.Sign() != 0 {
			for _, f := range e.rate.Factors {
				miss.Quo(miss, f.Coefficient(poly.One))
			}
			misses[i] = miss
		}
	}
	if err := b.absorbMisses(misses, trim); err != nil {
		return err
	}
	if err := b.liftRates(); err != nil {
		return err
	}
	for j, name := range b.Inputs {
		value := trim.Coefficient(poly.Variable(j))
		if err := poly.CheckRange(poly.Constant(value)); err != nil {
			return b.file.At("inputs", fmt.Errorf("the value of %s that holds the goal: %w", name, err))
		}
		if s.Low[j] != nil && (value.Cmp(s.Low[j]) <= 0 || value.Cmp(s.High[j]) >= 0) {
			return b.file.At("limits."+name, fmt.Errorf("holding the goal takes %s = %.6g, which is not strictly inside these limits", name, float(value)))
		}
		s.Trim, b.Trim = append(s.Trim, value), append(b.Trim, float(value))
	}
	b.splitRates()
	return nil
}

// splitRates parts each rate into its drift at the trim and its gain from each input.
func (b *builder) splitRates() {
	s := &b.System
	for _, drift := range b.numerator {
		gains := make([]poly.Exact, len(b.Inputs))
		for j := range gains {
			input := len(s.Variables) + j
			gains[j] = drift.Derivative(input)
			drift = drift.Add(gains[j].Mul(poly.Constant(s.Trim[j]).Sub(poly.Linear(input))))
		}
		s.Drift, s.Gain = append(s.Drift, drift), append(s.Gain, gains)
	}
}

func dot(p, q poly.Exact) *big.Rat {
	sum := new(big.Rat)
	for m, c := range p {
		sum.Add(sum, new(big.Rat).Mul(c, q.Coefficient(m)))
	}
	return sum
}
