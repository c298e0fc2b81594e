package raster

import (
	"math"
	"math/rand/v2"
	"testing"
)

// checkCoverage compares a mask with a count of points inside the shape, and its sum with the shape's area if all of it is seen.
func checkCoverage(t *testing.T, m *mask, area float64, inside func(x, y float64) bool) {
	t.Helper()
	const grid = 40
	total := 0.0
	for j := range m.height {
		for i := range m.width {
			got, want := 0.0, 0.0
			if i >= m.x0 && i < m.x1 && j >= m.y0 && j < m.y1 {
				got = m.row(j)[i-m.x0]
			}
			for k := range grid * grid {
				if inside(float64(i)+(float64(k%grid)+0.5)/grid, float64(j)+(float64(k/grid)+0.5)/grid) {
					want += 1.0 / (grid * grid)
				}
			}
			if total += got; math.Abs(got-want) > 1.0/grid {
				t.Fatalf("pixel (%d, %d) is %g covered, want %g", i, j, got, want)
			}
		}
	}
	if m.x0 > 0 && m.y0 > 0 && m.x1 < m.width && m.y1 < m.height && math.Abs(total-area) > 1e-9 {
		t.Fatalf("the area is %.12g, want %.12g", total, area)
	}
}

func TestCoverageIsExact(t *testing.T) {
	rng, m := rand.New(rand.NewPCG(1, 1)), newMask(9, 8)
	for trial := range 60 {
		anywhere := func() point {
			if trial%2 == 0 {
				return point{3 + 3*rng.Float64(), 3 + 2*rng.Float64()}
			}
			return point{16*rng.Float64() - 4, 16*rng.Float64() - 4}
		}
		centre, radius := anywhere(), 3*rng.Float64()
		m.disc(centre, radius)
		checkCoverage(t, m, math.Pi*radius*radius, func(x, y float64) bool { return math.Hypot(x-centre.x, y-centre.y) < radius })

		a, b, c := anywhere(), anywhere(), anywhere()
		if trial%3 == 0 {
			b.x, c.y = a.x, a.y
		}
		side := func(p, q point, x, y float64) float64 { return (q.x-p.x)*(y-p.y) - (q.y-p.y)*(x-p.x) }
		twice := side(a, b, c.x, c.y)
		m.polygon([]point{a, b, c})
		checkCoverage(t, m, math.Abs(twice)/2, func(x, y float64) bool {
			return min(twice*side(a, b, x, y), twice*side(b, c, x, y), twice*side(c, a, x, y)) > 0
		})
	}
}
