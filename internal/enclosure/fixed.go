package enclosure

import (
	"errors"
	"math"
	"math/big"
	"math/bits"
	"slices"
)

// fixed is a whole number of ulps. No operation on it is approximate: each is exact, rounds in a stated direction,
// or gives up because its result would reach ±limit.
type fixed int64

const (
	places       = 46
	ulp    fixed = 1
	one    fixed = 1 << places
	limit  fixed = 1 << 62
)

// ErrOpen marks a loop whose bounds do not close: nothing is proved of it.
var ErrOpen = errors.New("the bounds do not close")

// failure carries an error from the arithmetic to the `catch` of an exported function.
type failure struct{ error }

func fail(err error) { panic(failure{err}) }

func catch(err *error) {
	if thrown := recover(); thrown != nil {
		f, ours := thrown.(failure)
		if !ours {
			panic(thrown)
		}
		*err = f.error
	}
}

var errRange = open("they grow past ±65536, the range of the arithmetic")

func checked(x fixed) fixed {
	if x >= limit || x <= -limit {
		fail(errRange)
	}
	return x
}

func add(x, y fixed) fixed { return checked(x + y) }
func abs(x fixed) fixed    { return max(x, -x) }

// floor returns the largest fixed that is at most r, and whether it equals r.
func floor(r *big.Rat) (x fixed, exact bool) {
	var scaled, rest big.Int
	if scaled.DivMod(scaled.Lsh(r.Num(), places), r.Denom(), &rest); !scaled.IsInt64() {
		fail(errRange)
	}
	return checked(fixed(scaled.Int64())), rest.Sign() == 0
}

func ceil(r *big.Rat) fixed {
	x, exact := floor(r)
	if !exact {
		x = add(x, ulp)
	}
	return x
}

func (x fixed) rational() *big.Rat { return big.NewRat(int64(x), int64(one)) }
func (x fixed) float() float64     { return float64(x) / float64(one) }

// sum is an exact sum of products, in 128 bits of two's complement.
type sum struct{ high, low uint64 }

// plus returns s + x·y. A product is below 2¹²⁴, so a sum that is checked after every fourth cannot wrap around.
func (s sum) plus(x, y fixed) sum {
	high, low := bits.Mul64(uint64(x), uint64(y))
	low, carry := bits.Add64(s.low, low, 0)
	return sum{s.high + high + carry - uint64(x>>63&y) - uint64(y>>63&x), low}
}

// check gives up on a sum of 2¹²⁴ or more.
func (s sum) check() {
	if s.high+1<<60 >= 1<<61 {
		fail(errRange)
	}
}

func (s sum) down() fixed {
	if top := int64(s.high) >> (places - 2); top != 0 && top != -1 {
		fail(errRange)
	}
	return checked(fixed(s.high<<(64-places) | s.low>>places))
}

func (s sum) up() fixed {
	if s.low<<(64-places) != 0 {
		return add(s.down(), ulp)
	}
	return s.down()
}

// root returns a fixed whose square is at least s, which is not negative. Floating point only supplies the guess.
func (s sum) root() fixed {
	s.check()
	for r := fixed(math.Sqrt(float64(s.high)*0x1p64 + float64(s.low))); ; r += r>>50 + ulp {
		if high, low := bits.Mul64(uint64(r), uint64(r)); high > s.high || high == s.high && low >= s.low {
			return checked(r)
		}
	}
}

// times returns x·y, rounded up.
func times(x, y fixed) fixed { return sum{}.plus(x, y).up() }

// over returns x/y, rounded up, for x ≥ 0 and y > 0.
func over(x, y fixed) fixed {
	if x>>(62-places) >= y {
		fail(errRange)
	}
	quotient, _ := bits.Div64(uint64(x)>>(64-places), uint64(x)<<places, uint64(y))
	return add(checked(fixed(quotient)), ulp)
}

// dot returns the exact Σ x[i]·y[i], over the length of x.
func dot(x, y []fixed) (s sum) {
	for ; len(x) >= 4; x, y = x[4:], y[4:] {
		_ = y[3]
		s = s.plus(x[0], y[0]).plus(x[1], y[1]).plus(x[2], y[2]).plus(x[3], y[3])
		s.check()
	}
	for i := range x {
		s = s.plus(x[i], y[i])
	}
	return s
}

// weigh returns Σ |x[i]|·sizes[i], over the length of sizes, rounded up.
func weigh(x, sizes []fixed) fixed {
	var s sum
	x = x[:len(sizes)]
	for i, size := range sizes {
		if s = s.plus(abs(x[i]), size); i&3 == 3 {
			s.check()
		}
	}
	return s.up()
}

// sparse is a vector's entries that are not zero.
type sparse []entry

type entry struct {
	index int
	value fixed
}

func sparsen(first int, x []fixed) (v sparse) {
	for i, value := range x {
		if value != 0 {
			v = append(v, entry{first + i, value})
		}
	}
	return v
}

func (v sparse) dot(x []fixed) (s sum) {
	for ; len(v) >= 4; v = v[4:] {
		s = s.plus(v[0].value, x[v[0].index]).plus(v[1].value, x[v[1].index]).plus(v[2].value, x[v[2].index]).plus(v[3].value, x[v[3].index])
		s.check()
	}
	for _, e := range v {
		s = s.plus(e.value, x[e.index])
	}
	return s
}

// ball is the set of Σ aᵢ·vᵢ with ‖a‖ ≤ 1, for its vectors vᵢ. That of one vector is the segment from −v to v.
type ball []sparse

// with adds a vector, unless it is zero.
func (b ball) with(v sparse) ball {
	if len(v) == 0 {
		return b
	}
	return append(b, v)
}

func (b ball) equal(other ball) bool { return slices.EqualFunc(b, other, slices.Equal) }

// price is the work of support.
func (b ball) price() (products int) {
	for _, v := range b {
		products += 3*len(v)/2 + callPrice
	}
	return products + callPrice*min(len(b), 2)
}

// support returns a bound on |row·x| for x in the ball.
func (b ball) support(row []fixed) fixed {
	if len(b) == 1 {
		return b[0].size(row)
	}
	var squares sum
	for _, v := range b {
		size := v.size(row)
		squares = squares.plus(size, size)
		squares.check()
	}
	return squares.root()
}

func (v sparse) size(row []fixed) fixed {
	s := v.dot(row)
	if int64(s.high) < 0 {
		return -s.down()
	}
	return s.up()
}

// sizes bounds the magnitudes of a vector's entries.
type sizes []fixed

func (s sizes) plus(others ...sizes) sizes {
	total := append(sizes(nil), s...)
	for _, other := range others {
		for i, x := range other {
			total[i] = add(total[i], x)
		}
	}
	return total
}

func total(s sizes) (sum fixed) {
	for _, x := range s {
		sum = add(sum, x)
	}
	return sum
}

// cover raises each entry to at least that of other, in place.
func (s sizes) cover(other sizes) {
	for i, x := range other {
		s[i] = max(s[i], x)
	}
}

func larger(s, other sizes) sizes {
	s = s.plus()
	s.cover(other)
	return s
}

func ceilings(rs []*big.Rat) (s sizes) {
	for _, r := range rs {
		s = append(s, ceil(r))
	}
	return s
}
