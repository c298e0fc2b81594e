package certs

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// loop is the closed loop that one claim is about. Its state a is the plant's lifted variables, then the latent states.
type loop struct {
	*Claim
	system *plant.System
	policy *controller.Policy
	states int // the number of lifted variables
	work   *meter
}

// variables returns count consecutive variables as polynomials.
func variables(first, count int) []poly.Exact {
	vs := make([]poly.Exact, count)
	for k := range vs {
		vs[k] = poly.Linear(first + k)
	}
	return vs
}

func prefixed(prefix string, names []string) []string {
	result := make([]string, len(names))
	for k, name := range names {
		result[k] = prefix + "." + name
	}
	return result
}

func sumOfSquares(vs []poly.Exact) poly.Exact {
	sum := poly.Exact{}
	for _, v := range vs {
		sum.AddProduct(v, v)
	}
	return sum
}

// plus adds two vectors; a nil second one is zero.
func plus(ps, qs []poly.Exact) []poly.Exact {
	sum := slices.Clone(ps)
	for k, q := range qs {
		sum[k] = sum[k].Add(q)
	}
	return sum
}

func square(r *big.Rat) poly.Exact { return poly.Constant(new(big.Rat).Mul(r, r)) }

// latent returns the latent states as polynomials.
func (l loop) latent() []poly.Exact { return variables(l.states, len(l.policy.Latent)) }

// respond returns the policy's commands, before trim and saturation, and its latent rates, for the arguments z and y.
func (l loop) respond(z, y []poly.Exact) (commands, rates []poly.Exact) {
	arguments := slices.Concat(z, y)
	for _, in := range l.policy.Inputs {
		commands = append(commands, l.work.compose(in.Command, arguments))
	}
	for _, rate := range l.policy.Latent {
		rates = append(rates, l.work.compose(rate, arguments))
	}
	return commands, rates
}

// numerators returns the numerator of each lifted variable's rate, for the inputs v less their trim.
func (l loop) numerators(v []poly.Exact) []poly.Exact {
	rates := slices.Clone(l.system.Drift)
	for i := range rates {
		for j, gain := range l.system.Gain[i] {
			rates[i] = rates[i].Add(l.work.mul(gain, v[j]))
		}
	}
	return rates
}

// clearedRate returns D·V̇, where D is the plant's denominator, for the inputs v and the given latent rates.
func (l loop) clearedRate(v, latentRates []poly.Exact) poly.Exact {
	rates := slices.Concat(l.numerators(v), latentRates)
	for i := range rates {
		if i >= l.states || !l.system.Divided[i] {
			rates[i] = l.work.mul(rates[i], l.system.Denominator)
		}
	}
	return l.work.along(l.v, rates)
}

// within returns the obligation that goal ≥ 0 on the set V ≤ level. Extra variables follow those of a.
func (l loop) within(name string, level *big.Rat, goal poly.Exact, extra ...string) obligation {
	l.work.spend(float64(len(l.v)), 0)
	return obligation{
		name: name, variables: slices.Concat(l.names, extra), spheres: l.system.Spheres, goal: goal,
		where: map[string]poly.Exact{"level": poly.Constant(level).Sub(l.v)},
	}
}

// ball returns w̄² − ‖w‖², which is not negative on the keypoint errors that the claim allows.
func (l loop) ball(w []poly.Exact) poly.Exact { return square(l.keypointError).Sub(sumOfSquares(w)) }

// floor returns ε‖a‖², which is zero only at the goal.
func (l loop) floor() poly.Exact { return sumOfSquares(variables(0, len(l.names))).Scale(l.margin) }

// obligations lists all that the claim needs. It, and the check of an obligation, may panic with overdrawn.
func (l loop) obligations() ([]obligation, error) {
	err := l.checkSize()
	if err == nil {
		l.work, err = l.newMeter()
	}
	if err != nil {
		return nil, err
	}
	// V ≥ ε‖a‖² makes every level set bounded, and V small only near the goal.
	all := []obligation{{name: "positive", variables: l.names, spheres: l.system.Spheres, goal: l.v.Sub(l.floor())}}
	if l.system.Rational() {
		// D ≥ ε keeps the dynamics finite on the set, and gives D·V̇ the sign of V̇.
		all = append(all, l.within("denominator", l.bound, l.system.Denominator.Sub(poly.Constant(l.margin))))
	}
	stability := l.continuous
	if l.Kind == Sampled {
		stability = l.sampled
	}
	more, err := stability()
	if err != nil {
		return nil, err
	}
	all = slices.Concat(all, more, l.extents(), l.inView())
	l.prepay(all)
	return all, nil
}

// maxMonomials limits the size of the polynomials that the obligations could reach.
const maxMonomials = 5_000_000

// checkSize refuses a claim whose obligations might take unbounded time to write down.
func (l loop) checkSize() error {
	highest := func(ps ...poly.Exact) (degree int) {
		for _, p := range ps {
			degree = max(degree, p.Degree())
		}
		return degree
	}
	command := l.policy.Degree() * max(1, highest(l.system.Sensed...))
	rate := max(highest(l.system.Drift...), command+highest(slices.Concat(l.system.Gain...)...), command+l.system.Denominator.Degree())
	var undivided []poly.Exact
	for i, divided := range l.system.Divided {
		if !divided {
			undivided = append(undivided, l.system.Drift[i])
		}
	}
	rate = max(rate, highest(undivided...)+l.system.Denominator.Degree())
	degree, count := max(l.v.Degree()-1, 0)+rate, len(l.names)
	if l.Kind == Sampled {
		degree = max(degree, 2*l.keypointRateDegree()+l.system.Denominator.Degree())
	}
	if l.Kind == Perception && l.policy.Degree() > 1 {
		count += len(l.policy.Outputs)
	}
	if degree > 2*maxBasisDegree || new(big.Int).Binomial(int64(count+degree), int64(degree)).Cmp(big.NewInt(maxMonomials)) > 0 {
		return fmt.Errorf("the rate of V has degree %d in %d variables, past the limits of degree %d and %d monomials", degree, count, 2*maxBasisDegree, maxMonomials)
	}
	return nil
}

// keypointRateDegree bounds the degree of the keypoints' rates, whose squares a sampled claim's obligations hold.
func (l loop) keypointRateDegree() (degree int) {
	for _, sensed := range l.system.Sensed {
		for i, drift := range l.system.Drift {
			if slope := sensed.Derivative(i); len(slope) > 0 {
				degree = max(degree, slope.Degree()+drift.Degree())
			}
		}
	}
	return degree
}
