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
	"unicode"

	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/poly"
)

// Format is the version of the plant file format.
const Format = 1

// document is a plant file as it is typed.
type document struct {
	Format       int
	Name         string
	States       []string `hint:"[\"x\", \"v\"]"`
	Angles       []string `hint:"[\"theta\"]"`
	Inputs       []string `hint:"[\"u\"]"`
	Quaternions  map[string][]string
	Parameters   map[string]expression
	Tolerances   map[string]expression `hint:"\"10%\" or 0.05, how far the value may be off to either side"`
	Disturbances map[string]expression `hint:"one number, its largest size"`
	Idle         map[string]expression
	Goal         map[string]expression
	Dynamics     map[string]expression
	Implicit     map[string]expression
	Keypoints    map[string][]expression `hint:"[\"x\", \"y\"], one expression for each coordinate"`
	Limits       map[string][]expression `hint:"[low, high]"`
	Region       map[string]expression   `hint:"one number, the largest deviation from the goal to either side"`
	Error        errorTable
	Policy       policyTable
	Reach        map[string]expression `hint:"one number, the deviation from the goal to either side"`
	Residual     map[string]expression `hint:"one number, the deviation from the goal to either side"`
	Starts       startsTable
	Timing       timingTable
	Scene        sceneTable
	Train        trainTable
}

// expression is the text of a TOML string or number, so that decimals stay exact.
type expression string

var tomlNumber = regexp.MustCompile(`^[-+]?\d[\d_.eE+-]*$`)

// UnmarshalText keeps the text as it is, but for the digit separators of a number.
func (e *expression) UnmarshalText(text []byte) error {
	if *e = expression(text); tomlNumber.Match(text) {
		*e = expression(strings.ReplaceAll(string(text), "_", ""))
	}
	return nil
}

// source is what a plant was read from.
type source struct {
	doc  document
	file *tomlfile.File
}

// builder carries a plant through the steps of its construction.
type builder struct {
	*Plant
	doc       document
	file      *tomlfile.File
	constants poly.Scope // the parameters alone
	// enclosed is constants with a variable of `rounder` for each number that is rounded.
	enclosed poly.Scope
	rounder  *rounder
	rounded  []string // the keys whose values are not exact, with those values
	// approximate stands in for the calls of an equation.
	approximate func(poly.Call) (poly.Ratio, error)
	declared    map[string]bool
	disturbed   []poly.Exact // what stands for each disturbance; nil for zero
	numerator   []poly.Exact // of each lifted variable's rate; the inputs follow the lifted variables
	work        int
}

// maxWork limits the operations on terms that all the expressions of a file may take.
const maxWork = 1_000_000

func (b *builder) charge(work int) error {
	if b.work += work; b.work > maxWork {
		return fmt.Errorf("the file's expressions together take more than the limit of %d operations to multiply out", maxWork)
	}
	return nil
}

// Parse reads a plant file. Errors cite name, the line and the cause.
func Parse(name string, data []byte) (*Plant, error) {
	b := &builder{}
	return b.run(name, data, b.readParameters, b.readStates, b.readDisturbances, b.readDynamics, b.readLimits, b.findTrim,
		b.readKeypoints, b.readTolerances, b.readErrorSet, b.readRegion, b.readDesign, b.readStarts, b.readScene, b.stateRoundings)
}

// WithScaled returns a plant whose Rate is that of p with one parameter multiplied by factor. All else is p's.
// It models a rig that differs from its file.
func (p *Plant) WithScaled(parameter string, factor float64) (*Plant, error) {
	if math.IsNaN(factor) || math.IsInf(factor, 0) {
		return nil, fmt.Errorf("cannot scale %s by %g", parameter, factor)
	}
	if _, ok := p.source.doc.Parameters[parameter]; !ok {
		return nil, p.noSuchParameter(parameter)
	}
	changed, err := p.restated(func(name string, formula poly.Ratio) (poly.Ratio, error) {
		if name == parameter {
			formula.Numerator = formula.Numerator.Scale(poly.Decimal(factor))
		}
		return formula, nil
	})
	if err == nil {
		changed.outputs = p.outputs
	}
	return changed, err
}

