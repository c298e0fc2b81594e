package enclosure

import (
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// anyFixed draws numbers of every magnitude, and often the largest.
func anyFixed(rng *rand.Rand) fixed {
	x := fixed(rng.Int64N(int64(limit)) >> rng.IntN(63))
	if rng.IntN(8) == 0 {
		x = limit - 1 - x%2
	}
	return x * fixed(2*rng.IntN(2)-1)
}

func product(x, y *big.Rat) *big.Rat { return new(big.Rat).Mul(x, y) }

func attempt(operation func() fixed) (x fixed, err error) {
	defer catch(&err)
	return operation(), nil
}

// Every operation rounds its stated way by at most an ulp, and gives up only on numbers near the end of the range.
func TestArithmeticAgreesWithRationals(t *testing.T) {
	rng, answered := rand.New(rand.NewPCG(1, 1)), 0
	for range 3000 {
		var x, y []fixed
		exact, weighed := new(big.Rat), new(big.Rat)
		for i := range 1 + rng.IntN(1+rng.IntN(20)) {
			x, y = append(x, anyFixed(rng)), append(y, anyFixed(rng))
			term := product(x[i].rational(), y[i].rational())
			exact.Add(exact, term)
			weighed.Add(weighed, term.Abs(term))
		}
		a, b, divisor := x[0].rational(), y[0].rational(), max(abs(y[0]), ulp)
		third := product(a, big.NewRat(4, 3))
		for _, c := range []struct {
			name      string
			operation func() fixed
			want      *big.Rat
			side      int64
		}{
			{"add", func() fixed { return add(x[0], y[0]) }, new(big.Rat).Add(a, b), 0},
			{"times", func() fixed { return times(x[0], y[0]) }, product(a, b), 1},
			{"over", func() fixed { return over(abs(x[0]), divisor) }, new(big.Rat).Quo(abs(x[0]).rational(), divisor.rational()), 1},
			{"ceil", func() fixed { return ceil(third) }, third, 1},
			{"floor", func() fixed { return around(third).mid }, third, -1},
			{"dot up", func() fixed { return dot(x, y).up() }, exact, 1},
			{"dot down", func() fixed { return sparsen(0, x).dot(y).down() }, exact, -1},
			{"size", func() fixed { return sparsen(0, x).size(y) }, new(big.Rat).Abs(exact), 1},
			{"weigh", func() fixed { return weigh(x, magnitudes(y)) }, weighed, 1},
		} {
			got, err := attempt(c.operation)
			if err != nil {
				if near := (limit - 2*ulp).rational(); !errors.Is(err, ErrOpen) || new(big.Rat).Abs(c.want).Cmp(near) < 0 && weighed.Cmp(near) < 0 {
					t.Fatalf("%s of %v and %v: %v", c.name, x, y, err)
				}
				continue
			}
			answered++
			miss := new(big.Rat).Sub(got.rational(), c.want)
			if miss.Sign() != 0 && (int64(miss.Sign()) != c.side || miss.Abs(miss).Cmp(ulp.rational()) > 0) {
				t.Fatalf("%s of %v and %v is %v, for %v", c.name, x, y, got.rational(), c.want)
			}
		}
	}
	if answered < 10000 {
		t.Errorf("only %d operations gave an answer", answered)
	}
}

func TestLongSumsDoNotWrapAround(t *testing.T) {
	half := slices.Repeat([]fixed{limit / 2}, 64) // their squares come to 2¹²⁸
	row, column := zeros(1, len(half)), zeros(len(half), 1)
	for i, x := range half {
		row.entries[i].mid, column.entries[i].mid = x, x
	}
	for name, operation := range map[string]func() fixed{
		"dot":     func() fixed { return dot(half, half).up() },
		"sparse":  func() fixed { return sparsen(0, half).size(half) },
		"weigh":   func() fixed { return weigh(half, half) },
		"product": func() fixed { return row.times(column).entries[0].mid },
		"bound":   func() fixed { return row.bound(half)[0] },
		"lengths": func() fixed { return row.lengths()[0] },
		"ball":    func() fixed { return slices.Repeat(ball{{{0, one}}}, len(half)).support(half) },
	} {
		if got, err := attempt(operation); !errors.Is(err, ErrOpen) {
			t.Errorf("%s gave %v, %v", name, got, err)
		}
	}
}

func TestRootsRoundUp(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		x, y := anyFixed(rng)/2, anyFixed(rng)/2
		want := new(big.Rat).Add(product(x.rational(), x.rational()), product(y.rational(), y.rational()))
		root := sum{}.plus(x, x).plus(y, y).root()
		below := max(root-root>>48-2*ulp, 0).rational()
		if product(root.rational(), root.rational()).Cmp(want) < 0 || product(below, below).Cmp(want) > 0 {
			t.Fatalf("the length of (%d, %d) is %d", x, y, root)
		}
	}
}

