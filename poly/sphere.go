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
	result := make(Polynomial[C, F], len(p))
	for _, m := range p.Support() {
		result.addReduced(m, p[m], spheres)
	}
	return result
}

func (p Polynomial[C, F]) addReduced(m Monomial, c C, spheres []Sphere) {
	var f F
	for _, s := range spheres {
		if m.Power(s.last()) < 2 {
			continue
		}
		rest, h, minus := m.without(s.last(), 2), Variable(s.Versine), f.mul(c, f.integer(-1))
		p.addReduced(rest.Mul(h), f.add(c, c), spheres)
		p.addReduced(rest.Mul(h+h), minus, spheres)
		for _, other := range s.Sines[:len(s.Sines)-1] {
			p.addReduced(rest.Mul(Variable(other)+Variable(other)), minus, spheres)
		}
		return
	}
	p.AddTerm(m, c)
}
