package prove

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
)

// polynomial is poly.Float or poly.Exact.
type polynomial[P any] interface {
	poly.Float | poly.Exact
	Add(P) P
	Sub(P) P
	Mul(P) P
	Neg() P
	AddProduct(P, P)
	Compose([]P) P
	Derivative(int) P
}

// loop is a claim's closed loop, in floating point or without rounding. Its variables are the lifted and latent ones,
// and then the keypoint errors.
type loop[P polynomial[P]] struct {
	model  *model.Model
	claim  Claim
	number func(float64) P
	linear func(variable int) P
	limit  func(model.Limit) P

	v, denominator, errorBound         P
	rows, sensed, numerators, errorSet []P
}

func (p Prover) floatLoop(c Claim) loop[poly.Float] {
	m := p.Model
	return loop[poly.Float]{
		model: m, claim: c, number: constant, linear: func(i int) poly.Float { return poly.Float{poly.Variable(i): 1} },
		limit: func(l model.Limit) poly.Float { return constant(l.Value) },
		v:     c.V, denominator: m.Denominator, errorBound: constant(p.World.KeypointError),
		rows: c.Policy.Polynomials(), sensed: m.Sensed, numerators: m.Numerators, errorSet: poly.ToFloats(m.Plant.System.ErrorSet),
	}
}

// exactLoop has the plant's own numbers, and the claim's as the decimals that a bundle stores.
func (p Prover) exactLoop(c Claim) loop[poly.Exact] {
	s, number := &p.Model.Plant.System, func(x float64) poly.Exact { return model.Exact(constant(x)) }
	l := loop[poly.Exact]{
		model: p.Model, claim: c, number: number, linear: poly.Linear,
		limit: func(l model.Limit) poly.Exact {
			end := s.Low[l.Index]
			if l.Sign > 0 {
				end = s.High[l.Index]
			}
			return poly.Constant(new(big.Rat).Sub(end, s.Trim[l.Index]))
		},
		v: model.Exact(c.V), denominator: s.Denominator, errorBound: number(p.World.KeypointError),
		sensed: s.Sensed, numerators: model.Numerators(p.Model.Plant), errorSet: s.ErrorSet,
	}
	for _, row := range c.Policy.Polynomials() {
		l.rows = append(l.rows, model.Exact(row))
	}
	return l
}

// condition is g ≥ 0.
type condition[P polynomial[P]] struct {
	name string
	g    P
}

// regime is one way in which the inputs saturate: the policy's rows then, and when that is.
type regime[P polynomial[P]] struct {
	letters string // by input: f for free, l for low, h for high
	rows    []P
	where   []condition[P]
}

func (l loop[P]) vector(first, count int) []P {
	vs := make([]P, count)
	for k := range vs {
		vs[k] = l.linear(first + k)
	}
	return vs
}

// apply returns the policy's rows for the given arguments; nil stands for zeros.
func (l loop[P]) apply(z, y []P) []P {
	latent := l.claim.Policy.Latent
	arguments := make([]P, latent+l.model.Outputs)
	copy(arguments, z)
	copy(arguments[latent:], y)
	rows := make([]P, len(l.rows))
	for k, row := range l.rows {
		rows[k] = row.Compose(arguments)
	}
	return rows
}

// ball is not negative where a keypoint error is within its bound.
func (l loop[P]) ball(w []P) P {
	room := l.errorBound.Mul(l.errorBound)
	for _, entry := range w {
		room = room.Sub(entry.Mul(entry))
	}
	return room
}

// seen returns the policy's rows, given the keypoints as the claim has them, and all that it assumes of their error.
func (l loop[P]) seen() (rows []P, where []condition[P]) {
	states, latent := l.model.States, l.claim.Policy.Latent
	y := l.sensed
	if l.claim.Kind != certs.Ideal {
		w := l.vector(states+latent, l.model.Outputs)
		y, where = added(y, w), []condition[P]{{"error", l.ball(w)}}
		for k := 0; k < len(l.errorSet) && l.claim.Kind == certs.Perception; k++ {
			where = append(where, condition[P]{fmt.Sprint("error/", k+1), l.errorSet[k].Compose(slices.Concat(l.vector(0, states), w))})
		}
	}
	return l.apply(l.vector(states, latent), y), where
}

// regimes lists the cases of a continuous claim, on its set and outside its inner one.
func (l loop[P]) regimes() []regime[P] {
	where := []condition[P]{{"level", l.number(l.claim.Level).Sub(l.v)}}
	if l.claim.Kind == certs.Perception {
		where = append(where, condition[P]{"inner", l.v.Sub(l.number(l.claim.Inner))})
	}
	rows, assumed := l.seen()
	all := []regime[P]{{"", rows, append(where, assumed...)}}
	for input := range l.model.Inputs {
		var split []regime[P]
		for _, r := range all {
			split = append(split, l.saturate(r, input)...)
		}
		all = split
	}
	return all
}

// saturate splits a regime by the limits of one input that the claim lets it pass.
func (l loop[P]) saturate(r regime[P], input int) []regime[P] {
	branch := func(letter string, command P, where ...condition[P]) regime[P] {
		rows := slices.Clone(r.rows)
		rows[input] = command
		return regime[P]{r.letters + letter, rows, slices.Concat(r.where, where)}
	}
	var saturated []regime[P]
	var free []condition[P]
	for _, limit := range l.model.InputLimits(input) {
		if !slices.Contains(l.claim.Saturates, limit.Name) {
			continue
		}
		letter, room := "h", l.limit(limit).Sub(r.rows[input])
		if limit.Sign < 0 {
			letter, room = "l", room.Neg()
		}
		free = append(free, condition[P]{limit.Name, room})
		saturated = append(saturated, branch(letter, l.limit(limit), condition[P]{limit.Name, room.Neg()}))
	}
	if len(free) == 2 {
		free = append(free, condition[P]{l.model.Plant.Inputs[input] + "/between", free[0].g.Mul(free[1].g)})
	}
	return append([]regime[P]{branch("f", r.rows[input], free...)}, saturated...)
}

// rates returns the numerator of the rate of each lifted and latent variable, and whether it is divided.
func (l loop[P]) rates(rows []P) (rates []P, divided []bool) {
	m := l.model
	values := slices.Concat(l.vector(0, m.States), rows[:m.Inputs])
	for _, numerator := range l.numerators {
		rates = append(rates, numerator.Compose(values))
	}
	return append(rates, rows[m.Inputs:]...), slices.Concat(m.Plant.System.Divided, make([]bool, l.claim.Policy.Latent))
}

// fall returns −D·(V̇ + rest), for the plant's denominator D.
func (l loop[P]) fall(rows []P, rest P) P {
	rates, divided := l.rates(rows)
	sum, whole := l.number(0), rest.Add(nil)
	for i, rate := range rates {
		if divided[i] {
			sum.AddProduct(l.v.Derivative(i), rate)
		} else {
			whole.AddProduct(l.v.Derivative(i), rate)
		}
	}
	return sum.Add(whole.Mul(l.denominator)).Neg()
}

func added[P polynomial[P]](ps []P, others ...[]P) []P {
	ps = slices.Clone(ps)
	for _, qs := range others {
		for k, q := range qs {
			ps[k] = ps[k].Add(q)
		}
	}
	return ps
}
