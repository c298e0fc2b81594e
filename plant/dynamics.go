package plant

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// equation remembers where a state's rate was given.
type equation struct {
	key  string
	rate poly.Ratio // in the lifted variables, then the inputs
}

// readDynamics reads the rate of each state, and derives those of the lifted variables.
func (b *builder) readDynamics() error {
	b.equations = make([]equation, len(b.States))
	scope := b.extend(b.Inputs)
	for _, name := range slices.Sorted(maps.Keys(b.doc.Dynamics)) {
		i, key := slices.Index(b.States, name), "dynamics."+name
		if i < 0 {
			return b.file.At(key, errors.New("there is no such state; list it under `states`"))
		}
		rate, err := poly.Parse(string(b.doc.Dynamics[name]), scope)
		if err != nil {
			return b.file.At(key, err)
		}
		b.equations[i] = equation{key, rate}
	}
	if err := b.solveImplicit(); err != nil {
		return err
	}
	numerators, denominators := make([]poly.Float, len(b.States)), make([]poly.Float, len(b.States))
	for i, e := range b.equations {
		if e.key == "" {
			return b.file.At("dynamics", fmt.Errorf("the state %s has no equation", b.States[i]))
		}
		denominator, err := poly.Product(e.rate.Factors...)
		if err == nil {
			err = b.checkRate(e.rate.Numerator, denominator)
		}
		if err != nil {
			return b.file.At(e.key, err)
		}
		numerators[i], denominators[i] = poly.ToFloat(e.rate.Numerator), poly.ToFloat(denominator)
	}
	b.rates = poly.Compile(slices.Concat(numerators, denominators)...)
	return b.liftRates()
}

// checkRate requires a rate to be finite at the goal and affine in the inputs.
func (b *builder) checkRate(numerator, denominator poly.Exact) error {
	n := len(b.System.Variables)
	if degreeFrom(numerator, n) > 1 || degreeFrom(denominator, n) > 0 {
		return errors.New("inputs must enter linearly; make the nonlinear term (thrust, say, not rotor speed) the input")
	}
	if denominator.Coefficient(poly.One).Sign() == 0 {
		return errors.New("this divides by zero at the goal")
	}
	return poly.CheckRange(numerator, denominator)
}

// degreeFrom is the degree of p in the variables from first on.
func degreeFrom(p poly.Exact, first int) int {
	degree := 0
	for m := range p {
		for k := len(m) - 1; k >= 0 && int(m[k]) >= first; k-- {
			degree = max(degree, len(m)-k)
		}
	}
	return degree
}

// liftRates applies the chain rule, with one denominator for all the rates that have any.
func (b *builder) liftRates() error {
	ratios := make([]poly.Ratio, len(b.States))
	for i, e := range b.equations {
		ratios[i] = e.rate
	}
	common, factors, err := poly.CommonDenominator(ratios...)
	if err != nil {
		return b.file.At("dynamics", err)
	}
	denominator, err := poly.Product(factors...)
	if err != nil {
		return b.file.At("dynamics", err)
	}
	s, unit := &b.System, new(big.Rat).Inv(denominator.Coefficient(poly.One))
	if s.Denominator, err = b.reduce(denominator.Scale(unit)); err != nil {
		return b.file.At("dynamics", err)
	}
	for i, e := range b.equations {
		if common[i], err = b.reduce(common[i]); err != nil {
			return b.file.At(e.key, err)
		}
	}
	add := func(state int, chain poly.Exact) {
		numerator, divided := ratios[state].Numerator, len(ratios[state].Factors) > 0
		if divided {
			numerator = common[state].Scale(unit)
		}
		b.numerator = append(b.numerator, numerator.Mul(chain).Reduce(s.Spheres))
		s.Divided = append(s.Divided, divided && s.Rational())
	}
	for _, d := range b.Deviations {
		switch d.Kind {
		case Linear:
			add(d.State, poly.Integer(1))
		case Angle:
			add(d.State, poly.Integer(1).Sub(poly.Linear(d.Variable+1)))
			add(d.State, poly.Linear(d.Variable))
		case Attitude:
			growth := poly.Exact{}
			for k, sign := range []int{-1, 1, 1, 1} {
				add(d.State+k, poly.Integer(sign))
				growth.AddProduct(b.scope.Values[b.States[d.State+k]].Numerator, common[d.State+k])
			}
			if len(growth.Reduce(s.Spheres)) > 0 {
				return b.file.At(b.equations[d.State].key, fmt.Errorf("these equations change the length of the quaternion %s; check their signs", d.Name))
			}
		}
	}
	return nil
}
