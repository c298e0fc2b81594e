package kernels

import (
	"math"
	"math/rand/v2"
	"testing"
)

// eachSet runs a test with every instruction set of this processor, on the same random numbers.
func eachSet(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	defer func(s *set) { active = s }(active)
	for _, active = range sets {
		t.Run(active.name, func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

var nan = float32(math.NaN())

// poisoned returns n NaNs with NaNs after them, so that a result that depends on memory it should ignore shows.
func poisoned(n int) []float32 {
	x := Alloc(n + margin)
	Fill(x[:cap(x)], nan)
	return x[margin:][:n]
}

func random(rng *rand.Rand, n int) []float32 {
	x := poisoned(n)
	for i := range x {
		x[i] = 2*rng.Float32() - 1
	}
	return x
}

// expect compares a result with its reference, and checks that nothing after the result was written.
func expect(t *testing.T, what any, got []float32, want []float64, tolerance float64) {
	t.Helper()
	for i, w := range want {
		if g := float64(got[i]); g != w && !(math.Abs(g-w) <= tolerance*(1+math.Abs(w))) {
			t.Fatalf("%+v: value %d is %g, want %g", what, i, g, w)
		}
	}
	for i, v := range got[len(want) : len(want)+margin] {
		if !math.IsNaN(float64(v)) {
			t.Fatalf("%+v: wrote %d floats past the end", what, i+1)
		}
	}
}

func TestUnaryFunctionsMatchFloat64(t *testing.T) {
	const p, q = 0.25, 0.5
	hard := func(x float64) float64 { return min(max(p*x+q, 0), 1) }
	references := [unaryCount]func(float64) float64{
		Affine: func(x float64) float64 { return p*x + q }, Clip: func(x float64) float64 { return min(max(x, p), q) },
		Leaky: func(x float64) float64 { return max(x, p*x) }, HardSigmoid: hard,
		HardSwish: func(x float64) float64 { return x * hard(x) },
		Exp:       func(x float64) float64 { return math.Exp(float64(float32(p*x + q))) },
		Decay:     func(x float64) float64 { return math.Exp(p * float64(float32(x-q))) },
		Sigmoid:   func(x float64) float64 { return (1 + math.Tanh(x/2)) / 2 },
		Swish:     func(x float64) float64 { return x * (1 + math.Tanh(x/2)) / 2 }, Tanh: math.Tanh,
		Elu:      func(x float64) float64 { return q*max(x, 0) + p*math.Expm1(min(x, 0)) },
		Softplus: func(x float64) float64 { return math.Log1p(math.Exp(x)) }, Erf: math.Erf, Abs: math.Abs, Sqrt: math.Sqrt,
	}
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for f := range unaryCount {
			for n := 1; n < 70; n++ {
				x, got, want := random(rng, n), poisoned(n), make([]float64, n)
				for i := range x {
					x[i] *= []float32{0.01, 1, 5, 300}[i%4]
					if f == Sqrt {
						x[i] *= x[i]
					}
					want[i] = references[f](float64(x[i]))
				}
				f.Apply(got, x, p, q)
				expect(t, f, got, want, 5e-7)
			}
			x := poisoned(1)
			if f.Apply(x, x, p, q); !math.IsNaN(float64(x[0])) {
				t.Errorf("function %d turns NaN into %g", f, x[0])
			}
		}
		got, inf := poisoned(4), float32(math.Inf(1))
		Exp.Apply(got, []float32{-inf, -200, 200, inf}, 1, 0)
		expect(t, "extremes", got, []float64{0, 0, math.Inf(1), math.Inf(1)}, 0)
		Decay.Apply(got, []float32{-inf, -85, -70, 0}, 1, 0)
		expect(t, "tiny weights", got, []float64{0, 0, 0, 1}, 0)
	})
}

func TestBinaryFunctionsInEveryForm(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for trial := range 600 {
			f, form, rows, n := Binary(trial)%binaryCount, trial%formCount, 1+rng.IntN(3), 1+rng.IntN(40)
			a := Operand{random(rng, 200), rng.IntN(50), form == scalarA}
			b := Operand{random(rng, 200), rng.IntN(50), form == scalarB}
			entry := func(o Operand, i int) float64 {
				if o.Scalar {
					return float64(o.Data[i/n*o.Pitch])
				}
				return float64(o.Data[i/n*o.Pitch+i%n])
			}
			got, want := poisoned(rows*n), make([]float64, rows*n)
			for i := range want {
				x, y := entry(a, i), entry(b, i)
				want[i] = [...]float64{x + y, x - y, x * y, x / y, max(x, y), min(x, y), max(x, 0) + y*min(x, 0)}[f]
			}
			f.ApplyRows(got, a, b, rows, n)
			expect(t, []int{int(f), form, rows, n}, got, want, 1e-7)
		}
	})
}

