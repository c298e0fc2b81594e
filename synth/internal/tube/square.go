package tube

import (
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/mat"
)

// table lists the monomials in normal form up to a degree. Each but the first is an earlier one times a variable.
type table struct {
	monomials        []poly.Monomial
	parent, variable []int
	spheres          []poly.Sphere
}

func newTable(variables, degree int, spheres []poly.Sphere) *table {
	t := &table{parent: []int{0}, variable: []int{0}, spheres: spheres}
	t.monomials = slices.DeleteFunc(poly.Monomials(poly.Span(0, variables), 0, degree), func(m poly.Monomial) bool { return !m.Reduced(spheres) })
	for _, m := range t.monomials[1:] {
		t.parent, t.variable = append(t.parent, t.index(m[:len(m)-1])), append(t.variable, int(m[len(m)-1]))
	}
	return t
}

func (t *table) index(m poly.Monomial) int {
	k, _ := slices.BinarySearchFunc(t.monomials, m, poly.Compare)
	return k
}

// upTo counts the monomials of at most a degree.
func (t *table) upTo(degree int) int { return t.index(poly.Monomial(make([]byte, degree+1))) }

// eval writes each monomial's value at a point, and its derivative along a direction.
func (t *table) eval(values, slopes, point, direction []float64) {
	values[0], slopes[0] = 1, 0
	for k := 1; k < len(values); k++ {
		parent, i := t.parent[k], t.variable[k]
		values[k], slopes[k] = values[parent]*point[i], slopes[parent]*point[i]+values[parent]*direction[i]
	}
}

// squares is the family of polynomials bᵀQb with Q positive definite, where b holds a table's monomials from degree 1
// up to half the family's degree. A maps a matrix Q to its polynomial's coefficients in the table.
type squares struct {
	size, coefficients int
	entries            []entry    // of A
	moments            *mat.Dense // S, the mean of bbᵀ over the domain
}

type entry struct {
	i, j, coefficient int
	factor            float64
}

func newSquares(t *table, degree int, domain [][]float64) *squares {
	basis := t.monomials[1:t.upTo(degree/2)]
	s := &squares{size: len(basis), coefficients: t.upTo(degree)}
	values := mat.NewDense(len(domain), s.size, nil)
	values.Apply(func(k, i int, _ float64) float64 { return basis[i].Eval(domain[k]) / math.Sqrt(float64(len(domain))) }, values)
	s.moments = linear.Product(values.T(), values)
	for i, left := range basis {
		for j, right := range basis {
			product := poly.Float{left.Mul(right): 1}.Reduce(t.spheres)
			for _, m := range product.Support() {
				s.entries = append(s.entries, entry{i, j, t.index(m), product[m]})
			}
		}
	}
	return s
}

// expand returns A(q).
func (s *squares) expand(q *mat.Dense) []float64 {
	coefficients := make([]float64, s.coefficients)
	for _, e := range s.entries {
		coefficients[e.coefficient] += e.factor * q.At(e.i, e.j)
	}
	return coefficients
}

// barrier is n·log tr(SQ) − log det Q. It keeps Q positive definite and the polynomial smooth, whatever its scale.
func (s *squares) barrier(q *mat.Dense) float64 {
	var factor mat.Cholesky
	if !factor.Factorize(linear.Symmetric(q)) {
		return math.Inf(1)
	}
	return float64(s.size)*math.Log(s.mean(q)) - factor.LogDet()
}

func (s *squares) mean(q *mat.Dense) float64 { return mat.Trace(linear.Product(s.moments, q)) }

// centring returns the barrier's direction of steepest descent, in the metric of log det.
func (s *squares) centring(q *mat.Dense) *mat.Dense {
	return linear.Sum(q, -float64(s.size)/s.mean(q), linear.Product(q, s.moments, q))
}

// lift returns Q·Aᵀ(y)·Q: the shortest change of Q, in that metric, among those that move the coefficients as it does.
func (s *squares) lift(q *mat.Dense, y []float64) *mat.Dense {
	adjoint := mat.NewDense(s.size, s.size, nil)
	for _, e := range s.entries {
		adjoint.Set(e.i, e.j, adjoint.At(e.i, e.j)+e.factor*y[e.coefficient])
	}
	return linear.Product(q, adjoint, q)
}

// mobility returns the matrix of y ↦ A(lift(y)).
func (s *squares) mobility(q *mat.Dense) *mat.Dense {
	dst := mat.NewDense(s.coefficients, s.coefficients, nil)
	for _, e := range s.entries {
		if e.j > e.i {
			continue
		}
		row, left, right, factor := dst.RawRowView(e.coefficient), q.RawRowView(e.i), q.RawRowView(e.j), e.factor*float64(1+min(e.i-e.j, 1))
		for _, f := range s.entries {
			row[f.coefficient] += factor * f.factor * left[f.i] * right[f.j]
		}
	}
	return dst
}
