package enclosure

import (
	"fmt"
	"math/big"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Setting is a plant, as one camera and one timing see it. It is all of a loop but the policy's linear part and the
// start set. It is read-only, and safe for concurrent use.
type Setting struct {
	chart *chart
	claim Claim
	times timing
	// spansPrice is the work of the spans of one cell.
	spansPrice int

	// The rate of each chart coordinate is its numerator over the denominator. An input's variable is its command less
	// its trim, and disturbances and motor errors are scaled to ±1.
	numerators  []poly.Exact
	denominator poly.Exact
	// mixed is ζ and poses is p, for perfect keypoints.
	mixed, poses []poly.Exact
	// Each chart coordinate, in the series that suit the rates and the poses.
	ratesChart, posesChart []poly.Exact

	mix        matrix
	mixedError sizes        // of ζ, from the keypoint error and the offset together
	slopes     [][]majorant // of Straighten, in ζ
	room, most sizes        // the nearer and the farther limit of each input, from its trim
}

// The series of the rates stop at this order in ‖q‖². Those of the poses go a little past the degree of Straighten,
// which is there to cancel them.
const ratesOrder = 2

// Prepare multiplies out a plant with the Mix and Straighten of a policy.
func Prepare(p *plant.Plant, sensing *controller.Discrete, claim Claim) (*Setting, error) {
	return prepare(p, sensing, claim, newBudget(maxProducts))
}

func prepare(p *plant.Plant, sensing *controller.Discrete, claim Claim, work *budget) (s *Setting, err error) {
	defer catch(&err)
	a := &algebra{budget: work}
	s = &Setting{chart: newChart(p), claim: claim, mix: linearMap(sensing.Mix, 0, len(p.Outputs))}
	if s.times, err = newTiming(claim); err != nil {
		return nil, err
	}
	s.spansPrice = s.spanPrice(s.times.lead()) + s.spanPrice(s.times.step())
	if err := s.readRates(a); err != nil {
		return nil, err
	}
	s.readPoses(a, sensing)
	for j, trim := range p.System.Trim {
		room, most := limit-ulp, limit-ulp
		if low, high := p.System.Low[j], p.System.High[j]; low != nil {
			below, above := around(new(big.Rat).Sub(trim, low)), around(new(big.Rat).Sub(high, trim))
			room, most = min(below.mid, above.mid), max(below.size(), above.size())
		}
		s.room, s.most = append(s.room, room), append(s.most, most)
	}
	return s, nil
}

// linearMap returns the coefficients that polynomials have for count variables, from first on.
func linearMap(ps []poly.Exact, first, count int) matrix {
	a := zeros(len(ps), count)
	for i, p := range ps {
		for m, c := range p {
			if len(m) == 1 && int(m[0]) >= first && int(m[0]) < first+count {
				a.row(i)[int(m[0])-first] = around(c)
			}
		}
	}
	return a
}

func (s *Setting) readRates(a *algebra) error {
	c, p := s.chart, s.chart.plant
	var rates []poly.Ratio
	for _, d := range p.Deviations {
		rates = append(rates, p.Uncertain.Rates[d.State+d.Freedom()/3:][:d.Freedom()]...)
		if d.Kind == plant.Attitude {
			if err := checkLength(a, p, d); err != nil {
				return err
			}
		}
	}
	numerators, denominator := a.overOneDenominator(rates)
	var variables []poly.Exact
	variables, s.ratesChart = c.series(ratesOrder)
	for j, trim := range p.System.Trim {
		variables[c.inputs+j] = poly.Constant(trim).Add(poly.Linear(c.inputs + j)).Add(poly.Linear(c.motors + j).Scale(s.claim.Resolution[j]))
	}
	for k, bound := range p.Uncertain.Disturbances {
		variables[c.disturbances+k] = poly.Linear(c.disturbances + k).Scale(bound)
	}
	for _, numerator := range numerators {
		s.numerators = append(s.numerators, c.expanded(a, numerator, variables))
	}
	s.denominator = c.expanded(a, denominator, variables)
	return nil
}

// checkLength requires a quaternion to keep its length, whatever the parameters and disturbances. Its scalar part
// then follows from the rest.
func checkLength(a *algebra, p *plant.Plant, d plant.Deviation) error {
	numerators, _ := a.overOneDenominator(p.Uncertain.Rates[d.State:][:4])
	growth := a.mul(numerators[0], poly.Integer(1).Sub(poly.Linear(d.Variable)))
	for k := 1; k < 4; k++ {
		growth = a.add(growth, a.mul(numerators[k], poly.Linear(d.Variable+k)))
	}
	bits := a.width(growth)
	for m := range growth {
		a.charge(int(m.ReducedTerms(p.System.Spheres)), bits)
	}
	if len(growth.Reduce(p.System.Spheres)) > 0 {
		return fmt.Errorf("a tolerance or a disturbance changes the length of the quaternion %s; apply it to an angular rate, in all four equations", d.Name)
	}
	return nil
}

func (s *Setting) readPoses(a *algebra, sensing *controller.Discrete) {
	c, p := s.chart, s.chart.plant
	var sensed, mixed []poly.Exact
	for j, output := range p.Uncertain.Outputs {
		sensed = append(sensed, output.Sub(poly.Constant(p.System.Reference[j])))
	}
	order := ratesOrder
	for i, mix := range sensing.Mix {
		mixed, order = append(mixed, c.compose(a, mix, sensed)), max(order, sensing.Straighten[i].Degree()/2+2)
	}
	var variables []poly.Exact
	variables, s.posesChart = c.series(order)
	for i, straighten := range sensing.Straighten {
		s.mixed = append(s.mixed, c.expanded(a, mixed[i], variables))
		s.poses = append(s.poses, c.expanded(a, a.add(mixed[i], c.compose(a, straighten, mixed)), variables))
		s.slopes = append(s.slopes, nil)
		a.charge(len(straighten)*min(len(mixed), straighten.Degree()), a.width(straighten))
		for j := range mixed {
			s.slopes[i] = append(s.slopes[i], newMajorant(0, 0, straighten.Derivative(j)))
		}
	}
	s.mixedError = s.mix.scaled(around(new(big.Rat).Add(s.claim.KeypointError, s.claim.Offset))).lengths()
}
