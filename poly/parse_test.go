package poly

import (
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// scope has the values x, y and z, and the angles a and b.
var scope = Scope{
	Values: map[string]Ratio{"x": Whole(Linear(0)), "y": Whole(Linear(1)), "z": Whole(Linear(2))},
	Angles: map[string]Angle{"a": {Linear(3), Linear(4)}, "b": {Linear(5), Linear(6)}},
}

func TestExpressionsMeanWhatTheySay(t *testing.T) {
	const x, y, z, a, b = 1.5, -0.7, 2.25, 0.4, -1.1
	point := []float64{x, y, z, math.Sin(a), math.Cos(a), math.Sin(b), math.Cos(b)}
	for text, want := range map[string]float64{
		"-x^2": -x * x, "-2**2": -4, "(-x)^3": -x * x * x, "x - y - z": x - y - z, "x - y*z": x - y*z, "x - -y": x + y,
		"x/y/z": x / y / z, "x/y*z": x / y * z, "x/-y*z": x / -y * z, "x^2/3": x * x / 3, "x^-2*y": y / (x * x), "x^(-1)": 1 / x,
		"x^0": 1, "1/(1/x + 1/y)": 1 / (1/x + 1/y), "1/(2 + x) - y/(4 + 2*x)^2": 1/(2+x) - y/(4+2*x)/(4+2*x),
		".5e1 + 2. + 010": 17, "x² − 2·y × z": x*x - 2*y*z,
		"sin(a)^2": math.Pow(math.Sin(a), 2), "cos(-a)": math.Cos(a), "tan(a - b)": math.Tan(a - b), "sin(-pi/2)": -1,
		"sin(2*a - 3*b + pi/2)": math.Sin(2*a - 3*b + math.Pi/2), "cos(3*pi/2 - a)": math.Cos(3*math.Pi/2 - a),
	} {
		r, err := Parse(text, scope)
		got := ToFloat(r.Numerator).Eval(point)
		for _, f := range r.Factors {
			got /= ToFloat(f).Eval(point)
		}
		if err != nil || math.Abs(got-want) > 1e-12 {
			t.Errorf("%s = %g, %v; want %g", text, got, err, want)
		}
	}
}

func TestDecimalsAreExact(t *testing.T) {
	if r, err := Parse("0.1 + 0.2 - 0.3", scope); err != nil || len(r.Numerator) != 0 {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestBadExpressionsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"": "ends where", "x +": "ends where", "2x": "operator", "(x": `")"`, "x)": `unexpected ")"`, "x $ y": "unexpected character",
		"x^2^3": `unexpected "^"`, "x^0.5": "whole number", "x^y": "whole number", "x^25": "at most 24", "1/(x - x)": "division by zero",
		"q": "unknown name", "erf(x)": "unknown function", "exp(x)": "not exact", "sin^2(a)": "write sin(x)^2", "9,81": "with a point", "a": "only inside sin", "pi": "not exact", "sin(x)": "under `angles`",
		"sin(a/2)": "whole multiples", "sin(pi/3)": "not exact", "sin(7*a)": "at most 6", "tan(pi/2)": "infinite",
		"1e1000": "exponent", "(x^24)^24": "too large", "(1e999^24)^24": "too large",
		strings.Repeat("(", 100) + "x":              "nested deeper",
		strings.Repeat("x+", 3000):                  "longer than",
		"(1+x+y+z)^20" + strings.Repeat("*1", 2000): "too large", // each step is small, but not all together
	} {
		if _, err := Parse(text, scope); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", text, err, want)
		}
	}
}

func TestNumbersSurviveBeingWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x := rapid.Float64Range(-1e100, 1e100).Draw(t, "x")
		if back, _ := Decimal(x).Float64(); back != x {
			t.Fatalf("%g became %g", x, back)
		}
		for _, value := range []*big.Rat{Decimal(x), rational.Draw(t, "fraction")} {
			if back, err := ParseNumber(FormatNumber(value)); err != nil || back.Cmp(value) != 0 {
				t.Fatalf("%v became %v, %v", value, back, err)
			}
		}
	})
}

// math/big reads several of these, and 010/3 as octal.
func TestOtherSpellingsOfNumbersAreRefused(t *testing.T) {
	for _, text := range []string{"", "0x10", "010/3", "1/0", "1_0", "1p3", "1e9999", "NaN", "1,5", " 1", "1\n", strings.Repeat("1", 401)} {
		if value, err := ParseNumber(text); err == nil {
			t.Errorf("%.20q reads as %v", text, value)
		}
	}
}

func TestBadTermsAreRefused(t *testing.T) {
	coprime := Terms{}
	for k := range 20 {
		coprime[fmt.Sprint("w^", k+1)] = fmt.Sprintf("1/1%0300d", k)
	}
	for want, terms := range map[string]Terms{
		"unknown variable": {"v": "1"}, "whole powers": {"w^0": "1"}, "between 1 and 24": {"w^24*s": "1"}, "not a decimal": {"w": "one"},
		"stands twice": {"s*w": "0", "w*s": "1"}, "common denominator": coprime,
	} {
		if _, err := terms.Parse(names); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"-x^2 + 1.5e-3*y", "sin(2*a - b + pi/2)/(1 + z**2)", "tan(a)^(-2)", "x² − y"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := Parse(text, scope)
		if err != nil {
			return
		}
		if negated, err := Parse("-("+text+")", scope); err == nil && !Equal(negated.Numerator, r.Numerator.Neg()) {
			t.Error("brackets change the meaning")
		}
		if r.Numerator.Degree() > MaxDegree || len(r.Numerator) > maxTerms {
			t.Error("the result is past the limits")
		}
	})
}
