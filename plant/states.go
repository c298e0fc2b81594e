package plant

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/poly"
)

// readStates declares the states and inputs, and lifts the states about the goal.
func (b *builder) readStates() error {
	if err := b.declareStates(); err != nil {
		return err
	}
	attitudes, err := b.findAttitudes()
	if err != nil {
		return err
	}
	b.scope = poly.Scope{Values: maps.Clone(b.constants.Values), Angles: map[string]poly.Angle{}, Charge: b.charge, Approximate: b.round}
	b.Goal, b.goals = make([]float64, len(b.States)), map[string]circlePoint{}
	for i := 0; i < len(b.States) && err == nil; i++ {
		d := Deviation{Name: b.States[i], State: i, Variable: len(b.System.Variables)}
		switch {
		case attitudes[i] != "":
			d.Name, d.Kind, i = attitudes[i], Attitude, i+3
			err = b.liftAttitude(d)
		case slices.Contains(b.doc.Angles, d.Name):
			d.Kind = Angle
			err = b.liftAngle(d)
		default:
			err = b.liftLinear(d)
		}
		b.Deviations = append(b.Deviations, d)
		if d.Kind != Linear {
			b.System.Spheres = append(b.System.Spheres, d.Sphere())
		}
	}
	return err
}

func (b *builder) declareStates() error {
	if len(b.States) == 0 || len(b.States) > MaxStates {
		return b.file.At("states", fmt.Errorf("a plant needs from 1 to %d states, as in states = [\"x\", \"v\"]", MaxStates))
	}
	if len(b.Inputs) > MaxInputs {
		return b.file.At("inputs", fmt.Errorf("more than the limit of %d inputs", MaxInputs))
	}
	for i, name := range slices.Concat(b.States, b.Inputs) {
		key := "states"
		if i >= len(b.States) {
			key = "inputs"
		}
		if err := b.declare(key, name); err != nil {
			return err
		}
	}
	for _, name := range b.doc.Angles {
		if !slices.Contains(b.States, name) {
			return b.file.At("angles", fmt.Errorf("%q is not listed under `states`%s", name, tomlfile.Suggest(name, b.States)))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(b.doc.Goal)) {
		if !slices.Contains(b.States, name) && !slices.Contains(b.Inputs, name) {
			return b.file.At("goal."+name, errors.New("there is no such state or input"+tomlfile.Suggest(name, slices.Concat(b.States, b.Inputs))))
		}
	}
	return nil
}

// findAttitudes maps the index of each quaternion's first state to the quaternion's name.
func (b *builder) findAttitudes() (map[int]string, error) {
	attitudes, taken := map[int]string{}, slices.Clone(b.doc.Angles)
	for _, name := range slices.Sorted(maps.Keys(b.doc.Quaternions)) {
		key, parts := "quaternions."+name, b.doc.Quaternions[name]
		if err := b.declare(key, name); err != nil {
			return nil, err
		}
		first := -1
		if len(parts) == 4 {
			first = slices.Index(b.States, parts[0])
		}
		if first < 0 || !slices.Equal(parts, b.States[first:min(first+4, len(b.States))]) {
			return nil, b.file.At(key, errors.New("a quaternion is four consecutive entries of `states`, the scalar part first"))
		}
		for _, part := range parts {
			if slices.Contains(taken, part) {
				return nil, b.file.At(key, fmt.Errorf("%s is already an angle, or part of another quaternion", part))
			}
		}
		attitudes[first], taken = name, append(taken, parts...)
	}
	return attitudes, nil
}

// goal returns the goal that the file gives a state, or the fallback.
func (b *builder) goal(name string, fallback expression) (*big.Rat, error) {
	if text, ok := b.doc.Goal[name]; ok {
		fallback = text
	}
	return b.constant("goal."+name, fallback)
}

func (b *builder) liftLinear(d Deviation) error {
	goal, err := b.goal(d.Name, "0")
	if err != nil {
		return err
	}
	b.Goal[d.State] = float(goal)
	b.System.Variables = append(b.System.Variables, d.Name)
	b.scope.Values[d.Name] = poly.Whole(poly.Linear(d.Variable).Add(poly.Constant(goal)))
	return nil
}

// liftAngle moves the goal to an angle whose sine and cosine are rational, so that the equations about it are exact.
func (b *builder) liftAngle(d Deviation) error {
	key, text := "goal."+d.Name, cmp.Or(expression(strings.TrimSpace(string(b.doc.Goal[d.Name]))), "0")
	value, err := b.evaluate(key, text)
	if err != nil {
		return err
	}
	goal := value.nominal
	if math.Abs(float(goal)) > fullTurn {
		return b.file.At(key, fmt.Errorf(`angles are in radians, and %g is more than a full turn; for degrees write "%[1]g deg"`, float(goal)))
	}
	point := onCircle(goal)
	if b.Goal[d.State] = float64(point.quarters) * math.Pi / 2; point.tangent.Sign() != 0 {
		b.Goal[d.State] = float(goal)
		b.Approximations = append(b.Approximations, fmt.Sprintf("The goal of %s is %.6g rad (%.6g°), moved by less than 1e-15 rad to an angle whose sine and cosine are exact.",
			d.Name, float(goal), float(goal)*180/math.Pi))
		b.checkAngle(key, goal)
	}
	b.System.Variables = append(b.System.Variables, "sin."+d.Name, "ver."+d.Name)
	deviation := poly.Angle{Sin: poly.Linear(d.Variable), Cos: poly.Integer(1).Sub(poly.Linear(d.Variable + 1))}
	b.scope.Angles[d.Name], b.goals[d.Name] = deviation.Add(point.angle()), point
	return nil
}

func (b *builder) liftAttitude(d Deviation) error {
	for k, name := range b.States[d.State : d.State+4] {
		variable, value, identity := name, poly.Linear(d.Variable+k), expression("0")
		if k == 0 {
			variable, value, identity = "ver."+name, poly.Integer(1).Sub(value), "1"
		}
		goal, err := b.goal(name, identity)
		if err != nil {
			return err
		}
		if goal.Cmp(value.Coefficient(poly.One)) != 0 {
			return b.file.At("goal."+name, errors.New("the goal of a quaternion is (1, 0, 0, 0); measure the attitude from its goal"))
		}
		b.Goal[d.State+k] = float(goal)
		b.System.Variables = append(b.System.Variables, variable)
		b.scope.Values[name] = poly.Whole(value)
	}
	return nil
}
