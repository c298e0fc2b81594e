package poly

// Program evaluates a list of polynomials without allocating. It is safe for concurrent use, and gives the same
// bits on every architecture.
type Program struct {
	terms []term
	ends  []int
}

type term struct {
	coefficient float64
	factors     Monomial
}

// Compile prepares polynomials for repeated evaluation.
func Compile(ps ...Float) *Program {
	program := &Program{}
	for _, p := range ps {
		for _, m := range p.Support() {
			program.terms = append(program.terms, term{p[m], m})
		}
		program.ends = append(program.ends, len(program.terms))
	}
	return program
}

// Eval writes the value of each polynomial at x to dst.
func (p *Program) Eval(dst, x []float64) {
	for i := range p.ends {
		dst[i] = p.At(i, x)
	}
}

// At returns the value of polynomial i at x.
func (p *Program) At(i int, x []float64) float64 {
	start, sum := 0, 0.0
	if i > 0 {
		start = p.ends[i-1]
	}
	for _, t := range p.terms[start:p.ends[i]] {
		value := t.coefficient
		for k := range len(t.factors) {
			value = float64(value * x[t.factors[k]]) // the conversion forbids a fused multiply-add
		}
		sum += value
	}
	return sum
}
