package plant

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/basin-control/basin/poly"
)

// Limits on what a plant file leaves unknown.
const (
	MaxTolerances   = 16
	MaxDisturbances = 16
)

// Parameter is an entry of [parameters].
type Parameter struct {
	Name  string
	Value float64
	// Tolerance is how far the true value may be from Value, or from its formula if it is Derived.
	Tolerance float64
	// Derived means that the file defines it from other parameters, which it follows.
	Derived bool
}

// Disturbance is an entry of [disturbances]: any signal within ±Bound.
type Disturbance struct {
	Name  string
	Bound float64
	// Implied says that the file does not list it: it covers a term that no polynomial equals, such as sign(v), which
	// Name then gives. These come last. Rate and Disturbed use the term itself, and ignore any value for them.
	Implied bool
}

// Uncertain is the plant with all that its file leaves unknown, exactly. The variables of its expressions are the
// lifted variables, the inputs (not less their trim), the disturbances, and then each toleranced parameter's
// deviation from its value.
type Uncertain struct {
	Rates   []poly.Ratio // of each state
	Outputs []poly.Exact // the keypoint coordinates

	Disturbances []*big.Rat // their bounds
	// Toleranced names the parameters with a tolerance, and then the constants that were rounded, such as "pi".
	Toleranced []string
	Tolerances []*big.Rat
}

// Known reports whether the file takes its equations and keypoints to be exact: it has no tolerance, disturbance or offset.
func (p *Plant) Known() bool {
	return len(p.Uncertain.Tolerances)+len(p.Disturbances) == 0 && p.Design.KeypointOffset == 0
}

// Disturbed is Rate under the disturbances d, which follow the order of Disturbances. Those left out are zero.
func (p *Plant) Disturbed(dst, x, u, d []float64) {
	var buffer [maxVariables + MaxInputs + MaxDisturbances]float64
	p.Lift(buffer[:], x)
	copy(buffer[len(p.System.Variables):][:len(p.Inputs)], u)
	copy(buffer[len(p.System.Variables)+len(p.Inputs):], d)
	p.imply(buffer[:], x)
	for i := range p.States {
		dst[i] = p.rates.At(i, buffer[:]) / p.rates.At(len(p.States)+i, buffer[:])
	}
}

// Vary returns a plant whose Rate, Disturbed and Observe are those of p with other values of some parameters.
// Parameters defined from those follow them. All else is p's, the goal and the limits included.
func (p *Plant) Vary(values map[string]float64) (*Plant, error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if _, ok := p.source.doc.Parameters[name]; !ok {
			return nil, p.noSuchParameter(name)
		}
		if value := values[name]; math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fmt.Errorf("the parameter %s cannot be %g", name, value)
		}
	}
	return p.restated(func(name string, formula poly.Ratio) (poly.Ratio, error) {
		if value, ok := values[name]; ok {
			return poly.Whole(poly.Constant(poly.Decimal(value))), nil
		}
		return formula, nil
	})
}

// Deviated is Vary for the toleranced parameters, in the order of Uncertain.Toleranced: each is moved by its share,
// from −1 to 1, of its tolerance. The shares of rounded constants are ignored.
func (p *Plant) Deviated(shares []float64) (*Plant, error) {
	u := &p.Uncertain
	if len(shares) != len(u.Toleranced) || slices.ContainsFunc(shares, func(s float64) bool { return !(math.Abs(s) <= 1) }) {
		return nil, fmt.Errorf("plant %s needs %d shares of its tolerances, each from -1 to 1", p.Name, len(u.Toleranced))
	}
	return p.restated(func(name string, formula poly.Ratio) (poly.Ratio, error) {
		if k := slices.Index(u.Toleranced, name); k >= 0 {
			return formula.Add(poly.Whole(poly.Constant(new(big.Rat).Mul(poly.Decimal(shares[k]), u.Tolerances[k]))))
		}
		return formula, nil
	})
}

func (p *Plant) noSuchParameter(name string) error {
	return fmt.Errorf("plant %s has no parameter %q; it has %s", p.Name, name, strings.Join(slices.Sorted(maps.Keys(p.source.doc.Parameters)), ", "))
}

