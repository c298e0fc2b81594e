package certs

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// Limits on the work of checking one claim, in steps. A step is a product of two short rationals added into a
// polynomial, which takes about a microsecond. Steps are counted from sizes and not timed, so that every machine
// gives one verdict. They can only refuse a claim, and have no part in accepting one. Each limit is over ten times what the
// largest example takes.
const (
	maxWritingSteps  = 5e6 // to write the obligations down
	maxCheckingSteps = 40e6
	// maxDenominatorBits limits the common denominator of all the numbers that the obligations are made from.
	// Without it, sums of short fractions could grow without end.
	maxDenominatorBits = 8192
)

// meter refuses work before it is done. A nil meter allows any.
type meter struct {
	left  float64
	limit float64
	bits  int // of the common denominator
}

// overdrawn is what a meter panics with, so that no result of unfinished work can be used.
type overdrawn struct{ error }

// refuseOverdrawn, deferred, turns that panic into an error.
func refuseOverdrawn(err *error) {
	if cause := recover(); cause != nil {
		refusal, ok := cause.(overdrawn)
		if !ok {
			panic(cause)
		}
		*err = refusal.error
	}
}

func (m *meter) allow(steps float64) { m.left, m.limit = steps, steps }

// spend charges for operations on numbers of the given size. Their cost is that of a greatest common divisor.
func (m *meter) spend(operations float64, bits int) {
	if m == nil {
		return
	}
	words := float64(max(bits, m.bits)) / 64
	if m.left -= operations * (1 + words/3 + words*words/300); m.left < 0 {
		panic(overdrawn{fmt.Errorf("%w: it takes more than the limit of %.0f million steps", errTooLarge, m.limit/1e6)})
	}
}

// width is the most bits in a coefficient's numerator or denominator.
func width(ps ...poly.Exact) (bits int) {
	for _, p := range ps {
		for _, c := range p {
			bits = max(bits, c.Num().BitLen(), c.Denom().BitLen())
		}
	}
	return bits
}

// textWidth bounds the width of a number from its text.
func textWidth(number string) int {
	digits := len(number)
	if at := strings.IndexAny(number, "eE"); at >= 0 {
		exponent, _ := strconv.ParseInt(number[at+1:], 10, 16)
		digits = at + int(max(exponent, -exponent))
	}
	return digits * 10 / 3
}

func (m *meter) mul(p, q poly.Exact) poly.Exact {
	m.spend(float64(len(p)+1)*float64(len(q)+1), width(p)+width(q))
	return p.Mul(q)
}

// along is Polynomial.Along.
func (m *meter) along(p poly.Exact, rates []poly.Exact) poly.Exact {
	bits := width(p)
	for i, rate := range rates {
		m.spend(float64(len(p.Derivative(i)))*float64(len(rate)+1), bits+width(rate))
	}
	return p.Along(rates)
}

// compose is Polynomial.Compose, term by term.
func (m *meter) compose(p poly.Exact, values []poly.Exact) poly.Exact {
	sum := poly.Exact{}
	for term, c := range p {
		product := poly.Constant(c)
		for k := range len(term) {
			product = m.mul(product, values[term[k]])
		}
		for term, c := range product {
			sum.AddTerm(term, c)
		}
	}
	return sum
}

// form is symmetric.form.
func (m *meter) form(q symmetric, v []poly.Exact) poly.Exact {
	terms, bits := 0.0, 0
	for i, row := range q {
		terms += float64(len(v[i]))
		for _, entry := range row {
			bits = max(bits, width(poly.Constant(entry)))
		}
	}
	m.spend(terms*terms, bits+2*width(v...))
	return q.form(v)
}

// reduce is Polynomial.Reduce.
func (m *meter) reduce(p poly.Exact, spheres []poly.Sphere) poly.Exact {
	terms := 0.0
	for term := range p {
		terms += float64(term.ReducedTerms(spheres))
	}
	m.spend(terms, width(p))
	return p.Reduce(spheres)
}

// newMeter returns the meter for writing down a loop's obligations.
func (l loop) newMeter() (*meter, error) {
	s := l.system
	all := slices.Concat(s.Drift, slices.Concat(s.Gain...), s.Sensed, s.ErrorSet, l.policy.Latent, []poly.Exact{l.v, s.Denominator})
	for _, in := range l.policy.Inputs {
		all = append(all, in.Command)
	}
	common, seen := big.NewInt(1), map[string]bool{}
	for _, p := range all {
		for _, c := range p {
			if key := string(c.Denom().Bytes()); !seen[key] {
				shared := new(big.Int).GCD(nil, nil, common, c.Denom())
				if seen[key] = true; common.Mul(common, shared.Quo(c.Denom(), shared)).BitLen() > maxDenominatorBits {
					return nil, fmt.Errorf("%w: its numbers' common denominator is past the limit of %d bits", errTooLarge, maxDenominatorBits)
				}
			}
		}
	}
	m := &meter{bits: common.BitLen()}
	m.allow(maxWritingSteps)
	return m, nil
}

// prepay charges for checking all the proofs and witnesses, so that a claim past the limit is refused before any is read.
func (l loop) prepay(obligations []obligation) {
	l.work.allow(maxCheckingSteps)
	for i, o := range obligations {
		obligations[i].work = l.work
		l.work.prepayProof(o, l.stored.Proofs[o.name])
	}
	for _, d := range l.plant.Deviations {
		bits := 0 // a sphere's coordinates are squared, and fractions may have no denominator in common
		for _, text := range l.stored.Witnesses[d.Name] {
			bits += textWidth(text)
		}
		l.work.spend(float64(len(l.v)*(1+l.v.Degree())), width(l.v)+bits*l.v.Degree())
	}
}

func (m *meter) prepayProof(o obligation, proof bundlefile.Proof) {
	// An entry is read, expanded, matched and scaled. Factoring takes n³/6 products of integers, each far quicker than a step.
	const stepsPerEntry, productsPerStep = 4, 12
	products, bits, factoring := float64(len(o.goal)*(2+len(proof.Multipliers)+len(proof.Free))), width(o.goal), 0.0
	add := func(blocks []bundlefile.Gram, g poly.Exact) {
		conditionBits := width(g)
		for _, block := range blocks {
			n := float64(len(block.Matrix))
			factoring += n * n * n / 6
			for _, row := range block.Matrix {
				products += float64(len(row) * (stepsPerEntry + len(g)))
				for _, entry := range row {
					bits = max(bits, conditionBits+textWidth(string(entry)))
				}
			}
		}
	}
	add(proof.Squares, nil)
	for name, blocks := range proof.Multipliers {
		add(blocks, o.where[name])
	}
	for name, terms := range proof.Free {
		products += float64(len(terms) * (stepsPerEntry + len(o.equations[name])))
		longest, fractions := 0, 0
		for _, text := range terms {
			if longest = max(longest, textWidth(text)); strings.Contains(text, "/") {
				fractions += textWidth(text)
			}
		}
		bits = max(bits, longest+width(o.equations[name])) + min(fractions, maxDenominatorBits)
	}
	m.spend(products, bits)
	m.left -= factoring / productsPerStep
	m.spend(0, 0)
}