func (b *builder) run(name string, data []byte, steps ...func() error) (*Plant, error) {
	var err error
	if b.file, err = tomlfile.Decode(name, data, &b.doc); err != nil {
		return nil, err
	}
	if b.doc.Format < 0 || b.doc.Format > Format {
		return nil, b.file.At("format", fmt.Errorf("this basin reads plant format %d, not %d; upgrade basin", Format, b.doc.Format))
	}
	if b.doc.Name == "" || len(b.doc.Name) > 100 || strings.ContainsFunc(b.doc.Name, unicode.IsControl) {
		return nil, b.file.At("name", errors.New("the plant needs a name of 1 to 100 bytes, on one line"))
	}
	b.Plant = &Plant{Name: b.doc.Name, Source: b.file.Text, States: b.doc.States, Inputs: b.doc.Inputs, source: &source{b.doc, b.file}}
	b.declared = map[string]bool{}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	b.scope.Charge, b.scope.Approximate = nil, round // the plant is read-only from here on
	return b.Plant, nil
}

var namePattern = regexp.MustCompile(`^[\pL_][\pL\d_]{0,39}$`)

// declare claims a name for use in expressions.
func (b *builder) declare(key, name string) error {
	switch {
	case !namePattern.MatchString(name):
		return b.file.At(key, fmt.Errorf("%.50q is not a name: use up to 40 letters, digits and _, starting with a letter", name))
	case slices.Contains([]string{"sin", "cos", "tan", "pi"}, name):
		return b.file.At(key, fmt.Errorf("the name %q is reserved", name))
	case b.declared[name]:
		return b.file.At(key, fmt.Errorf("the name %q is used twice", name))
	}
	b.declared[name] = true
	return nil
}

// inOrder lists a table's keys as the file does.
func inOrder[V expression | []expression | []string](b *builder, table string, entries map[string]V) []string {
	keys, lines := slices.Sorted(maps.Keys(entries)), map[string]int{}
	for _, key := range keys {
		lines[key] = b.file.Line(table + "." + key)
	}
	slices.SortStableFunc(keys, func(x, y string) int { return lines[x] - lines[y] })
	return keys
}

// polynomial reads an expression that may divide only by constants.
func polynomial(text string, scope poly.Scope) (poly.Exact, error) {
	ratio, err := parseIn(text, scope)
	if err == nil && len(ratio.Factors) > 0 {
		err = errors.New("this must be a polynomial: it may not divide by a state")
	}
	return ratio.Numerator, err
}

// maxReducedTerms limits the size of an expression in normal form.
const maxReducedTerms = 100000

// reduce returns the normal form of p, unless that would be too large to work with or to run.
func (p *Plant) reduce(value poly.Exact) (poly.Exact, error) {
	terms := int64(0)
	for m := range value {
		if terms += m.ReducedTerms(p.System.Spheres); terms > maxReducedTerms {
			return nil, fmt.Errorf("the powers of sines and quaternions multiply out to more than the limit of %d terms", maxReducedTerms)
		}
	}
	return value.Reduce(p.System.Spheres), poly.CheckRange(value)
}

// extend returns the scope of the states with further names, numbered from the first variable after the lifted ones.
func (b *builder) extend(names []string) poly.Scope {
	scope := poly.Scope{Values: maps.Clone(b.scope.Values), Angles: b.scope.Angles, Charge: b.charge, Approximate: b.scope.Approximate}
	for k, name := range names {
		scope.Values[name] = poly.Whole(poly.Linear(len(b.System.Variables) + k))
	}
	return scope
}

func float(r *big.Rat) float64 {
	value, _ := r.Float64()
	return value
}
