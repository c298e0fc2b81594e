package plant

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/poly"
)

// maxParameters limits the [parameters] table.
const maxParameters = 256

// value is an expression of the parameters alone.
type value struct {
	nominal  *big.Rat
	enclosed poly.Ratio // with a variable for the error of each number in it that was rounded
}

func (v value) exact() bool {
	return v.enclosed.Numerator.Degree() == 0 && len(v.enclosed.Factors) == 0
}

func (b *builder) evaluate(key string, text expression) (v value, err error) {
	b.rounder.suspects = nil
	if v.enclosed, err = parseIn(string(text), b.enclosed); err == nil {
		v.nominal, err = atZero(v.enclosed)
	}
	if unknown, ok := errors.AsType[*poly.UnknownName](err); ok && slices.Contains(slices.Concat(b.States, b.Inputs), unknown.Name) {
		err = fmt.Errorf("this must be a constant, and %s is not; write the expression out in the equations that use it", unknown.Name)
	}
	if err != nil {
		return v, b.file.At(key, err)
	}
	if math.Abs(float(v.nominal)) > 1e100 {
		return v, b.file.At(key, errors.New("the value is beyond the limit of 1e100"))
	}
	for _, angle := range b.rounder.suspects {
		b.checkAngle(key, angle)
	}
	return v, nil
}

// constant reads an expression of the parameters alone, and notes if it was rounded.
func (b *builder) constant(key string, text expression) (*big.Rat, error) {
	v, err := b.evaluate(key, text)
	if err == nil {
		b.noteRounded(key, v)
	}
	return v.nominal, err
}

// bound is constant, but rounds up.
func (b *builder) bound(key string, text expression) (*big.Rat, error) {
	v, err := b.evaluate(key, text)
	if err != nil || v.nominal.Sign() < 0 {
		return v.nominal, err
	}
	size, err := b.rounder.largest(v.enclosed)
	if err != nil {
		return nil, b.file.At(key, err)
	}
	return size, nil
}

func (b *builder) noteRounded(key string, v value) {
	if !v.exact() && !strings.HasPrefix(key, "scene.") { // the scene is drawn in floating point
		b.rounded = append(b.rounded, fmt.Sprintf("%s = %.6g", key, float(v.nominal)))
	}
}

// readParameters evaluates each parameter, after those that it uses.
func (b *builder) readParameters() error {
	b.rounder = newRounder(0, nil, b.charge)
	b.constants = poly.Scope{Values: map[string]poly.Ratio{}}
	b.enclosed = poly.Scope{Values: map[string]poly.Ratio{}, Charge: b.charge, Approximate: b.rounder.enclose}
	if len(b.doc.Parameters) > maxParameters {
		return b.file.At("parameters", fmt.Errorf("more than the limit of %d parameters", maxParameters))
	}
	for _, name := range inOrder(b, "parameters", b.doc.Parameters) {
		if err := b.readParameter(name, nil); err != nil {
			return err
		}
	}
	return nil
}

// readParameter reads one parameter, unless that is done. `users` are those that wait for it.
func (b *builder) readParameter(name string, users []string) error {
	key, text := "parameters."+name, b.doc.Parameters[name]
	if _, done := b.constants.Values[name]; done {
		return nil
	}
	if at := slices.Index(users, name); at >= 0 {
		return b.file.At(key, fmt.Errorf("it is defined from itself (%.200s uses %s); give one of them a number", strings.Join(users[at:], " uses "), name))
	}
	if name == "pi" {
		return b.file.At(key, errors.New("the name pi is reserved, and has its value already; remove this line"))
	}
	if err := b.declare(key, name); err != nil {
		return err
	}
	tokens, _ := poly.Tokens(string(text))
	derived := false
	for _, token := range tokens {
		if _, uses := b.doc.Parameters[token]; uses {
			if err := b.readParameter(token, append(users, name)); err != nil {
				return err
			}
			derived = true
		}
	}
	v, err := b.evaluate(key, text)
	if err != nil {
		return err
	}
	b.noteRounded(key, v)
	b.Parameters = append(b.Parameters, Parameter{Name: name, Value: float(v.nominal), Derived: derived})
	b.constants.Values[name], b.enclosed.Values[name] = poly.Whole(poly.Constant(v.nominal)), v.enclosed
	return nil
}

// stateRoundings adds the rounded values to the approximations.
func (b *builder) stateRoundings() error {
	if len(b.rounded) > 0 {
		note := fmt.Sprintf("Irrational numbers are rounded to %d digits, in %.400s.", digits, strings.Join(slices.Compact(b.rounded), ", "))
		b.Approximations = slices.Insert(b.Approximations, 0, note)
	}
	return nil
}
