package poly

import (
	"flag"
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

// The variables of the tests: an angle's two, a quaternion's four, and an ordinary one.
var (
	names   = []string{"s", "h", "ver.qw", "qx", "qy", "qz", "w"}
	spheres = []Sphere{{Versine: 1, Sines: []int{0}}, {Versine: 2, Sines: []int{3, 4, 5}}}
)

var rational = rapid.Custom(func(t *rapid.T) *big.Rat {
	return big.NewRat(rapid.Int64Range(-20, 20).Draw(t, "above"), rapid.Int64Range(1, 12).Draw(t, "below"))
})

var polynomial = rapid.Custom(func(t *rapid.T) Exact {
	p := Exact{}
	for _, factors := range rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, len(names)-1), 0, 5), 0, 5).Draw(t, "terms") {
		m := One
		for _, i := range factors {
			m = m.Mul(Variable(i))
		}
		p.AddTerm(m, rational.Draw(t, "coefficient"))
	}
	return p
})

// onSpheres draws a point that satisfies the identities exactly, by stereographic projection.
var onSpheres = rapid.Custom(func(t *rapid.T) []*big.Rat {
	x := rapid.SliceOfN(rational, len(names), len(names)).Draw(t, "point")
	for _, s := range spheres {
		squared := new(big.Rat)
		for _, i := range s.Sines {
			squared.Add(squared, new(big.Rat).Mul(x[i], x[i]))
		}
		scale := new(big.Rat).Quo(big.NewRat(2, 1), new(big.Rat).Add(squared, big.NewRat(1, 1)))
		x[s.Versine] = squared.Mul(squared, scale)
		for _, i := range s.Sines {
			x[i] = new(big.Rat).Mul(x[i], scale)
		}
	}
	return x
})

func TestRingAndCalculusLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, q, r := polynomial.Draw(t, "p"), polynomial.Draw(t, "q"), polynomial.Draw(t, "r")
		before := FormatTerms(p, names)
		rates := slices.Repeat([]Exact{r}, len(names))
		for law, sides := range map[string][2]Exact{
			"+ commutes":    {p.Add(q), q.Add(p)},
			"· commutes":    {p.Mul(q), q.Mul(p)},
			"+ associates":  {p.Add(q).Add(r), p.Add(q.Add(r))},
			"· associates":  {p.Mul(q).Mul(r), p.Mul(q.Mul(r))},
			"· distributes": {p.Mul(q.Add(r)), p.Mul(q).Add(p.Mul(r))},
			"inverse":       {p.Sub(p), nil},
			"unit":          {p.Mul(Integer(1)), p},
			"Leibniz":       {p.Mul(q).Along(rates), p.Along(rates).Mul(q).Add(p.Mul(q.Along(rates)))},
			"normal form":   {p.Mul(q).Reduce(spheres), p.Reduce(spheres).Mul(q.Reduce(spheres)).Reduce(spheres)},
		} {
			if !Equal(sides[0], sides[1]) {
				t.Fatalf("%s fails", law)
			}
		}
		if original, _ := before.Parse(names); !Equal(p, original) {
			t.Fatal("an operand was changed, or does not survive being written and read")
		}
	})
}

func TestReduceAgreesOnTheSpheres(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, x := polynomial.Draw(t, "p").Mul(polynomial.Draw(t, "q")), onSpheres.Draw(t, "x")
		reduced := p.Reduce(spheres)
		if reduced.Eval(x).Cmp(p.Eval(x)) != 0 || reduced.Degree() > p.Degree() {
			t.Fatal("the normal form has another value, or a higher degree")
		}
		for m := range reduced {
			if !m.Reduced(spheres) {
				t.Fatalf("%s is left", m.Format(names))
			}
		}
		for m, c := range p {
			if got := len(Exact{m: c}.Reduce(spheres)); int64(got) != m.ReducedTerms(spheres) {
				t.Fatalf("%s has %d terms, not %d", m.Format(names), got, m.ReducedTerms(spheres))
			}
		}
	})
}

// Rewriting one term at a time would take 4²⁴ steps.
func TestReduceOfAHighPower(t *testing.T) {
	m := Monomial(slices.Repeat([]byte{5}, 48))
	if got := len(Exact{m: big.NewRat(1, 1)}.Reduce(spheres)); got != 27*26*25/6 {
		t.Errorf("qz^48 has %d terms", got)
	}
}

func TestComposeAndProgramAgreeWithEval(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, q, x := polynomial.Draw(t, "p"), polynomial.Draw(t, "q"), onSpheres.Draw(t, "x")
		values, inner, floats := []Exact{q}, slices.Clone(x), make([]float64, len(x))
		for i := range x {
			if floats[i], _ = x[i].Float64(); i > 0 {
				values = append(values, Linear(i))
			}
		}
		if inner[0] = q.Eval(x); p.Compose(values).Eval(x).Cmp(p.Eval(inner)) != 0 {
			t.Fatal("Compose differs")
		}
		want, _ := q.Eval(x).Float64()
		if got := Compile(ToFloat(p), ToFloat(q)).At(1, floats); math.Abs(got-want) > 1e-7*(1+math.Abs(want)) {
			t.Fatalf("the program gives %g, not %g", got, want)
		}
	})
}

func TestMonomialsAreCountedAndOrdered(t *testing.T) {
	all := Monomials([]int{0, 3, 255}, 1, 4)
	if len(all) != 34 || !slices.IsSortedFunc(all, Compare) || all[33].Power(255) != 4 {
		t.Errorf("got %q", all)
	}
}

func TestSymmetry(t *testing.T) {
	s, h, w := Variable(0), Variable(1), Variable(6)
	mirror := SymmetryOf([]Monomial{s + w}, spheres)
	groups := mirror.Split([]Monomial{One, s, h, w, s + w, s + h})
	if len(groups) != 2 || !slices.Equal(groups[0], []Monomial{One, h, s + w}) || mirror.Even(w) || !mirror.Even(w+w) {
		t.Errorf("got %q", groups)
	}
}

func TestCheckRange(t *testing.T) {
	for text, want := range map[string]bool{"0": true, "-1e100": true, "1e-300": true, "1e101": false, "-1e999": false, "1e-400": false} {
		if value, _ := ParseNumber(text); (CheckRange(nil, Constant(value)) == nil) != want {
			t.Errorf("%s: want %t", text, want)
		}
	}
}
