package plant

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/poly"
)

// ParseState reads a state vector written as "phi=0.3,w=0". A value may be a constant such as "pi" or "30 deg".
// Unnamed states are at the goal.
func (p *Plant) ParseState(text string) ([]float64, error) {
	x, seen := slices.Clone(p.Goal), map[string]bool{}
	for _, part := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ';' }) {
		name, number, _ := strings.Cut(part, "=")
		name = strings.TrimSpace(name)
		i := slices.Index(p.States, name)
		if i < 0 || seen[name] {
			return nil, fmt.Errorf("%q is repeated, or is no state of %s; the states are %s", name, p.Name, strings.Join(p.States, ", "))
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil {
			var exact poly.Exact
			exact, err = polynomial(number, poly.Scope{Approximate: round})
			value = float(exact.Coefficient(poly.One))
		}
		if finite := math.Abs(value) < 1e100; err != nil || !finite {
			return nil, fmt.Errorf("%q does not give %s a finite number, as in %s=0.5", part, name, name)
		}
		x[i], seen[name] = value, true
	}
	return x, nil
}
