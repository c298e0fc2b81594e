package certs_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/poly"
)

func TestOnlyStableLoopsAreCertified(t *testing.T) {
	wantVerdict(t, scalar("-x", ""), "")
	wantVerdict(t, scalar("x", ""), "decrease/: .*not positive definite")
	wantVerdict(t, scalar("0", ""), "decrease/: .*not positive definite")
	wantVerdict(t, scalar("-x + 1e-50*x^2", ""), `decrease/: the term in x\^3`)
	wantVerdict(t, driven("1", "-1.000001"), "")
	wantVerdict(t, driven("1", "-1"), "decrease/f")
}

// ẋ = −x + x³ has its other equilibria at V = 1.
func TestTheLevelStopsShortOfAnotherEquilibrium(t *testing.T) {
	for level, want := range map[string]string{"0.999999": "", "1": "decrease/", "1.000001": "decrease/"} {
		c := scalar("-x + x^3", "")
		claim := &c.Claims[0]
		claim.Level, claim.Extent["x"] = level, "2"
		claim.Proofs["decrease/"] = bundlefile.Proof{Squares: blank("x"), Multipliers: multipliers{"level": times("2", "x")}}
		wantVerdict(t, c, want)
	}
}

// ẋ = −x/(1 − x) has a pole at 1, though D·V̇ is negative everywhere.
func TestTheSetMayNotHoldAPole(t *testing.T) {
	for level, want := range map[string]string{"0.9": "", "1.1": "obligation denominator"} {
		c := scalar("-x/(1 - x)", "")
		claim := &c.Claims[0]
		claim.Level, claim.Extent["x"] = level, "2"
		claim.Proofs["denominator"] = bundlefile.Proof{Squares: blank("1", "x"), Multipliers: multipliers{"level": times("0.5", "1")}}
		wantVerdict(t, c, want)
	}
}

func TestTheImplicitFormBindsEachRate(t *testing.T) {
	for rate, want := range map[string]string{"-x/(1 - x)": "", "x/(1 - x)": "obligation decrease/"} {
		c := scalar(rate, "")
		claim := &c.Claims[0]
		claim.Implicit = true
		claim.Proofs["denominator"] = bundlefile.Proof{Squares: blank("1", "x"), Multipliers: multipliers{"level": times("0.5", "1")}}
		claim.Proofs["decrease/"] = bundlefile.Proof{
			Squares:     blank("x", "rate.x", "x*rate.x", "x^2"),
			Multipliers: multipliers{"level": slices.Concat(times("2", "x"), times("2", "rate.x"))},
			Free:        map[string]poly.Terms{"rate.x": {"rate.x": "-2", "x": "-1"}},
		}
		wantVerdict(t, c, want)
	}
}

// Both loops are stable in exact arithmetic. In float64 the first one's gain is 0, and the second one's infinite.
func TestNumbersThatFloatsCannotHoldAreRefused(t *testing.T) {
	wantVerdict(t, driven("1e400", "-2e-400"), "floating point")
	wantVerdict(t, driven("1e-400", "-2e400"), "floating point")
	wantVerdict(t, driven("1", "-2e400"), "policy.json.*floating point")
	c := scalar("-x", "")
	c.Claims[0].Lyapunov, c.Claims[0].Witnesses["x"] = poly.Terms{"x^2": "1e400"}, []string{"0"}
	wantVerdict(t, c, "lyapunov.*floating point")
}

// ẋ = x diverges, but no error satisfies −x² ≥ 0 away from the goal, so there is no case in which V rises.
func TestAnEmptyErrorSetProvesNothing(t *testing.T) {
	c := perceived(scalar("x", "error.within = ['-x^2']"), multipliers{"inner": times("1", "1"), "error/1": times("4", "1")})
	wantVerdict(t, c, "may allow no error at all")
	for within, want := range map[string]string{
		"1e-6*x^2 - p.x^2":    "",
		"0.7 + x - p.x":       "",
		"0.5 + x - p.x":       "may allow no error",
		"x^2 - x^3 - p.x^2":   "",
		"x^2 - 3*x^4 - p.x^2": "may allow no error",
	} {
		wantVerdict(t, perceived(scalar("-x", "error.within = ['"+within+"']"), multipliers{"inner": times("1", "1")}), want)
	}
}

