package identify

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/basin-control/basin/identify/internal/motion"
	"github.com/basin-control/basin/internal/tomledit"
	"github.com/basin-control/basin/plant"
)

const (
	// MaxParameters is the most parameters that one fit takes on.
	MaxParameters = 40
	// A parameter between these values is taken for the Earth's gravity, which no rig measures better.
	leastGravity, mostGravity = 9.78, 9.84
	// The scale of the delay, in seconds, and of a keypoint's offset, in metres.
	delayUnit, offsetUnit = 0.05, 0.01
)

// listParameters gives each of the file's own parameters its role. In a file that has tolerances, a parameter
// without one is said to be exact, and stays so unless the data contradict it.
func (f *fitter) listParameters(options Options) error {
	var names []string
	unsure := slices.ContainsFunc(f.plant.Parameters, func(p plant.Parameter) bool { return p.Tolerance > 0 })
	for _, p := range f.plant.Parameters {
		if p.Derived && p.Tolerance == 0 && !slices.Contains(options.Fit, p.Name) {
			continue
		}
		t := term{kind: parameter, name: p.Name, start: p.Value, stated: p.Tolerance}
		switch {
		case slices.Contains(options.Hold, p.Name) || len(options.Fit) > 0 && !slices.Contains(options.Fit, p.Name):
			t.role = held
		case p.Tolerance > 0 || len(options.Fit) > 0:
		case math.Abs(p.Value) >= leastGravity && math.Abs(p.Value) <= mostGravity:
			t.role = held
		case unsure:
			t.role = optional
		}
		if p.Value == 0 {
			t.unit = 1
		}
		f.terms, names = append(f.terms, t), append(names, p.Name)
	}
	for _, name := range slices.Concat(options.Fit, options.Hold) {
		if !slices.ContainsFunc(f.plant.Parameters, func(p plant.Parameter) bool { return p.Name == name }) {
			return fmt.Errorf("the plant has no parameter %q; it has %s", name, strings.Join(names, ", "))
		}
	}
	if n := len(f.termsWhere(func(t *term) bool { return t.role != held })); n > MaxParameters {
		return fmt.Errorf("the plant has %d parameters, and the limit for one fit is %d; name those to fit with --fit", n, MaxParameters)
	}
	return nil
}

// listRest adds the terms that are no parameters.
func (f *fitter) listRest(recordings []*Recording) {
	f.terms = append(f.terms, term{kind: delay, name: "the delay", unit: delayUnit})
	for j, name := range f.plant.Inputs {
		f.terms = append(f.terms, term{kind: gain, name: name, index: j, start: 1, role: held})
	}
	for i, name := range f.plant.Outputs {
		if slices.ContainsFunc(recordings, func(r *Recording) bool { return slices.Contains(r.channels, len(f.plant.States)+i) }) {
			f.terms = append(f.terms, term{kind: offset, name: name, index: i, unit: offsetUnit, role: optional})
		}
	}
}

// addDisturbanceTerms adds a bias for each disturbance, and dry friction against each speed that it drives.
// Their scales come from the states of some stretches, which a first fit has found.
func (f *fitter) addDisturbanceTerms(m *model, stretches []*stretch) (*model, error) {
	p, values := m.plant, slices.Clone(m.values)
	forces := f.forces(m, stretches)
	for k, d := range listed(p) {
		grips := gripsOf(p, k, p.Goal)
		unit := max(forces[k].total, forces[k].driven, 1e-9)
		f.terms = append(f.terms, term{kind: bias, name: d.Name, index: k, unit: unit, role: optional})
		for i, grip := range grips {
			var speeds []float64
			for _, st := range stretches {
				speeds = append(speeds, st.x[i]*st.x[i])
			}
			if usual := math.Sqrt(stat.Mean(speeds, nil)); grip != 0 && usual > 0 {
				f.terms = append(f.terms, term{kind: friction, name: d.Name, index: k, unit: unit, role: optional, state: i, usual: usual, grip: grip})
			}
		}
	}
	return f.build(append(values, make([]float64, len(f.terms)-len(values))...), m)
}

// listed returns the disturbances that the file names. The others stand for terms such as sign(v), which are simulated as they are.
func listed(p *plant.Plant) []plant.Disturbance {
	if first := slices.IndexFunc(p.Disturbances, func(d plant.Disturbance) bool { return d.Implied }); first >= 0 {
		return p.Disturbances[:first]
	}
	return p.Disturbances
}

// gripsOf returns each state's rate for a unit of a disturbance.
func gripsOf(p *plant.Plant, disturbance int, x []float64) []float64 {
	d := make([]float64, len(listed(p)))
	return motion.Slope(len(x), func(dst, size []float64) {
		d[disturbance] = size[0]
		p.Disturbed(dst, x, p.Trim, d)
	}, []float64{0}).RawMatrix().Data
}

func (f *fitter) termsWhere(keep func(*term) bool) (terms []int) {
	for j := range f.terms {
		if keep(&f.terms[j]) {
			terms = append(terms, j)
		}
	}
	return terms
}

var identifier = regexp.MustCompile(`[\pL_][\pL\d_.]*'?|[\d.]+(?:[eE][-+]?\d+)?`)

// withDisturbances returns the plant with a disturbance added to each of some inputs, named after it.
func withDisturbances(p *plant.Plant, inputs []string) (*plant.Plant, error) {
	text := p.Source
	for _, input := range inputs {
		name := disturbanceOf(p, input)
		text = tomledit.Set(text, "disturbances", name, "1")
		for _, table := range []string{"dynamics", "implicit"} {
			text = tomledit.Rewrite(text, table, func(equation string) string {
				return identifier.ReplaceAllStringFunc(equation, func(word string) string {
					if word == input {
						return "(" + input + " + " + name + ")"
					}
					return word
				})
			})
		}
	}
	return plant.Parse(p.Name, text)
}

// disturbanceOf names the disturbance that is added to an input, by a word that the file does not have.
func disturbanceOf(p *plant.Plant, input string) string {
	name := fmt.Sprintf("%.24s_disturbance", input)
	for n := 2; strings.Contains(string(p.Source), name); n++ {
		name = fmt.Sprintf("%.24s_disturbance%d", input, n)
	}
	return name
}
