package enclose

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func number(text string) *big.Rat {
	x, _ := new(big.Rat).SetString(text)
	return x
}

// The values are from Python's decimal module, to 50 digits.
func TestKnownValues(t *testing.T) {
	for _, c := range [][3]string{
		{"sqrt", "2", "1.4142135623730950488016887242096980785696718753769e+0"},
		{"sqrt", "3e-41", "5.4772255750516611345696978280080213395274469499798e-21"},
		{"exp", "1", "2.7182818284590452353602874713526624977572470937000e+0"},
		{"exp", "-200", "1.3838965267367375306486814569790846854030475823395e-87"},
		{"log", "1e90", "2.0723265836946411156161923092159277868409913397659e+2"},
		{"log", "0.9", "-1.0536051565782630122750098083931279830612037298327e-1"},
		{"sin", "1", "8.4147098480789650665250232163029899962256306079837e-1"},
		{"cos", "100000", "-9.9936080743821245189113541414480220323538658745973e-1"},
		{"acos", "-1", "3.1415926535897932384626433832795028841971693993751e+0"},
		{"asin", "0.5", "5.2359877559829887307710723054658381403286156656252e-1"},
		{"atan", "-3", "-1.2490457723982544258299170772810901230778294041299e+0"},
		{"tanh", "0.5", "4.6211715726000975850231848364367254873028928033011e-1"},
	} {
		got, err := Apply(c[0], Point(number(c[1])))
		want := number(c[2])
		if miss, _ := new(big.Rat).Quo(got.Distance(want), want).Float64(); err != nil || math.Abs(miss) > 1e-48 {
			t.Errorf("%s(%s) is off by a share of %g: %v", c[0], c[1], miss, err)
		}
	}
}

// An enclosure that missed by one last bit would break these identities.
func TestExactValuesAreHeld(t *testing.T) {
	for k := 1; k < 40; k++ {
		x := Point(big.NewRat(int64(k*k), 7))
		s, c := sin(x), sin(x.add(Pi().scaled(-1)))
		for name, zero := range map[string]Interval{
			"root": x.sqrt().mul(x.sqrt()).sub(x), "log": log(exp(x)).sub(x), "circle": s.mul(s).add(c.mul(c)).sub(integer(1)),
			"atan": atan(x).add(atan(integer(1).quo(x))).sub(Pi().scaled(-1)),
		} {
			if zero.low.Sign() > 0 || zero.high.Sign() < 0 || !zero.within(1e-60) {
				t.Errorf("%s at %d: from %v to %v", name, k, zero.low, zero.high)
			}
		}
	}
}

func TestAWideIntervalHoldsEveryValue(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, f := range map[string]func(float64) float64{
		"sqrt": math.Sqrt, "exp": math.Exp, "log": math.Log, "sin": math.Sin, "cos": math.Cos, "asin": math.Asin, "acos": math.Acos,
		"atan": math.Atan, "tanh": math.Tanh, "abs": math.Abs, "sign": func(x float64) float64 { return math.Copysign(1, x) },
	} {
		for range 20 {
			centre, radius := rng.NormFloat64()*math.Exp(2*rng.NormFloat64()), rng.Float64()
			got, err := Apply(name, Around(new(big.Rat).SetFloat64(centre), new(big.Rat).SetFloat64(radius)))
			if defined := !math.IsNaN(f(centre-radius) + f(centre+radius)); defined != (err == nil) && math.Abs(centre) < largestExponent {
				t.Errorf("%s(%g ± %g): %v", name, centre, radius, err)
			}
			for share := -0.999; share < 1 && err == nil; share += 0.111 {
				low, _ := got.low.Float64()
				high, _ := got.high.Float64()
				if value := f(centre + share*radius); value < low || value > high {
					t.Errorf("%s(%g ± %g) is from %g to %g, and misses %g", name, centre, radius, low, high, value)
				}
			}
		}
	}
}
