package enclosure

import (
	"math/big"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// chart rewrites polynomials of a plant's lifted variables so that terms which cancel near the goal can be seen to.
//
// On a sphere with the sines q, and ‖q‖ ≤ 1 on the goal's side, the versine 1 − √(1 − ‖q‖²) and an angle arcsin q are
// power series in q whose coefficients are positive, and sum to 1 and π/2. So each is its first terms, plus the next
// power of q, times a share from 0 to 1 of what is left of that sum. The shares are further variables.
//
// The variables are those of plant.Uncertain, then each motor's error, two shares for each sphere, and each input's net.
type chart struct {
	plant *plant.Plant
	// The first variable of each kind, and the number of them all.
	inputs, disturbances, parameters, motors, shares, nets, count int

	lifted []int  // by chart coordinate, the lifted variable that equals it to first order
	angle  []bool // and whether that is its sine
	seen   []bool // whether it moves a keypoint
	speed  []bool // whether it is an ordinary state that does not
}

func newChart(p *plant.Plant) *chart {
	c := &chart{plant: p, inputs: len(p.System.Variables)}
	c.disturbances = c.inputs + len(p.Inputs)
	c.parameters = c.disturbances + len(p.Disturbances)
	c.motors = c.parameters + len(p.Uncertain.Tolerances)
	c.shares = c.motors + len(p.Inputs)
	c.nets = c.shares + 2*len(p.System.Spheres)
	c.count = c.nets + len(p.Inputs)
	for _, d := range p.Deviations {
		for k := range d.Freedom() {
			c.lifted, c.angle = append(c.lifted, d.Variable+d.Freedom()/3+k), append(c.angle, d.Kind == plant.Angle)
			seen := slices.ContainsFunc(p.Uncertain.Outputs, d.In)
			c.seen, c.speed = append(c.seen, seen), append(c.speed, !seen && d.Kind == plant.Linear)
		}
	}
	return c
}

// unchanged returns each variable as a polynomial.
func (c *chart) unchanged() (values []poly.Exact) {
	for i := range c.count {
		values = append(values, poly.Linear(i))
	}
	return values
}

// times returns p·q, with no versine left to a power above 1: h² is 2h − ‖q‖².
func (c *chart) times(a *algebra, p, q poly.Exact) poly.Exact {
	product := a.mul(p, q)
	for _, s := range c.plant.System.Spheres {
		squared := poly.Exact{}
		for m, coefficient := range product {
			if m.Power(s.Versine) > 1 {
				k := slices.Index([]byte(m), byte(s.Versine))
				squared[m[:k]+m[k+2:]] = coefficient
				delete(product, m)
			}
		}
		if len(squared) > 0 {
			product = a.add(product, c.times(a, squared, poly.Linear(s.Versine).Scale(big.NewRat(2, 1)).Sub(squaredSines(s))))
		}
	}
	return product
}

func squaredSines(s poly.Sphere) poly.Exact {
	total := poly.Exact{}
	for _, sine := range s.Sines {
		total.AddProduct(poly.Linear(sine), poly.Linear(sine))
	}
	return total
}

// compose is Compose with the products of `times`.
func (c *chart) compose(a *algebra, p poly.Exact, values []poly.Exact) poly.Exact {
	result, cofactors := poly.Constant(p.Coefficient(poly.One)), make([]poly.Exact, len(values))
	for m, coefficient := range p {
		if m != poly.One {
			if cofactors[m[0]] == nil {
				cofactors[m[0]] = poly.Exact{}
			}
			cofactors[m[0]][m[1:]] = coefficient
		}
	}
	for i, cofactor := range cofactors {
		if cofactor != nil {
			result = a.add(result, c.times(a, values[i], c.compose(a, cofactor, values)))
		}
	}
	return result
}

// series returns each sphere's versine in place of its variable, and each chart coordinate, to the given order in ‖q‖².
func (c *chart) series(order int) (variables, coordinates []poly.Exact) {
	variables = c.unchanged()
	arcsines := map[int]poly.Exact{}
	for k, s := range c.plant.System.Spheres {
		versine, arcsine, power := poly.Exact{}, poly.Integer(1), poly.Integer(1)
		// a is the coefficient of q²ʲ in 1/√(1 − q²). What is left of arcsin's sum is counted from 11/7 > π/2.
		a, versineLeft, arcsineLeft := big.NewRat(1, 1), big.NewRat(1, 1), big.NewRat(4, 7)
		for j := int64(1); j <= int64(order); j++ {
			a.Mul(a, big.NewRat(2*j-1, 2*j))
			ofVersine, ofArcsine := new(big.Rat).Mul(a, big.NewRat(1, 2*j-1)), new(big.Rat).Mul(a, big.NewRat(1, 2*j+1))
			power = power.Mul(squaredSines(s))
			versine, arcsine = versine.Add(power.Scale(ofVersine)), arcsine.Add(power.Scale(ofArcsine))
			versineLeft.Sub(versineLeft, ofVersine)
			arcsineLeft.Sub(arcsineLeft, ofArcsine)
		}
		power = power.Mul(squaredSines(s))
		variables[s.Versine] = versine.Add(power.Mul(poly.Linear(c.shares + 2*k)).Scale(versineLeft))
		arcsines[s.Sines[0]] = arcsine.Add(power.Mul(poly.Linear(c.shares + 2*k + 1)).Scale(arcsineLeft)).Mul(poly.Linear(s.Sines[0]))
	}
	for i, variable := range c.lifted {
		if coordinates = append(coordinates, poly.Linear(variable)); c.angle[i] {
			coordinates[i] = arcsines[variable]
		}
	}
	return variables, coordinates
}

// expanded returns p with the versines' series in their place.
func (c *chart) expanded(a *algebra, p poly.Exact, variables []poly.Exact) poly.Exact {
	return c.compose(a, c.times(a, p, poly.Integer(1)), variables)
}

// The series hold only on the goal's side of each sphere, and `lift` needs an angle's bound to be below 1.59.
const (
	widestAngle = 3 * one / 2
	widestSines = 15 * one / 16 // ‖q‖²
)

// lift turns sizes of the chart coordinates into sizes of the lifted variables, but for the versines. The others' are zero.
func (c *chart) lift(state sizes) sizes {
	lifted := make(sizes, c.count)
	for i, size := range state {
		if c.angle[i] {
			if size > widestAngle {
				fail(errTurned)
			}
			// sin θ ≤ θ − θ³/6 + θ⁵/120, which rises with θ. The cube is rounded up by less than 3 ulps.
			square := times(size, size)
			cube := times(square, size)
			size += times(cube, square)/120 - cube/6 + 3*ulp
		}
		lifted[c.lifted[i]] = size
	}
	for _, s := range c.plant.System.Spheres {
		if q := lifted[s.Sines[0]:][:len(s.Sines)]; len(q) > 1 && dot(q, q).up() > widestSines {
			fail(errTurned)
		}
	}
	return lifted
}

var errTurned = open("an angle may pass 1.5 rad, or an attitude 2.6")

// majorant bounds a polynomial, term by term, by the sizes of its variables.
type majorant []term

type term struct {
	coefficient fixed
	factors     poly.Monomial
}

// newMajorant bounds the sum of polynomials whose variables from first up to end are at most 1 in size.
func newMajorant(first, end int, ps ...poly.Exact) (bound majorant) {
	merged := poly.Exact{}
	coefficients := map[poly.Monomial]fixed{}
	for _, p := range ps {
		for m, c := range p {
			m = poly.Monomial(slices.DeleteFunc([]byte(m), func(v byte) bool { return int(v) >= first && int(v) < end }))
			merged[m], coefficients[m] = c, add(coefficients[m], around(c).size())
		}
	}
	for _, m := range merged.Support() {
		bound = append(bound, term{coefficients[m], m})
	}
	return bound
}

// price is the work of evaluating some majorants.
func price(majorants ...majorant) (products int) {
	const perFactor = 4
	for _, b := range majorants {
		for _, t := range b {
			products += perFactor * (1 + len(t.factors))
		}
	}
	return products + callPrice*len(majorants)
}

func (b majorant) at(x sizes) (total fixed) {
	for _, t := range b {
		value := t.coefficient
		for k := range len(t.factors) {
			value = times(value, x[t.factors[k]])
		}
		total = add(total, value)
	}
	return total
}
