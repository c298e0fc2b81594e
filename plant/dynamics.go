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

// readDynamics reads the rate of each state.
func (b *builder) readDynamics() error {
	b.approximate = b.discover
	if err := b.readEquations(); err != nil {
		return err
	}
	rates := make([]poly.Ratio, len(b.States))
	for i, e := range b.equations {
		denominator, err := poly.Product(e.rate.Factors...)
		if err == nil {
			err = b.checkRate(e.rate.Numerator, denominator)
		}
		if err != nil {
			return b.file.At(e.key, err)
		}
		rates[i] = e.rate
	}
	var err error
	if b.rates, err = compileRates(rates); err != nil {
		return b.file.At("dynamics", err)
	}
	return nil
}

// readEquations gives each state its rate, from [dynamics] or [implicit].
func (b *builder) readEquations() error {
	b.equations = make([]equation, len(b.States))
	scope := b.dynamicsScope()
	for _, name := range slices.Sorted(maps.Keys(b.doc.Dynamics)) {
		i, key := slices.Index(b.States, name), "dynamics."+name
		if i < 0 {
			return b.file.At(key, b.noSuchState(name))
		}
		rate, err := parseIn(string(b.doc.Dynamics[name]), scope)
		if err != nil {
			return b.file.At(key, err)
		}
		b.equations[i] = equation{key, rate}
	}
	if err := b.solveImplicit(); err != nil {
		return err
	}
	if i := slices.IndexFunc(b.equations, func(e equation) bool { return e.key == "" }); i >= 0 {
		return b.file.At("dynamics", fmt.Errorf(`the state %s has no equation; give its rate under [dynamics], as %[1]s = "..."`, b.States[i]))
	}
	return nil
}

// dynamicsScope returns the names that an equation may use.
func (b *builder) dynamicsScope() poly.Scope {
	scope := b.extend(b.Inputs)
	scope.Approximate = b.approximate
	for k, d := range b.Disturbances[:b.declaredDisturbances()] {
		if scope.Values[d.Name] = poly.Whole(poly.Exact{}); b.disturbed != nil {
			scope.Values[d.Name] = poly.Whole(b.disturbed[k])
		}
	}
	return scope
}

// compileRates returns a program of the rates' numerators, and then their denominators.
func compileRates(rates []poly.Ratio) (*poly.Program, error) {
	programs := make([]poly.Float, 2*len(rates))
	for i, rate := range rates {
		denominator, err := poly.Product(rate.Factors...)
		if err != nil {
			return nil, err
		}
		programs[i], programs[len(rates)+i] = poly.ToFloat(rate.Numerator), poly.ToFloat(denominator)
	}
	return poly.Compile(programs...), nil
}

// checkRate requires a rate to be finite at the goal and affine in the inputs.
func (b *builder) checkRate(numerator, denominator poly.Exact) error {
	n := len(b.System.Variables)
	if degreeIn(numerator, n, poly.MaxVariables) > 1 || degreeIn(denominator, n, poly.MaxVariables) > 0 {
		return errors.New("inputs must enter linearly; make the nonlinear term (thrust, say, not rotor speed) the input")
	}
	if denominator.Coefficient(poly.One).Sign() == 0 {
		return errors.New("this divides by zero at the goal; give the state's resting value under [goal]")
	}
	return poly.CheckRange(numerator, denominator)
}

// degreeIn is the degree of p in the variables from first up to, but not including, end.
func degreeIn(p poly.Exact, first, end int) (highest int) {
	for m := range p {
		degree := 0
		for k := range len(m) {
			if int(m[k]) >= first && int(m[k]) < end {
				degree++
			}
		}
		highest = max(highest, degree)
	}
	return highest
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