// exactMatrix is a square matrix of rationals, by rows.
type exactMatrix [][]*big.Rat

func newExact(n int, entry func(i, j int) *big.Rat) (a exactMatrix) {
	for i := range n {
		a = append(a, nil)
		for j := range n {
			a[i] = append(a[i], entry(i, j))
		}
	}
	return a
}

func (a exactMatrix) times(b exactMatrix) exactMatrix {
	return newExact(len(a), func(i, j int) *big.Rat {
		total := new(big.Rat)
		for k := range a {
			total.Add(total, product(a[i][k], b[k][j]))
		}
		return total
	})
}

// exponential is good to 10⁻³⁰, for a norm of up to 6.
func (a exactMatrix) exponential() exactMatrix {
	grid := new(big.Int).Lsh(big.NewInt(1), 128)
	series := newExact(len(a), func(int, int) *big.Rat { return new(big.Rat) })
	for k := int64(60); k > 0; k-- {
		next := a.times(series)
		series = newExact(len(a), func(i, j int) *big.Rat {
			x := product(next[i][j], big.NewRat(1, k))
			if i == j {
				x.Add(x, big.NewRat(1, 1))
			}
			return x.SetFrac(new(big.Int).Quo(new(big.Int).Mul(x.Num(), grid), x.Denom()), grid)
		})
	}
	return series
}

// anyMatrix draws intervals, some of them zero, and a matrix at their ends.
func anyMatrix(rng *rand.Rand, n int, radius fixed) (matrix, exactMatrix) {
	a := zeros(n, n)
	return a, newExact(n, func(i, j int) *big.Rat {
		if rng.IntN(3) > 0 {
			a.row(i)[j] = interval{fixed(rng.Int64N(int64(4*one))) - 2*one, radius * fixed(rng.IntN(2))}
			a.row(i)[j].mid *= fixed(min(rng.IntN(4), 1))
		}
		return (a.row(i)[j].mid + a.row(i)[j].radius*fixed(2*rng.IntN(2)-1)).rational()
	})
}

func TestMatricesHoldTheExactResult(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for trial := range 60 {
		n, radius := 1+trial%3, []fixed{0, ulp, one >> 30, one >> 8}[trial%4]
		a, exactA := anyMatrix(rng, n, radius)
		b, exactB := anyMatrix(rng, n, radius)
		holds := func(name string, got matrix, want exactMatrix) {
			for k, e := range got.entries {
				miss := new(big.Rat).Sub(want[k/n][k%n], e.mid.rational())
				if miss.Abs(miss).Cmp(e.radius.rational()) > 0 || e.radius > 2000*radius+one>>32 {
					t.Fatalf("%s of %v: entry %d is %v, for %v", name, a, k, e, want[k/n][k%n].FloatString(16))
				}
			}
		}
		holds("product", a.times(b), exactA.times(exactB))
		holds("multiple", a.scaled(b.entries[0]), newExact(n, func(i, j int) *big.Rat { return product(exactA[i][j], exactB[0][0]) }))
		holds("exponential", a.exponential(), exactA.exponential())
		holds("difference", a.minus(b.scaled(fraction(1, 3))), newExact(n, func(i, j int) *big.Rat {
			return new(big.Rat).Sub(exactA[i][j], product(exactB[i][j], big.NewRat(1, 3)))
		}))
	}
}