// restated returns p with the numbers that change gives its parameters.
func (p *Plant) restated(change parameterChange) (*Plant, error) {
	varied := *p
	rates, outputs, err := varied.restate(change, nil)
	if err != nil {
		return nil, err
	}
	varied.outputs = poly.Compile(poly.ToFloats(outputs)...)
	varied.rates, err = compileRates(rates)
	return &varied, err
}

// parameterChange is given each parameter's formula, and returns what is to stand for the parameter.
type parameterChange func(name string, formula poly.Ratio) (poly.Ratio, error)

// restate reads the dynamics and the keypoints again, with changed parameters, and with the disturbances as
// variables after the inputs. The lifted variables stay those of the file's own goal.
//
// With a rounder, the result is for proofs: it has a variable for each rounded constant and implied disturbance.
// Without, it is for simulation, and p gets the programs that work the implied disturbances out.
func (p *Plant) restate(change parameterChange, r *rounder) (rates []poly.Ratio, outputs []poly.Exact, err error) {
	own := *p
	b := &builder{Plant: &own, doc: p.source.doc, file: p.source.file}
	parameters := poly.Scope{Values: map[string]poly.Ratio{}, Charge: b.charge, Approximate: round}
	if b.approximate = p.simulated(); r != nil {
		parameters.Approximate, b.approximate = r.enclose, p.covered(r)
	}
	for _, parameter := range p.Parameters {
		value, err := poly.Parse(string(b.doc.Parameters[parameter.Name]), parameters)
		if err == nil {
			value, err = change(parameter.Name, value)
		}
		if err != nil {
			return nil, nil, b.file.At("parameters."+parameter.Name, err)
		}
		parameters.Values[parameter.Name] = value
	}
	b.scope = poly.Scope{Values: maps.Clone(p.scope.Values), Angles: p.scope.Angles, Charge: b.charge, Approximate: parameters.Approximate}
	maps.Copy(b.scope.Values, parameters.Values)
	for _, k := range p.Keypoints {
		for _, text := range b.doc.Keypoints[k.Name] {
			output, err := poly.Parse(string(text), b.scope)
			if err == nil && r != nil {
				output, err = r.clear(output)
			}
			if err == nil && len(output.Factors) > 0 {
				err = errors.New("a keypoint may not divide by a parameter with a tolerance; give the tolerance to the quotient")
			}
			if err == nil {
				output.Numerator, err = b.reduce(output.Numerator)
			}
			if err != nil {
				return nil, nil, b.file.At("keypoints."+k.Name, err)
			}
			outputs = append(outputs, output.Numerator)
		}
	}
	for k := range p.Disturbances {
		b.disturbed = append(b.disturbed, poly.Linear(b.firstDisturbance()+k))
	}
	if err := b.readEquations(); err != nil {
		return nil, nil, err
	}
	for _, e := range b.equations {
		if err := b.checkDisturbances(e.rate); err != nil {
			return nil, nil, b.file.At(e.key, err)
		}
		rates = append(rates, e.rate)
	}
	return rates, outputs, nil
}

func (p *Plant) firstDisturbance() int { return len(p.System.Variables) + len(p.Inputs) }
func (p *Plant) firstTolerance() int   { return p.firstDisturbance() + len(p.Disturbances) }

func (b *builder) checkDisturbances(rate poly.Ratio) error {
	degree := func(p poly.Exact) int { return degreeIn(p, b.firstDisturbance(), b.firstTolerance()) }
	if degree(rate.Numerator) > 1 || slices.ContainsFunc(rate.Factors, func(f poly.Exact) bool { return degree(f) > 0 }) {
		return errors.New("disturbances must enter linearly: do not multiply two, or divide by one; " +
			"that goes for abs, sign, tanh and atan of a state too, and for an angle outside sin and cos")
	}
	return nil
}

// readDisturbances declares the disturbances. In the System they are zero.
func (b *builder) readDisturbances() error {
	if len(b.doc.Disturbances) > MaxDisturbances {
		return b.file.At("disturbances", fmt.Errorf("more than the limit of %d disturbances", MaxDisturbances))
	}
	for _, name := range inOrder(b, "disturbances", b.doc.Disturbances) {
		key := "disturbances." + name
		if err := b.declare(key, name); err != nil {
			return err
		}
		bound, err := b.bound(key, b.doc.Disturbances[name])
		if err != nil {
			return err
		}
		if bound.Sign() < 0 {
			return b.file.At(key, errors.New("give the largest size of the disturbance, which is not negative"))
		}
		b.Disturbances = append(b.Disturbances, Disturbance{Name: name, Bound: float(bound)})
		b.Uncertain.Disturbances = append(b.Uncertain.Disturbances, bound)
	}
	return nil
}

