package certs

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// obligation is the statement that goal ≥ 0 wherever each of `where` is ≥ 0, each of `equations` is 0, and the
// spheres' identities hold.
type obligation struct {
	name      string
	variables []string
	spheres   []poly.Sphere
	goal      poly.Exact
	where     map[string]poly.Exact
	equations map[string]poly.Exact
	work      *meter // if not nil, it has been charged for all but the normal forms
}

// check accepts a proof of the form
//
//	goal − Σ σᵢ·gᵢ − Σ μⱼ·eⱼ = σ₀ on the spheres, with every σ a sum of squares.
//
// Where the gᵢ are not negative and the eⱼ are zero, that leaves goal ≥ σ₀ ≥ 0.
func (o obligation) check(proof bundlefile.Proof) error {
	rest := o.goal
	for _, name := range slices.Sorted(maps.Keys(proof.Multipliers)) {
		g, ok := o.where[name]
		if !ok {
			return fmt.Errorf("it relies on a condition %.40q that does not apply", name)
		}
		sigma, err := readSquares(proof.Multipliers[name], o.variables)
		if err == nil {
			err = sigma.checkPositive()
		}
		if err == nil {
			rest, err = subtractProduct(rest, sigma.expand(), g)
		}
		if err != nil {
			return fmt.Errorf("multiplier %s: %w", name, err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(proof.Free)) {
		e, ok := o.equations[name]
		if !ok {
			return fmt.Errorf("it relies on an equation %.40q that does not apply", name)
		}
		mu, err := proof.Free[name].Parse(o.variables)
		if err == nil {
			rest, err = subtractProduct(rest, mu, e)
		}
		if err != nil {
			return fmt.Errorf("multiplier %s: %w", name, err)
		}
	}
	sigma, err := readSquares(proof.Squares, o.variables)
	if err != nil {
		return err
	}
	rest = rest.Sub(sigma.expand())
	if len(o.spheres) > 0 {
		o.work.spend(float64(sigma.reducedTerms(rest, o.spheres)), width(rest))
	}
	if err := sigma.absorb(rest, o.spheres, o.variables); err != nil {
		return err
	}
	return sigma.checkPositive()
}

// maxProducts limits the work of multiplying one multiplier out, and of one normal form.
const maxProducts = 5_000_000

var errTooLarge = errors.New("it is too large to check")

func subtractProduct(p, q, r poly.Exact) (poly.Exact, error) {
	if len(q)*len(r) > maxProducts {
		return nil, errTooLarge
	}
	return p.Sub(q.Mul(r)), nil
}
