package prove

import (
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/basin-control/basin/internal/bundlefile"
	"gonum.org/v1/gonum/mat"
)

// Shortened returns a claim with each proof rounded to the digits that its Gram matrices' conditioning calls for, and
// some to spare. Those matrices are most of a bundle's size. The checker must be asked again.
func Shortened(c bundlefile.Claim, spare int) bundlefile.Claim {
	c.Proofs = maps.Clone(c.Proofs)
	for name, proof := range c.Proofs {
		least := 1.0
		for _, gram := range slices.Concat(append(slices.Collect(maps.Values(proof.Multipliers)), proof.Squares)...) {
			least = min(least, leastEigenvalue(gram.Matrix))
		}
		digits := spare + int(math.Ceil(-math.Log10(max(least, 1e-16))))
		if digits >= 16 {
			continue
		}
		proof.Squares, proof.Multipliers = rounded(proof.Squares, digits), maps.Clone(proof.Multipliers)
		for condition, grams := range proof.Multipliers {
			proof.Multipliers[condition] = rounded(grams, digits)
		}
		c.Proofs[name] = proof
	}
	return c
}

func value(n json.Number) float64 {
	x, _ := n.Float64() // it was written from a number
	return x
}

// leastEigenvalue is that of a matrix scaled to a diagonal of ones.
func leastEigenvalue(q bundlefile.Matrix) float64 {
	scaled := mat.NewSymDense(len(q), nil)
	for i, row := range q {
		for j, entry := range row {
			scaled.SetSym(j, i, value(entry)/math.Sqrt(value(row[i])*value(q[j][j])))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(scaled, false) {
		return 0
	}
	return eigen.RawValues()[0]
}

func rounded(grams []bundlefile.Gram, digits int) []bundlefile.Gram {
	grams = slices.Clone(grams)
	for k, gram := range grams {
		grams[k].Matrix = make(bundlefile.Matrix, len(gram.Matrix))
		for i, row := range gram.Matrix {
			for _, entry := range row {
				grams[k].Matrix[i] = append(grams[k].Matrix[i], json.Number(strconv.FormatFloat(value(entry), 'g', digits, 64)))
			}
		}
	}
	return grams
}
