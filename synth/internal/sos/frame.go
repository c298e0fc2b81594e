package sos

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/mat"
)

// frame is a linear change of variables that makes an obligation's set round. A sphere's variables stay as they
// are, so that its identity keeps its form, and are only given a scale. The others become ξ = U(x − K·s), with s
// the spheres' variables: a Lyapunov function is then nearly diagonal, which makes the program sparse as well.
type frame struct {
	old, fresh []poly.Float // each of the caller's variables in the frame's, and the reverse
	scales     []float64    // the size of each of the frame's variables on the set
	sizes      []float64    // the same, but for a versine, which is of the order of its scale squared
}

// newFrame keeps the other states out of the core's new variables.
func newFrame(o Obligation, core []int) (*frame, error) {
	n, f := len(o.Variables), &frame{}
	if n == 0 {
		return f, nil
	}
	var bound []int
	for _, s := range o.Spheres {
		bound = append(append(bound, s.Versine), s.Sines...)
	}
	last := slices.Concat(core, bound)
	order := append(slices.DeleteFunc(poly.Span(0, n), func(i int) bool { return slices.Contains(last, i) }), last...)
	shape := mat.NewSymDense(n, nil)
	shape.SubsetSym(o.Shape, order)
	var factor mat.Cholesky
	if !factor.Factorize(shape) {
		return nil, fmt.Errorf("%w: the set of %s is too thin to scale", sdp.ErrNumerical, o.Name)
	}
	var u, inverse mat.TriDense
	var spread mat.SymDense
	factor.UTo(&u)
	_ = factor.InverseTo(&spread) // a warning of poor conditioning only makes the scaling less good
	f.old, f.fresh, f.scales = make([]poly.Float, n), make([]poly.Float, n), slices.Repeat([]float64{1}, n)
	for k := n - len(bound); k < n; k++ {
		for j := k; j < n; j++ {
			u.SetTri(k, j, 0)
		}
		u.SetTri(k, k, 1)
		f.scales[order[k]] = min(math.Sqrt(spread.At(k, k)), 1)
	}
	for _, s := range o.Spheres { // a versine's square comes with its sines' squares, so it shares their scale
		f.scales[s.Versine] = f.scales[s.Sines[0]]
	}
	f.sizes = slices.Clone(f.scales)
	for _, s := range o.Spheres {
		f.sizes[s.Versine] *= f.sizes[s.Versine]
	}
	_ = inverse.InverseTri(&u)
	for k, i := range order {
		f.old[i], f.fresh[i] = poly.Float{}, poly.Float{}
		for j := k; j < n; j++ {
			f.old[i].AddTerm(poly.Variable(order[j]), inverse.At(k, j))
			f.fresh[i].AddTerm(poly.Variable(order[j]), u.At(k, j))
		}
	}
	return f, nil
}

// size is the largest term of p on the set.
func (f *frame) size(p poly.Float) float64 {
	size := 0.0
	for m, c := range p {
		size = max(size, math.Abs(c)*m.Eval(f.sizes))
	}
	return size
}

// enterFrame rewrites the part's polynomials in its frame, and drops the terms that cancel there but for rounding.
//
// The symmetry is read off first, from the caller's variables. The frame can have more, but blocks that followed it
// would be singular in the caller's monomials.
func (p *part) enterFrame() {
	fixed := p.support()
	for i, mixture := range p.frame.fresh {
		for m := range mixture {
			fixed = append(fixed, m.Mul(poly.Variable(i)))
		}
	}
	p.symmetry = poly.SymmetryOf(fixed, p.Spheres)
	enter := func(q poly.Float) poly.Float {
		q = q.Compose(p.frame.old).Reduce(p.Spheres)
		noise := 1e-12 * p.frame.size(q)
		for m, c := range q {
			if m != poly.One && math.Abs(c)*m.Eval(p.frame.scales) < noise {
				delete(q, m)
			}
		}
		return q
	}
	p.Goal = enter(p.Goal)
	for k := range p.slopes {
		p.slopes[k] = enter(p.slopes[k])
	}
	for k := range p.Where {
		p.Where[k].G = enter(p.Where[k].G)
	}
}
