// Package rounding shortens a certified figure in the direction that keeps it true.
package rounding

import (
	"strconv"
	"strings"
)

// Down returns the largest number of so many significant digits that is at most x, which must not be negative.
func Down(x float64, digits int) float64 {
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
	rounded, _ := strconv.ParseFloat(mantissa[:min(len(mantissa), digits+1)]+"e"+exponent, 64)
	return rounded
}

// Up returns the least number of so many significant digits that is at least x, which must not be negative.
func Up(x float64, digits int) float64 {
	down := Down(x, digits)
	if down == x {
		return x
	}
	_, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
	unit, _ := strconv.ParseFloat("0."+strings.Repeat("0", digits-2)+"1e"+exponent, 64)
	return Down(down+1.5*unit, digits)
}
