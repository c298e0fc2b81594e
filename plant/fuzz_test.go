package plant_test

import (
	"math"
	"testing"

	"github.com/basin-control/basin/plant"
)

func FuzzParseState(f *testing.F) {
	p, err := plant.Parse("p.toml", []byte(arm))
	if err != nil {
		f.Fatal(err)
	}
	f.Add("phi=30 deg; w=-sqrt(2), x = 1e-3")
	f.Add("phi=acos(-1)^2/exp(3), w=tan(2^(1/3))*log(tanh(4))")
	f.Fuzz(func(t *testing.T, text string) {
		if x, err := p.ParseState(text); err == nil && !(math.Abs(x[0])+math.Abs(x[1])+math.Abs(x[2]) < 3e100) {
			t.Fatalf("got %v", x)
		}
	})
}