func TestMalformedClaimsAreRefused(t *testing.T) {
	type claim = bundlefile.Claim
	for want, edit := range map[string]func(*claim){
		"unknown kind":             func(c *claim) { c.Kind = "perfect" },
		"and no other, has":        func(c *claim) { c.Kind = "sampled" },
		"margin: ":                 func(c *claim) { c.Margin = "0" },
		"level: ":                  func(c *claim) { c.Level = "-1" },
		"extent of x":              func(c *claim) { c.Extent = nil },
		"zero at the goal":         func(c *claim) { c.Lyapunov["1"] = "-1" },
		"above the limit of 8":     func(c *claim) { c.Lyapunov["x^10"] = "1" },
		"stands twice":             func(c *claim) { c.Lyapunov["x*x"] = "1" },
		"positive has no proof":    func(c *claim) { delete(c.Proofs, "positive") },
		"obligation positive: ":    func(c *claim) { c.Lyapunov["x^2"] = "-1" },
		"obligation extent/x: ":    func(c *claim) { c.Extent["x"] = "0.4999" },
		"witness .* not in the":    func(c *claim) { c.Witnesses["x"] = []string{"0.50000000000000000001"} },
		"needs 1 coordinates":      func(c *claim) { c.Witnesses = nil },
		`condition "level" that`:   func(c *claim) { c.Proofs["positive"] = c.Proofs["extent/x"] },
		`equation "x" that`:        func(c *claim) { c.Proofs["positive"] = bundlefile.Proof{Free: map[string]poly.Terms{"x": {}}} },
		"multiplier level: a Gram": func(c *claim) { c.Proofs["extent/x"].Multipliers["level"] = times("-1", "1") },
		"1 rows where 2":           func(c *claim) { c.Proofs["positive"].Squares[0].Basis = []string{"x", "x^2"} },
		"limit of 1000 rows":       func(c *claim) { c.Proofs["positive"].Squares[0].Basis = slices.Repeat([]string{"x"}, 1001) },
	} {
		c := scalar("-x", "")
		edit(&c.Claims[0])
		wantVerdict(t, c, want)
	}
	c := scalar("-x", "")
	c.Claims = append(c.Claims, c.Claims[0])
	wantVerdict(t, c, "made twice")
	c.Claims = nil
	wantVerdict(t, c, "no claims")
}

func TestTheClaimMustCoverItsModel(t *testing.T) {
	for want, edit := range map[string]func(*modelcard.Card){
		"":                     func(*modelcard.Card) {},
		"another scene":        func(c *modelcard.Card) { c.Sight = "other" },
		"model's bound is":     func(c *modelcard.Card) { c.ErrorBound = 0.003 },
		"any range of x":       func(c *modelcard.Card) { c.Region = nil },
		"measured only within": func(c *modelcard.Card) { c.Region["x"] = 0.6 },
		`"a\\nVALID", which`:   func(c *modelcard.Card) { c.Region["a\nVALID"] = 1 },
	} {
		c := perceived(scalar("-x", ""), multipliers{"inner": times("1", "1")})
		card := must(modelcard.Read(c.Model))
		edit(&card)
		c.Model = must(modelcard.Attach(c.Model, card))
		wantVerdict(t, c, want)
		c.Model = nil
		wantVerdict(t, c, "no keypoint model")
	}
}

// To the nearest, these would read 0.5, 0.6, 0.11 and 0.003: each more than was proved.
func TestPrintedFiguresAreRoundedToStayTrue(t *testing.T) {
	c := perceived(scalar("-x", ""), multipliers{"inner": times("1", "1")})
	text := strings.Join(strings.Fields(must(certs.Open(must(c.Encode()))).Verify().String()), " ")
	for _, want := range []string{"x 0.4999 0.4999 0.6001 0.111 ", "more than 0.002999 m"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in: %s", want, text)
		}
	}
}

