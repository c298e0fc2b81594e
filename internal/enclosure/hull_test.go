package enclosure

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// along returns the chords' bound for each row, and how many supports they worked out.
func (h hull) along(rows [][]fixed) (bounds sizes, supports int) {
	c := h.chords(func(int) { supports++ })
	for _, row := range rows {
		c.add(row)
	}
	return c.all(), supports
}

func TestChordsHoldEverySupport(t *testing.T) {
	const lags, rounding = 400, 8 * ulp // a support is itself rounded up
	rng, supports := rand.New(rand.NewPCG(1, 9)), 0
	small := func() fixed { return fixed(rng.Int64N(int64(2*one))) - one }
	for trial := range 60 {
		h := hull{box: sizes{abs(small()) / 8, 0, 0}, terms: [][]ball{
			{{{{0, small()}, {1, 9 * small()}}, {{2, small()}}}, {{{1, small()}, {2, small()}}}},
			{{{{0, small()}, {2, 5 * small()}}}},
		}}
		size, pace, rows := math.Pow(10, 7*rng.Float64()-5), math.Pow(10, -3*rng.Float64()), make([][]fixed, lags)
		for lag := range rows {
			for i := range h.box {
				phase := pace * float64(lag*(1+i%2))
				rows[lag] = append(rows[lag], fixed(size*float64(one)*math.Exp(-phase/20)*math.Cos(phase+float64(trial*i))))
			}
		}
		rows[rng.IntN(lags)][trial%3] += fixed(size*float64(one)) >> rng.IntN(24) // a bump, which may be too small to end a stretch
		bounds, count := h.along(rows)
		supports += count
		var wants sizes
		for _, row := range rows {
			wants = append(wants, h.support(row))
		}
		worst := slices.Max(wants)
		for lag, want := range wants {
			if bounds[lag] < want-rounding || bounds[lag] > worst+worst>>9+longestStretch*ulp {
				t.Fatalf("trial %d, lag %d: the bound is %d, for %d", trial, lag, bounds[lag], want)
			}
		}
	}
	if supports > 60*lags/2 {
		t.Errorf("%d supports were worked out", supports)
	}
}

// On a segment of length 1 a support is exact, so not an ulp may be lost.
func TestChordsRoundUpAndDoNotWrapAround(t *testing.T) {
	for name, c := range map[string]struct {
		row  func(lag fixed) fixed
		near fixed // some bound within the first stretch is no further above
	}{
		"a parabola":       {func(lag fixed) fixed { return one - lag*lag<<20 }, longestStretch * ulp},
		"ulps, rising":     {func(lag fixed) fixed { return one + lag - lag*lag/200 }, one},
		"a small parabola": {func(lag fixed) fixed { return one + 1000*lag - lag*(lag-1)/2 }, longestStretch * ulp},
		"a late kink":      {func(lag fixed) fixed { return 9000*one - max(lag-longestStretch+1, 0)*12*one }, one},
	} {
		var rows [][]fixed
		for lag := range fixed(300) {
			rows = append(rows, []fixed{c.row(lag)})
		}
		for length := 1; length <= len(rows); length++ {
			bounds, _ := hull{box: ones(1)}.along(rows[:length])
			for lag, row := range rows[:length] {
				if over := bounds[lag] - abs(row[0]); over < 0 || length == len(rows) && lag == longestStretch/2 && over > c.near {
					t.Fatalf("%s of %d rows: at lag %d the bound is %d ulps above", name, length, lag, over)
				}
			}
		}
	}
}

func TestAMappedSetHoldsEveryImage(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 10))
	var near nearest
	for range 200 {
		// Few values, so that many images are zero, or equal, or equal but for one vector or their radii.
		draw := func(columns int) matrix {
			return zeros(2, columns).each(func(int, interval) interval {
				return interval{fixed(rng.IntN(3)/2) * one * fixed(1+rng.IntN(2)), 0}
			})
		}
		term, maps := []matrix{draw(2), draw(2), draw(1)}, []matrix{draw(2), draw(2)}
		wider := maps[0].each(func(_ int, e interval) interval { return interval{e.mid, one / 8 * fixed(rng.IntN(8)/7)} })
		h := mapped([][]matrix{term}, append(maps, wider)...)
		direction := matrix{1, 2, []interval{{fixed(rng.Int64N(int64(one))), 0}, {fixed(rng.Int64N(int64(2*one))) - one, 0}}}
		row, _ := direction.split()
		for _, m := range append(maps, wider.magnitude()) {
			for _, vectors := range term {
				near.see(t, "an image", direction.times(m).times(vectors).lengths().floats(), []float64{h.support(row).float()})
			}
		}
	}
	near.want(t, "an image", 0.999)
}