func TestPathsReachTheEndOfAChain(t *testing.T) {
	const n = 20
	order, a := rand.New(rand.NewPCG(1, 13)).Perm(n), zeros(n, n)
	for k := range n - 1 {
		a.row(order[k])[order[k+1]].radius = ulp
	}
	for k, linked := range a.paths() {
		if linked != (slices.Index(order, k/n) < slices.Index(order, k%n)) {
			t.Fatalf("in the chain %v, from %d to %d is %v", order, k/n, k%n, linked)
		}
	}
}

// However the frames are missed, and however its bounds vary, a resting channel adds no more than its spared gains say.
func TestSparedGainsCoverEveryPatternOfMissedFrames(t *testing.T) {
	const lags = 9
	rng := rand.New(rand.NewPCG(1, 4))
	for trial := range 100 {
		c, gains, values := channel{rests: 1 + trial%4}, make(sizes, lags), make(sizes, lags)
		for lag := range gains {
			gains[lag], values[lag] = fixed(rng.IntN(10)), fixed(1+rng.IntN(3)*(trial%2))
		}
		spared, steps := gains.plus(), 1+rng.IntN(lags)
		c.spare(spared)
		bound := fixed(0)
		for lag := range steps {
			bound += spared[lag] * slices.Max(values[lag:min(lag+c.rests, steps)])
		}
		for pattern := range 1 << steps {
			added, run, longest := fixed(0), 0, 0
			for lag := range steps {
				missed := pattern >> lag & 1
				added, run = added+fixed(missed)*gains[lag]*values[lag], (run+1)*missed
				longest = max(longest, run)
			}
			if longest < c.rests && added > bound {
				t.Fatalf("gains %v spared as %v: pattern %b of %v adds %d, past %d", gains, spared, pattern, values, added, bound)
			}
		}
	}
}

func TestAThinnedPathHoldsAllItsSteps(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 5))
	small := func() fixed { return fixed(rng.Int64N(int64(2*one))) - one }
	for trial := range 40 {
		b, history := ball{{{0, small()}, {1, small()}}, {{1, small()}}}[:1+trial%2], [][][]fixed(nil)
		rows := [][]fixed{{one, 0}, {0, one}}
		for range 1 + trial {
			history = append(history, rows)
			rows = [][]fixed{{rows[0][0] - rows[1][0]/16, rows[0][1] - rows[1][1]/16}, {rows[1][0] + rows[0][0]/8, rows[1][1] + rows[0][1]/8}}
		}
		tolerance := slices.Repeat(sizes{one >> (trial % 8)}, 2)
		knots, off := b.path(history).hull(tolerance)
		every := hull{[][]ball{knots}, off}
		knots, off = b.path(history).sum(tolerance)
		summed := hull{box: off}
		for _, knot := range knots {
			summed.terms = append(summed.terms, []ball{knot})
		}
		for range 20 {
			direction, most, all := []fixed{small(), small()}, fixed(0), fixed(0)
			for _, rows := range history {
				const rounding = 8 * ulp
				size := b.support([]fixed{dot(direction, []fixed{rows[0][0], rows[1][0]}).up(), dot(direction, []fixed{rows[0][1], rows[1][1]}).up()}) - rounding
				most, all = max(most, size), all+size
			}
			if every.support(direction) < most || summed.support(direction) < all {
				t.Fatalf("trial %d: the hull reaches %d of %d, and the sum %d of %d", trial, every.support(direction), most, summed.support(direction), all)
			}
		}
	}
}
