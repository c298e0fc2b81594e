package poly

// Symmetry is the group of sign changes of variables that leave some monomials as they are.
type Symmetry struct {
	// span holds the parities of those monomials in echelon form over GF(2), each under its lowest variable.
	span [MaxVariables]*parity
}

type parity [MaxVariables / 64]uint64

// SymmetryOf returns the sign changes that fix each of the monomials and the spheres' identities.
func SymmetryOf(fixed []Monomial, spheres []Sphere) *Symmetry {
	s := &Symmetry{}
	for _, m := range fixed {
		s.fix(m)
	}
	for _, sphere := range spheres {
		s.fix(Variable(sphere.Versine))
	}
	return s
}

func (s *Symmetry) fix(m Monomial) {
	class := s.class(m)
	for i := range MaxVariables {
		if class.has(i) {
			s.span[i] = &class
			return
		}
	}
}

func (p parity) has(i int) bool { return p[i/64]>>(i%64)&1 == 1 }

// class is equal for two monomials exactly if every symmetry gives them the same sign.
func (s *Symmetry) class(m Monomial) parity {
	var p parity
	for k := range len(m) {
		p[m[k]/64] ^= 1 << (m[k] % 64)
	}
	for i, row := range &s.span {
		if row != nil && p.has(i) {
			for w := range p {
				p[w] ^= row[w]
			}
		}
	}
	return p
}

// Even reports whether every symmetry leaves m as it is.
func (s *Symmetry) Even(m Monomial) bool { return s.class(m) == parity{} }

// Split groups monomials by the signs that the symmetries give them, keeping their order.
func (s *Symmetry) Split(ms []Monomial) [][]Monomial {
	var groups [][]Monomial
	index := map[parity]int{}
	for _, m := range ms {
		class := s.class(m)
		if _, seen := index[class]; !seen {
			index[class], groups = len(groups), append(groups, nil)
		}
		groups[index[class]] = append(groups[index[class]], m)
	}
	return groups
}
