package plant

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// implied is what a disturbance stands for that the file does not list.
type implied struct {
	function string        // of signals, or empty for a miss of the equilibrium
	state    int           // the angle, or the state whose rate misses
	miss     *big.Rat      // what System takes off that rate
	argument *poly.Program // numerator and denominator, for simulation
}

// signal is a function of the state that a proof knows only as a polynomial with a disturbance d in it.
type signal struct {
	bound *big.Rat // of d
	exact func(float64) float64
	note  string
}

// signals are covered as follows: sign, tanh and atan are d itself, and |x| is x·d.
//
// An angle's deviation x, with sine s and versine h, is s + s·h/3 + h²·d while |x| ≤ π. For x − s − s·h/3 is the
// integral of 2h(t)²/3 from 0 to x, and h(t) ≤ h(x)·sin²(πt/2x) there, since sin(λu)/sin(u) rises with u up to π/2.
// So |d| ≤ |x|/4 ≤ π/4.
var signals = map[string]signal{
	"sign":  {big.NewRat(1, 1), sign, "%s is covered as a disturbance within ±1."},
	"tanh":  {big.NewRat(1, 1), math.Tanh, "%s is covered as a disturbance within ±1."},
	"atan":  {big.NewRat(1571, 1000), math.Atan, "%s is covered as a disturbance within ±1.571."},
	"abs":   {big.NewRat(1, 1), math.Abs, "%s is covered as its argument times a disturbance within ±1."},
	"angle": {big.NewRat(786, 1000), nil, "The angle %s outside sin and cos is covered by its sine and cosine and a disturbance, while it stays within half a turn of its goal; a start must not be wound a whole turn further."},
}

func sign(x float64) float64 {
	if x == 0 {
		return 0
	}
	return math.Copysign(1, x)
}

func (p *Plant) declaredDisturbances() int { return len(p.Disturbances) - len(p.implied) }

func (b *builder) addImplied(name string, bound *big.Rat, what implied) error {
	if len(b.Disturbances) == MaxDisturbances {
		return fmt.Errorf("with the one that covers %.60s, there are more than the limit of %d disturbances", name, MaxDisturbances)
	}
	b.Disturbances = append(b.Disturbances, Disturbance{Name: name, Bound: float(bound), Implied: true})
	b.Uncertain.Disturbances, b.implied = append(b.Uncertain.Disturbances, bound), append(b.implied, what)
	return nil
}

// findImplied returns the place among p.implied of a call's disturbance, or −1.
func (p *Plant) findImplied(c poly.Call) int {
	return slices.IndexFunc(p.Disturbances[p.declaredDisturbances():], func(d Disturbance) bool { return d.Name == c.Text })
}

// impliedVariable is the variable of the kth implied disturbance.
func (p *Plant) impliedVariable(k int) int {
	return p.firstDisturbance() + p.declaredDisturbances() + k
}

// cover returns the polynomial that stands for a signal, given its disturbance.
func (p *Plant) cover(c poly.Call, d poly.Exact, constant func(poly.Call) (poly.Ratio, error)) (poly.Ratio, error) {
	switch c.Function {
	case "abs":
		return c.Argument.Mul(poly.Whole(d))
	case "angle":
		variable := p.Deviations[slices.IndexFunc(p.Deviations, func(d Deviation) bool { return d.Name == c.Text })].Variable
		s, h := poly.Linear(variable), poly.Linear(variable+1)
		goal, err := p.goals[c.Text].radians(constant)
		return poly.Whole(goal.Add(s).Add(s.Mul(h).Scale(big.NewRat(1, 3))).Add(h.Mul(h).Mul(d))), err
	}
	return poly.Whole(d), nil
}

// discover stands in for the calls of the equations as System has them, and declares a disturbance for each signal.
func (b *builder) discover(c poly.Call) (poly.Ratio, error) {
	value, err := b.round(c)
	if err == nil && c.Function == "sin" {
		b.checkAngle("dynamics", c.Argument.Numerator.Coefficient(poly.One))
	}
	s, known := signals[c.Function]
	if !errors.Is(err, poly.ErrVariable) || !known {
		return value, err
	}
	if slices.ContainsFunc(append([]poly.Exact{c.Argument.Numerator}, c.Argument.Factors...), func(p poly.Exact) bool {
		return degreeIn(p, len(b.System.Variables), poly.MaxVariables) > 0
	}) {
		return value, fmt.Errorf("%.60s may hold states, but no input or rate; an input saturates at its [limits]", c.Text)
	}
	if b.findImplied(c) < 0 {
		if err := b.addImplied(c.Text, s.bound, implied{function: c.Function, state: slices.Index(b.States, c.Text)}); err != nil {
			return value, err
		}
		b.Approximations = append(b.Approximations, fmt.Sprintf(s.note, c.Text))
	}
	return b.cover(c, poly.Exact{}, round)
}

// covered stands in for the calls of the equations as Uncertain has them.
func (p *Plant) covered(r *rounder) func(poly.Call) (poly.Ratio, error) {
	return func(c poly.Call) (poly.Ratio, error) {
		if k := p.findImplied(c); k >= 0 {
			return p.cover(c, poly.Linear(p.impliedVariable(k)), r.enclose)
		}
		return r.enclose(c)
	}
}

// simulated stands in for each signal by its disturbance's variable, and has imply give that the signal's true value.
func (p *Plant) simulated() func(poly.Call) (poly.Ratio, error) {
	p.implied = slices.Clone(p.implied)
	return func(c poly.Call) (_ poly.Ratio, err error) {
		k := p.findImplied(c)
		if k < 0 {
			return round(c)
		}
		p.implied[k].argument, err = compileRates([]poly.Ratio{c.Argument})
		return poly.Whole(poly.Linear(p.impliedVariable(k))), err
	}
}

// imply writes the true values of the signals among the variables. One inside another comes before it.
func (p *Plant) imply(variables, x []float64) {
	for k, s := range p.implied {
		if value := &variables[p.impliedVariable(k)]; s.function == "angle" {
			*value = x[s.state]
		} else if s.argument != nil {
			*value = signals[s.function].exact(s.argument.At(0, variables) / s.argument.At(1, variables))
		}
	}
}