func TestContainsIsExactAndFalseForAnInvalidClaim(t *testing.T) {
	for _, c := range []struct {
		rate, state string
		want        bool
	}{{"-x", "x=0.5", true}, {"-x", "x=-0.5000000001", false}, {"-x", "", true}, {"x", "x=0", false}} {
		bundle := must(certs.Open(must(scalar(c.rate, "").Encode())))
		report := bundle.Verify()
		if err := bundle.Locate(&report, c.state); err != nil || *report.Claims[0].Contains != c.want {
			t.Errorf("%+v: %v, %v", c, report, err)
		}
	}
}

func TestContainsAgreesWithValue(t *testing.T) {
	bundle := must(certs.Open(must(pendulum(certs.Ideal).Encode())))
	report, claim, inside := bundle.Verify(), bundle.Claims[0], 0
	for phi := -7.0; phi < 7; phi += 0.11 {
		x := []float64{phi, -0.1 * math.Sin(phi)}
		if err := bundle.Locate(&report, fmt.Sprintf("phi=%v,w=%v", x[0], x[1])); err != nil {
			t.Fatal(err)
		}
		want := claim.Value(x, nil) <= claim.Level
		if *report.Claims[0].Contains != want {
			t.Errorf("contains %v is %t", x, !want)
		}
		if want {
			inside++
		}
	}
	if inside == 0 {
		t.Error("no point was inside")
	}
}

// Each product of this basis has up to 65,536 terms in normal form.
func TestAProofThatWouldBlowUpIsRefused(t *testing.T) {
	var states, tables, rates, sines []string
	c := scalar("-x", "")
	claim := &c.Claims[0]
	for _, q := range strings.Fields("a b c d e f g h") {
		parts := fmt.Sprintf("'%[1]sw', '%[1]sx', '%[1]sy', '%[1]sz'", q)
		states, tables, sines = append(states, parts), append(tables, q+" = ["+parts+"]"), append(sines, q+"z")
		rates, claim.Extent[q] = append(rates, fmt.Sprintf("%[1]sw = 0\n%[1]sx = 0\n%[1]sy = 0\n%[1]sz = 0", q)), "1"
	}
	c.Plant = fmt.Appendf(nil, "name = 'q'\nstates = [%s]\n[quaternions]\n%s\n[dynamics]\n%s\n", strings.Join(states, ", "), strings.Join(tables, "\n"), strings.Join(rates, "\n"))
	c.Policy, claim.Lyapunov = []byte(`{"format": 1}`), poly.Terms{"ax^2": "1"}
	claim.Proofs["positive"] = bundlefile.Proof{Squares: blank(slices.Repeat([]string{strings.Join(sines, "*")}, 100)...)}
	wantVerdict(t, c, "too large to check")
}

// FuzzVerify mutates the entries, not the zip, so that the hashes stay right. Whatever it certifies with an
// unchanged plant and policy is false, since that loop is unstable.
func FuzzVerify(f *testing.F) {
	unstable := driven("1", "-0.5")
	for _, c := range []bundlefile.Contents{unstable, scalar("-x", ""), perceived(scalar("-x/(1 - x)", "error.within = ['1 - p.x']"), nil)} {
		f.Add(c.Plant, c.Policy, must(json.Marshal(c.Claims)))
	}
	f.Fuzz(func(t *testing.T, plantFile, policy, proofs []byte) {
		c := bundlefile.Contents{Plant: plantFile, Policy: policy}
		if json.Unmarshal(proofs, &c.Claims) != nil {
			return
		}
		if verdict(c) == nil && slices.Equal(plantFile, unstable.Plant) && slices.Equal(policy, unstable.Policy) {
			t.Fatal("an unstable loop was certified")
		}
	})
}
