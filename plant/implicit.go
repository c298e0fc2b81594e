package plant

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/basin-control/basin/poly"
)

// maxImplicit limits the [implicit] table: its determinants have a term for each permutation.
const maxImplicit = 5

// firstRate is the variable of the first unknown rate. It comes after all those of an Uncertain.
const firstRate = maxVariables + MaxInputs + MaxDisturbances + MaxTolerances + maxRounded

// solveImplicit reads equations M(x)·ẋ = r(x, u) for the states that key the [implicit] table, and solves them
// by Cramer's rule.
func (b *builder) solveImplicit() error {
	names := slices.Sorted(maps.Keys(b.doc.Implicit))
	if len(names) == 0 {
		return nil
	}
	if len(names) > maxImplicit {
		return b.file.At("implicit", fmt.Errorf("more than the limit of %d implicit equations", maxImplicit))
	}
	scope := b.dynamicsScope()
	for k, name := range names {
		if i := slices.Index(b.States, name); i < 0 || b.equations[i].key != "" {
			return b.file.At("implicit."+name, errors.New("the key must be a state that has no equation under [dynamics]"))
		}
		scope.Values[name+"'"] = poly.Whole(poly.Linear(firstRate + k))
	}
	rows := make([][]poly.Exact, len(names))
	for i, name := range names {
		var err error
		if rows[i], err = b.implicitRow(string(b.doc.Implicit[name]), scope, len(names)); err != nil {
			return b.file.At("implicit."+name, err)
		}
	}
	for k, name := range names {
		rate, err := b.cramer(rows, k)
		if err != nil {
			return b.file.At("implicit."+name, err)
		}
		b.equations[slices.Index(b.States, name)] = equation{"implicit." + name, rate}
	}
	return nil
}

// implicitRow returns one equation's row of M, followed by its r. An equation that divides by a parameter with a
// tolerance is multiplied through by it.
func (b *builder) implicitRow(text string, scope poly.Scope, unknowns int) ([]poly.Exact, error) {
	var difference poly.Ratio // the left side less the right, if there is one
	for _, side := range slices.Backward(strings.SplitN(text, "=", 2)) {
		value, err := parseIn(side, scope)
		if err == nil {
			difference, err = value.Add(difference.Neg())
		}
		if err != nil {
			return nil, err
		}
	}
	for _, f := range difference.Factors {
		if degreeIn(f, 0, b.firstTolerance())+degreeIn(f, firstRate, poly.MaxVariables) > 0 {
			return nil, errors.New("this must be a polynomial: it may not divide by a state; multiply both sides by it")
		}
	}
	rest := difference.Numerator
	if degreeIn(rest, firstRate, poly.MaxVariables) != 1 {
		return nil, errors.New("the equation must be linear in rates, which are written with a prime, as in m*v' = f")
	}
	var row []poly.Exact
	for k := range unknowns {
		row = append(row, rest.Derivative(firstRate+k))
		rest = rest.Sub(row[k].Mul(poly.Linear(firstRate + k)))
	}
	return append(row, rest.Neg()), nil
}

// cramer solves the rows for their unknown k.
func (b *builder) cramer(rows [][]poly.Exact, k int) (poly.Ratio, error) {
	columns := poly.Span(0, len(rows))
	below, err := b.determinant(rows, columns)
	if err != nil {
		return poly.Ratio{}, err
	}
	columns[k] = len(rows)
	above, err := b.determinant(rows, columns)
	if err != nil {
		return poly.Ratio{}, err
	}
	if below, err = b.reduce(below); err == nil {
		above, err = b.reduce(above)
	}
	if err != nil {
		return poly.Ratio{}, err
	}
	inverse, err := poly.Whole(below).Inverse()
	if err != nil {
		return poly.Ratio{}, errors.New("the implicit equations do not determine the rates")
	}
	return inverse.Mul(poly.Whole(above))
}

// determinant expands the given columns of rows along the first row.
func (b *builder) determinant(rows [][]poly.Exact, columns []int) (poly.Exact, error) {
	if len(columns) == 0 {
		return poly.Integer(1), nil
	}
	sum := poly.Exact{}
	for k, column := range columns {
		minor, err := b.determinant(rows[1:], slices.Delete(slices.Clone(columns), k, k+1))
		if err != nil {
			return nil, err
		}
		if err := b.charge(len(rows[0][column]) * len(minor)); err != nil {
			return nil, err
		}
		term, err := poly.Product(poly.Integer(1-2*(k%2)), rows[0][column], minor)
		if err != nil {
			return nil, err
		}
		sum = sum.Add(term)
	}
	return sum, nil
}