// readTolerances reads [tolerances], and states the plant with its unknowns.
func (b *builder) readTolerances() (err error) {
	if len(b.doc.Tolerances) > MaxTolerances {
		return b.file.At("tolerances", fmt.Errorf("more than the limit of %d tolerances", MaxTolerances))
	}
	u := &b.Uncertain
	for _, name := range inOrder(b, "tolerances", b.doc.Tolerances) {
		k := slices.IndexFunc(b.Parameters, func(p Parameter) bool { return p.Name == name })
		if k < 0 {
			return b.file.At("tolerances."+name, errors.New("there is no such parameter; list it under [parameters]"))
		}
		tolerance, err := b.tolerance(name)
		if err != nil {
			return err
		}
		if b.Parameters[k].Tolerance = float(tolerance); tolerance.Sign() > 0 {
			u.Toleranced, u.Tolerances = append(u.Toleranced, name), append(u.Tolerances, tolerance)
		}
	}
	if err := b.checkFirm(); err != nil {
		return err
	}
	r := newRounder(b.firstTolerance(), u.Tolerances, b.charge)
	u.Rates, u.Outputs, err = b.restate(func(name string, formula poly.Ratio) (poly.Ratio, error) {
		if k := slices.Index(u.Toleranced, name); k >= 0 {
			return formula.Add(poly.Whole(poly.Linear(b.firstTolerance() + k)))
		}
		return formula, nil
	}, r)
	if err == nil {
		err = b.keepRounded(r)
	}
	if err == nil {
		err = b.coverMisses()
	}
	if err != nil || len(b.Disturbances) == 0 {
		return err
	}
	disturbed, err := b.Vary(nil)
	if err == nil {
		b.rates, b.implied = disturbed.rates, disturbed.implied
	}
	return err
}

var wordPattern = regexp.MustCompile(`[\pL_][\pL\d_]*`)

// checkFirm refuses a limit or a disturbance's bound that follows a parameter with a tolerance. Claims take those at
// the parameters' values, and would seem to cover more.
func (b *builder) checkFirm() error {
	loose := slices.Clone(b.Uncertain.Toleranced)
	follows := func(text expression) bool {
		return slices.ContainsFunc(wordPattern.FindAllString(string(text), -1), func(word string) bool { return slices.Contains(loose, word) })
	}
	for _, p := range b.Parameters { // each comes after those that it uses
		if follows(b.doc.Parameters[p.Name]) {
			loose = append(loose, p.Name)
		}
	}
	for _, name := range b.Inputs {
		if slices.ContainsFunc(b.doc.Limits[name], follows) {
			return b.file.At("limits."+name, errors.New("a limit may not follow a parameter with a tolerance; write the narrowest that it can be, as a number"))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(b.doc.Disturbances)) {
		if follows(b.doc.Disturbances[name]) {
			return b.file.At("disturbances."+name, errors.New("a bound may not follow a parameter with a tolerance; write the largest that it can be, or multiply by the parameter in the equation"))
		}
	}
	return nil
}

// tolerance reads a size, or a percentage of the parameter's value.
func (b *builder) tolerance(name string) (*big.Rat, error) {
	key := "tolerances." + name
	text, relative := strings.CutSuffix(strings.TrimSpace(string(b.doc.Tolerances[name])), "%")
	size, err := b.bound(key, expression(strings.TrimPrefix(text, "±")))
	if err != nil {
		return nil, err
	}
	value, err := b.rounder.largest(b.enclosed.Values[name])
	if err != nil {
		return nil, b.file.At(key, err)
	}
	switch {
	case size.Sign() < 0:
		return nil, b.file.At(key, errors.New(`give how far the value may be off, as "10%" or 0.05; that is not negative`))
	case relative && value.Sign() == 0:
		return nil, b.file.At(key, fmt.Errorf("%s is zero, so a percentage of it says nothing; give a size, such as 0.05", name))
	case relative:
		size = value.Mul(value, size).Quo(value, big.NewRat(100, 1))
	}
	return size, nil
}
