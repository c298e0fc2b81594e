package plant_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
)

// slips are edits of arm, each with the way out that its error must give.
var slips = [][3]string{
	{`phi = "w"`, `phi = w`, `12: put the expression in quotes: phi = "w"`},
	{`phi = "w"`, `phi = theta_dot # rate`, `in quotes: phi = "theta_dot"`},
	{`phi = "w"`, `phi = "w`, `in quotes: phi = "w"`},
	{`phi = "w"`, `phi = “w”`, `type plain spaces, quotes`},
	{`phi = "w"`, `phi' = "w"`, `write phi = "..." under [dynamics]`},
	{`phi = "w"`, `dphi/dt = "w"`, `write phi = "..." under [dynamics]`},
	{`phi = "w"`, `phi_dot = "w"`, `the value its rate: write phi = "..."`},
	{`phi = "w"`, `phi = "phi_dot"`, `use the state that is the rate of phi`},
	{`phi = "w"`, `phi: "w"`, `write phi = "w"`},
	{`phi = "w"`, `φ = "w"`, `in quotes: "φ" =`},
	{`"g/3"`, `g/3`, `7: put the expression in quotes: k = "g/3"`},
	{`"g/3"`, `2*g`, `in quotes: k = "2*g"`},
	{`"g/3"`, `1/3`, `in quotes: k = "1/3"`},
	{`"g/3"`, `"2 + cos(phi)"`, `this must be a constant, and phi is not`},
	{`"g/3"`, `"k + 1"`, `defined from itself`},
	{`"g/3"`, `"sqrt(-g)"`, `sqrt needs an argument that is not negative`},
	{`"g/3"`, `"0.5 kg"`, `if that is a unit, leave it out`},
	{`9.81`, `9.81 m/s^2`, `leave out the unit "m/s^2"`},
	{`9.81`, `9,81`, `with a point: g = 9.81`},
	{`9.81`, `.81`, `g = 0.81`},
	{`9.81`, `9.`, `g = 9.0`},
	{`9.81`, `9.81;`, `leave out the mark at the end: g = 9.81`},
	{`9.81`, `9.81 // gravity`, `a comment starts with #`},
	{`9.81`, ``, `g has no value`},
	{`9.81`, "9.81\ng = 10", `7: g is given twice`},
	{`9.81`, "9.81\npi = 3.14", `remove this line`},
	{`9.81`, "9.81\nangles = ['x']", `angles belongs at the top of the file`},
	{`"pi/2"`, `90°`, `phi = "90 deg"`},
	{`"pi/2"`, `pi/2`, `in quotes: phi = "pi/2"`},
	{`["phi", "w", "x"]`, `[phi, w, x]`, `states = ["phi", "w", "x"]`},
	{`["phi", "w", "x"]`, `"phi", "w", "x"`, `square brackets: states = ["phi", "w", "x"]`},
	{`["phi", "w", "x"]`, `["phi" "w" "x"]`, `commas between the items`},
	{`["phi", "w", "x"]`, `["phi", "w", "x"`, `starts at line 2`},
	{`["tau"]`, `"tau"`, `4: inputs: write ["u"]`},
	{`"arm"`, `arm`, `name = "arm"`},
	{`"arm"`, `3`, `name: write text in quotes`},
	{`angles = ["phi"]`, ``, `angles = ["phi"]`},
	{`inputs`, `input`, `did you mean "inputs"?`},
	{`[parameters]`, `[params]`, `unknown key "params"`},
	{`[parameters]`, `[parameters`, `ends with ]`},
	{`[-25, 25]`, `25`, `18: limits.tau: write [low, high]`},
	{`[-25, 25]`, `(-25, 25)`, `tau = [-25, 25]`},
	{`[-25, 25]`, `[-g, g]`, `tau = ["-g", "g"]`},
	{`[limits]`, "[region]\nphi = [-0.5, 0.5]\n[limits]", `region.phi: write one number, the largest deviation`},
	{`[limits]`, "[timing]\nlatency = '20 ms'\n[limits]", `timing.latency: write one plain number`},
	{`[limits]`, "[timing]\nmissed = 1.5\n[limits]", `write a whole number`},
	{`[limits]`, "[tolerances]\ng = 10%\n[limits]", `in quotes: g = "10%"`},
	{`["x - sin(phi)", "cos(phi)"]`, `"x, cos(phi)"`, `one expression for each coordinate`},
	{`"cos(phi)"]`, `"phi"]`, "take it out of `angles`"},
	{`"cos(phi)"]`, `"abs(x)"]`, "in the dynamics alone"},
	{`g*sin(phi)`, `sin^2(phi)`, `write sin(x)^2`},
	{`g*sin(phi)`, `g sin(phi)`, `a product is written g*sin`},
	{`g*sin(phi)`, `G*sin(phi)`, `did you mean "g"?`},
	{`g*sin(phi)`, `mass*sin(phi)`, `give it a value under [parameters]`},
	{`g*sin(phi)`, `g*sin phi`, `write sin(x)`},
	{`g*sin(phi)`, `g*sin(phi/2)`, `whole multiples`},
	{`g*sin(phi)`, `g*sin(t)`, `may not depend on time`},
	{`g*sin(phi)`, `w*|w|`, `write abs(x)`},
	{`g*sin(phi)`, `w/abs(w)`, `write sign(v)`},
	{`g*sin(phi)`, `sign(w)*abs(w)`, `must enter linearly`},
	{`g*sin(phi)`, `tanh(tau)`, `saturates at its [limits]`},
	{`g*sin(phi)`, `sqrt(x)`, `a state of its own`},
	{`g*sin(phi)`, `x^1.5`, `a state of its own`},
	{`g*sin(phi)`, `\sin(phi)`, `use single ones`},
}

// jargon is what Go's types and the TOML decoder's own messages look like.
var jargon = regexp.MustCompile(`plant\.\w|\[\]\w|struct|U\+00[0-7]|keyword|cannot decode|float64|toml: `)

func TestEachSlipIsAnsweredWithItsWayOut(t *testing.T) {
	for _, c := range slips {
		_, err := plant.Parse("p", []byte(strings.Replace(arm, c[0], c[1], 1)))
		if err == nil || !strings.Contains(err.Error(), c[2]) || jargon.MatchString(err.Error()) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
}
