package plant_test

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

func wantMistake(t *testing.T, text, pattern string) {
	t.Helper()
	if _, err := plant.Parse("p.toml", []byte(text)); err == nil || !regexp.MustCompile(`^p\.toml:`+pattern).MatchString(err.Error()) {
		t.Errorf("got %v, want %q", err, pattern)
	}
}

func TestMistakesGiveFileLineAndCause(t *testing.T) {
	for _, c := range [][3]string{
		{`"arm"`, `""`, "1: name: .*needs a name"},
		{`"arm"`, `"arm\u009b2J"`, "1: name: .*needs a name"},
		{`name =`, "format = 2\nname =", "1: format: .*upgrade"},
		{`"x"]`, `"w"]`, "2: states: .*used twice"},
		{`"x"]`, `"x", "pi"]`, "2: states: .*reserved"},
		{`"x"]`, `"x", "y"]`, "11: dynamics: .*y has no equation"},
		{`angles = ["phi"]`, `angles = ["psi"]`, "3: angles: .*not listed"},
		{`inputs`, `imputs`, `4: unknown key "imputs"`},
		{`9.81`, `9,81`, "6: "},
		{`9.81`, `"q"`, `6: parameters.g: unknown name "q"`},
		{`9.81`, `nan`, "6: parameters.g: "},
		{`9.81`, `1e200`, "6: parameters.g: .*1e100"},
		{`x = 2`, `y = 2`, "10: goal.y: .*no such"},
		{`x = 2`, `x = 0`, "14: dynamics.x: .*zero at the goal"},
		{`x = 2`, `x = 1`, "14: dynamics.x: .*no equilibrium: x changes at 3.27 "},
		{`x = 2`, "x = 2\ntau = 0", "14: dynamics.w: .*no equilibrium"},
		{`phi = "w"`, `phi = "1e400*w"`, "12: dynamics.phi: .*floating point"},
		{`(tau +`, `(tau^2 +`, "13: dynamics.w: .*linearly"},
		{`(tau +`, `(1e-200*tau +`, "4: inputs: .*floating point"},
		{`"cos(phi)"]`, `"1/x"]`, "16: keypoints.tip: .*polynomial"},
		{`"cos(phi)"]`, `"tau"]`, "16: keypoints.tip: unknown name"},
		{`"cos(phi)"]`, `"1e400*w"]`, "16: keypoints.tip: .*floating point"},
		{`[-25, 25]`, `[25, -25]`, "18: limits.tau: .*below"},
		{`[-25, 25]`, `[25]`, "18: limits.tau: .*pair"},
		{`[-25, 25]`, `[-9.81, 25]`, "18: limits.tau: .*not strictly inside"},
		{`[limits]`, "[Dynamics]\nphi = '-w'\n[limits]", `17: "Dynamics" repeats "dynamics"`},
		{`[limits]`, "[error]\nwithin = ['tip.x - 1']\n[limits]", "18: error.within: .*negative"},
		{`[limits]`, "[timing]\nrate = nan\n[limits]", "18: timing.rate: "},
		{`[limits]`, "[region]\nx = 0\n[limits]", "18: region.x: "},
		{`[limits]`, "[implicit]\nw = \"w' = 0\"\n[limits]", "18: implicit.w: .*no equation under"},
		{`x = "k*(2 - x)/x"`, "[implicit]\nx = \"x'^2 = 0\"", "15: implicit.x: .*linear in rates"},
		{`x = "k*(2 - x)/x"`, "[implicit]\nx = \"x' = 2) + (x\"", `15: implicit.x: unexpected "\)"`},
	} {
		wantMistake(t, strings.Replace(arm, c[0], c[1], 1), c[2])
	}
	quadrotor := exampleText(t, "quadrotor3d")
	wantMistake(t, strings.Replace(quadrotor, "(qw*wx +", "(-qw*wx +", 1), `\d+: dynamics.qw: .*change the length`)
	wantMistake(t, strings.Replace(quadrotor, `attitude = ["qw", "qx"`, `attitude = ["qx", "qw"`, 1), `\d+: quaternions.attitude: .*consecutive`)
}

// The expression is short, and has few terms, but its normal form has millions.
func TestAnExpressionThatWouldBlowUpIsRefused(t *testing.T) {
	var states, rates, sines []string
	for k := range 12 {
		states, rates, sines = append(states, fmt.Sprintf("'a%d'", k)), append(rates, fmt.Sprintf("a%d = 0", k)), append(sines, fmt.Sprintf("(1 + sin(a%d)^2)", k))
	}
	text := fmt.Sprintf("name = 'p'\nstates = [%[1]s]\nangles = [%[1]s]\nkeypoints.p = ['%s']\n[dynamics]\n%s", strings.Join(states, ", "), strings.Join(sines, "*"), strings.Join(rates, "\n"))
	wantMistake(t, text, "4: keypoints.p: .*multiply out to more than")
}

func TestManyHeavyExpressionsShareOneLimit(t *testing.T) {
	corners := strings.Repeat("['tip.y', 'tip.y'], ", 32)
	text := strings.Replace(arm, `"cos(phi)"]`, `"(1 + x + w)^24"]`, 1) + "[scene.shapes]\n"
	for k := range 64 {
		text += fmt.Sprintf("s%d = { polygon = [%s] }\n", k, corners)
	}
	wantMistake(t, text, `\d+: scene.shapes.s\d+.*together take more than`)
}

func TestEncodingsReadAlike(t *testing.T) {
	clean := "# 5 µm\n" + arm
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	wide := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	for _, text := range []string{"\ufeff" + clean, windows, wide(binary.LittleEndian, "\ufeff"+windows), wide(binary.BigEndian, "\ufeff"+clean), wide(binary.LittleEndian, clean)} {
		if got := string(parse(t, text).Source); got != clean {
			t.Errorf("%.20q reads as %q", text, got)
		}
	}
	wantMistake(t, arm+"# 5 \xb5m", "19: .*save the file as UTF-8")
}

func FuzzParse(f *testing.F) {
	f.Add(arm)
	f.Add(maglev + "goal.i = 0.7004")
	f.Add(swing("k*a - sign(w) + abs(w)*w/pi", "goal.a = '30 deg'\nparameters = { k = 'sqrt(m)*cos(m)', m = 0.2 }\ntolerances.m = '5%'"))
	for _, c := range slips {
		f.Add(strings.Replace(arm, c[0], c[1], 1))
	}
	for _, name := range []string{"pendulum", "cartpole", "quadrotor3d"} {
		f.Add(exampleText(f, name))
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := plant.Parse("p.toml", []byte(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "p.toml:") {
				t.Errorf("the error has no place: %v", err)
			}
			return
		}
		p.Rate(make([]float64, len(p.States)), p.Goal, p.Trim)
		if slices.ContainsFunc(p.System.Drift, func(rate poly.Exact) bool { return rate[poly.One] != nil }) {
			t.Error("the goal is no equilibrium")
		}
		if again := parse(t, string(p.Source)); again.Sight() != p.Sight() {
			t.Error("the stored text reads as another plant")
		}
	})
}
