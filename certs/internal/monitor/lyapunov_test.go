package monitor

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
)

func randomPolynomial(rng *rand.Rand, variables, degree int) poly.Exact {
	p, monomials := poly.Exact{}, poly.Monomials(poly.Span(0, variables), 1, degree)
	for range 1 + rng.IntN(8) {
		p.AddTerm(monomials[rng.IntN(len(monomials))], big.NewRat(rng.Int64N(21)-10, 3))
	}
	return p
}

func TestExpansionEnclosesItsPolynomial(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 300 {
		p, b, x := randomPolynomial(rng, 3, 1+trial%6), newBox(3), make([]float64, 3)
		for v := range x {
			b.set(v, interval{rng.NormFloat64(), math.Pow(rng.Float64(), 4)})
		}
		e := newExpansion(p)
		enclosure := e.over(b).widen(1e-9)
		for range 20 {
			for v := range x {
				x[v] = b.centre[v] + b.radius[v]*float64(rng.IntN(3)-1)
			}
			if want := poly.ToFloat(p).Eval(x); math.Abs(e.at(x)-want) > 1e-9 || enclosure.misses(interval{mid: want}) {
				t.Fatalf("trial %d: the value is %g, but it is evaluated as %g and enclosed in %+v", trial, want, e.at(x), enclosure)
			}
		}
	}
}

// randomRegion returns a region far larger than a camera leaves, and a way to draw points of it by its definition.
func randomRegion(rng *rand.Rand, axes []axis, prior []interval, size float64) (r *region, draw func() []float64) {
	r, frames, n := newRegion(axes, prior), newHistory(2, len(axes), 1, 0).frames, len(axes)
	noise := []matrix{newMatrix(n, n), newMatrix(n, n)}
	r.near, r.far = &frames[0], &frames[1]
	for k, f := range frames {
		for i, row := range noise[k] {
			row[i], row[rng.IntN(n)] = size*rng.Float64(), size*rng.NormFloat64()/2
			f.base[i].rad, f.blur[i] = size*rng.Float64()/5, floats.Norm(row, 2)
		}
		for i, row := range noise[k] {
			noise[k].apply(f.shape[i], row)
		}
	}
	r.near.latent[0] = rng.NormFloat64()
	centre, sign := newMatrix(1, len(prior))[0], float64(2*rng.IntN(2)-1)
	for j := range centre {
		centre[j] = prior[j].mid * (2*rng.Float64() - 1)
	}
	for k := range r.corners {
		c := &r.corners[k]
		c.delay, c.inverse = float64(k%2)/5, sign*(1+rng.Float64())
		for j := range centre {
			if r.hidden[j] == 0 {
				c.centre[j] = centre[j] + size*rng.Float64()
			}
		}
		c.slack[rng.IntN(n)] = size
	}
	r.centreOrigin()
	either := func(radius float64) float64 { return radius * float64(2*rng.IntN(2)-1) }
	return r, func() []float64 {
		c, errors := &r.corners[rng.IntN(4)], newMatrix(3, n)
		for k, f := range frames {
			w := errors[2]
			for i := range w {
				w[i] = rng.NormFloat64()
			}
			floats.Scale(1/floats.Norm(w, 2), w)
			for i := range w {
				errors[k][i] = dot(noise[k][i], w) + either(f.base[i].rad)
			}
		}
		x := floats.AddTo(make([]float64, len(prior)), r.origin, c.centre)
		for j, radius := range r.hidden {
			x[j] += either(radius)
		}
		for i, a := range axes {
			x[a.coordinate] += errors[0][i]
			if a.speed >= 0 {
				speed := c.inverse*(errors[0][i]-errors[1][i]) + either(c.slack[i])
				x[a.speed] += speed / a.gain
				x[a.coordinate] += c.delay * speed
			}
		}
		return x
	}
}

// Any polynomial, convex or not, keeps within the quadratic's remainder and within the bounds, on regions large
// enough for the curvature of the circle and the sphere to matter.
func TestBoundsHoldOnLargeRegions(t *testing.T) {
	c := chart{size: 7, lifted: 9, blocks: []block{
		{plant.Deviation{Kind: plant.Angle}, 0, 1}, {plant.Deviation{Kind: plant.Attitude, Variable: 2}, 1, 3},
		{plant.Deviation{Variable: 6}, 4, 1}, {plant.Deviation{Variable: 7}, 5, 1}, {plant.Deviation{Variable: 8}, 6, 1},
	}}
	axes := []axis{{coordinate: 0, speed: 4, gain: -2}, {coordinate: 1, speed: 5, gain: 0.5}, {coordinate: 2, speed: -1}, {coordinate: 3, speed: -1}}
	rng := rand.New(rand.NewPCG(3, 4))
	for trial := range 600 {
		size := 0.08 * rng.Float64()
		r, draw := randomRegion(rng, axes, []interval{{3, 0}, {0.2, 0}, {0.2, 0}, {0.2, 0}, {1, 0}, {1, 0}, {1, size}}, size)
		v := randomPolynomial(rng, []int{2, 6, 10}[trial%3], 1+trial/3%4).Add(poly.Integer(100))
		l, lifted := newLyapunov(c, v, 1), newBox(c.lifted)
		if !l.expand(r) {
			t.Fatalf("trial %d: no expansion", trial)
		}
		lower, upper := l.lower(r, 0), l.upper(r)
		var ranges []interval
		for j, centre := range r.origin {
			ranges = append(ranges, interval{centre, l.radius[j]})
		}
		c.liftRanges(lifted, ranges)
		for range 100 {
			x := draw()
			value, delta := l.evaluate(x, r.near.latent), floats.SubTo(slices.Clone(x), x, r.origin)
			rest := value - l.tangent(delta)
			if l.remainder.misses(interval{mid: rest}) || value < lower || value > upper {
				t.Fatalf("trial %d: V = %g with a remainder of %g; the bounds are %g to %g, and %+v", trial, value, rest, lower, upper, l.remainder)
			}
			for k := range c.lifted {
				if lifted.at(k).misses(interval{l.point[k], 1e-12}) {
					t.Fatalf("trial %d: lifted variable %d is %g, outside %+v", trial, k, l.point[k], lifted.at(k))
				}
			}
		}
	}
}
