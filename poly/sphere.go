package poly

// Sphere is the identity Σ sᵢ² + (1 − h)² = 1 that binds a lifted angle (one sine) or a unit quaternion (three).
// The versine h is one minus the cosine, so that every variable is zero at the identity rotation.
type Sphere struct {
	Versine int
	Sines   []int
}

// last is the sine whose square Reduce rewrites.
func (s Sphere) last() int { return s.Sines[len(s.Sines)-1] }

// Reduced reports whether Reduce leaves m as it is.
func (m Monomial) Reduced(spheres []Sphere) bool {
	for _, s := range spheres {
		if m.Power(s.last()) > 1 {
			return false
		}
	}
	return true
}

// Reduce returns the normal form of p on the spheres: the square of each sphere's last sine is rewritten as
// 2h − h² − (the squares of its other sines) until none is left. Polynomials that agree on the spheres have
// the same normal form, and the degree never rises.
func (p Polynomial[C, F]) Reduce(spheres []Sphere) Polynomial[C, F] {
	result := p.Add(nil)
	for _, s := range spheres {
		for result.rewrite(s) {
		}
	}
	return result
}

// rewrite replaces, in place, one square of the sphere's last sine in each term, and reports whether there was any.
// Like terms meet between passes, so a high power does not take exponential time.
func (p Polynomial[C, F]) rewrite(s Sphere) bool {
	var f F
	cofactor := Polynomial[C, F]{}
	for m, c := range p {
		if m.Power(s.last()) > 1 {
			cofactor[m.without(s.last(), 2)] = c
			delete(p, m)
		}
	}
	if len(cofactor) == 0 {
		return false
	}
	h := Variable(s.Versine)
	square := Polynomial[C, F]{h: f.integer(2), h + h: f.integer(-1)}
	for _, other := range s.Sines[:len(s.Sines)-1] {
		square[Variable(other)+Variable(other)] = f.integer(-1)
	}
	p.AddProduct(square, cofactor)
	return true
}

// ReducedTerms is the number of terms in the normal form of m. Callers use it to refuse input that Reduce would
// blow up. The degree of m must be at most 2·MaxDegree.
func (m Monomial) ReducedTerms(spheres []Sphere) int64 {
	count := int64(1)
	for _, s := range spheres {
		// The ways to take each square as one of the identity's len(s.Sines) + 1 terms, in any order.
		for k := range int64(m.Power(s.last()) / 2) {
			count = count * (int64(len(s.Sines)) + k + 1) / (k + 1)
		}
	}
	return count
}