func TestRowReductionsAndWidening(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for n := 1; n < 150; n++ {
			x, got := random(rng, 2*n), poisoned(2)
			Affine.Apply(x, x, 1, -2) // all negative, so that a stray zero would be the maximum
			sums, maxima := make([]float64, 2), []float64{-9, -9}
			for i, v := range x {
				sums[i/n], maxima[i/n] = sums[i/n]+float64(v), max(maxima[i/n], float64(v))
			}
			SumRows(got, x, n)
			expect(t, "sum", got, sums, 1e-6)
			MaxRows(got, x, n)
			expect(t, "max", got, maxima, 0)

			bytes, wide, want := make([]byte, n), poisoned(n), make([]float64, n)
			for i := range bytes {
				bytes[i] = byte(rng.UintN(256))
				want[i] = float64(bytes[i]) / 2
			}
			Widen(wide, bytes, 0.5)
			expect(t, "widen", wide, want, 0)
		}
	})
}

func TestMatrixProducts(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		var gemm Gemm
		for trial := range 150 {
			m, n, k := 1+rng.IntN(20), 1+rng.IntN(150), 1+rng.IntN(40)
			a := Strided{random(rng, m*k), k, 1}
			if trial%2 == 1 {
				a.Row, a.Column = 1, m
			}
			b, transposed := Rows{random(rng, k*(n+3)), n + 3}, poisoned(n*k)
			got, want := poisoned(m*n), make([]float64, m*n)
			for i := range m * n * k {
				row, column, inner := i/k/n, i/k%n, i%k
				transposed[column*k+inner] = b.Data[inner*b.Pitch+column]
				want[i/k] += float64(a.Data[row*a.Row+inner*a.Column]) * float64(transposed[column*k+inner])
			}
			gemm.Mul(Rows{got, n}, a, b, m, n, k)
			expect(t, []int{m, n, k}, got, want, 1e-5)
			if a.Column == 1 {
				NewDots(m, n, k).Add(got, a.Data, transposed)
			} else {
				gemm.MulAdd(Rows{got, n}, a, b, m, n, k)
			}
			Affine.Apply(got, got, 0.5, 0)
			expect(t, []int{m, n, k, 2}, got, want, 1e-5)
		}
	})
}

func TestSparseMaps(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for range 100 {
			in, out, other, planes := 1+rng.IntN(50), 1+rng.IntN(50), 1+rng.IntN(40), 1+rng.IntN(9)
			terms := make([][]Term, out)
			for i := range terms {
				for range 1 + rng.IntN(3) {
					terms[i] = append(terms[i], Term{rng.IntN(in), rng.Float32()})
				}
			}
			x := random(rng, planes*in*other)
			along, across := make([]float64, planes*out*other), make([]float64, planes*out*other)
			for i := range along {
				for _, term := range terms[i%out] {
					along[i] += float64(term.Weight * x[i/out*in+term.Index])
				}
				for _, term := range terms[i/other%out] {
					across[i] += float64(term.Weight * x[(i/other/out*in+term.Index)*other+i%other])
				}
			}
			got := poisoned(len(along))
			NewResampler(terms).Run(got, x, planes*other, out, in)
			expect(t, "along rows", got, along, 1e-6)
			NewRowMixer(terms, in, other).Run(got, x, planes)
			expect(t, "across rows", got, across, 1e-6)
		}
	})
}
