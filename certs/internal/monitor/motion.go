package monitor

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// axis is a coordinate θ that moves the keypoints. Its rate is split as
//
//	θ̇ = gain·v + rest,
//
// where its speed v is an ordinary state that does not move them. An axis may have no speed.
type axis struct {
	coordinate int
	angle      bool
	speed      int // a coordinate, or −1
	gain       float64
	rest       rate
	accel      rate // of gain·v
}

// rate is drift + Σ gains[j]·input[j], divided by the plant's denominator if `divided`.
type rate struct {
	drift   *expansion
	gains   []*expansion
	divided bool
}

// exactRate is a rate as its drift, then its gains.
type exactRate []poly.Exact

func rateOf(s *plant.System, variable int) exactRate {
	return slices.Concat([]poly.Exact{s.Drift[variable]}, s.Gain[variable])
}

func (r exactRate) compile(divided bool) rate {
	compiled := rate{drift: newExpansion(r[0]), divided: divided}
	for _, gain := range r[1:] {
		compiled.gains = append(compiled.gains, newExpansion(gain))
	}
	return compiled
}

// rate returns the rate of the block's coordinate k.
func (b block) rate(s *plant.System, k int) exactRate {
	if b.Kind == plant.Attitude {
		return rateOf(s, b.Variable+1+k)
	}
	r := rateOf(s, b.Variable)
	if b.Kind == plant.Angle { // θ̇ = cos·(sin θ)′ + sin·(ver θ)′
		sin, cos := poly.Linear(b.Variable), poly.Integer(1).Sub(poly.Linear(b.Variable+1))
		for j, other := range rateOf(s, b.Variable+1) {
			r[j] = cos.Mul(r[j]).Add(sin.Mul(other)).Reduce(s.Spheres)
		}
	}
	return r
}

func (b block) seen(s *plant.System) bool { return slices.ContainsFunc(s.Sensed, b.In) }

// findAxes gives each coordinate that the camera sees the free speed that has most weight in its rate at the goal.
func findAxes(c chart, s *plant.System) []axis {
	var axes []axis
	free := slices.DeleteFunc(slices.Clone(c.blocks), func(b block) bool { return b.Kind != plant.Linear || b.seen(s) })
	for _, b := range c.blocks {
		for k := 0; k < b.count && b.seen(s); k++ {
			a, rest, best := axis{coordinate: b.first + k, angle: b.Kind == plant.Angle, speed: -1}, b.rate(s, k), -1
			for f, speed := range free {
				if gain := poly.ToFloat(rest[0])[poly.Variable(speed.Variable)]; math.Abs(gain) > math.Abs(a.gain) {
					best, a.speed, a.gain = f, speed.first, gain
				}
			}
			if best >= 0 {
				v := free[best].Variable
				gain := rest[0][poly.Variable(v)]
				share, accel := poly.Linear(v).Scale(gain), rateOf(s, v)
				if s.Divided[b.Variable] {
					share = share.Mul(s.Denominator)
				}
				for j := range accel {
					accel[j] = accel[j].Scale(gain)
				}
				rest[0], a.accel = rest[0].Sub(share), accel.compile(s.Divided[v])
				free = slices.Delete(free, best, best+1)
			}
			a.rest = rest.compile(s.Divided[b.Variable])
			axes = append(axes, a)
		}
	}
	return axes
}

// drive is the inputs, less their trim, that may be at the motors: any one of the commands, give or take `spread`.
type drive struct {
	commands [][]float64
	spread   []float64
}

// over encloses the rate on a box of states. Each command is taken whole, so that inputs which move together cancel.
func (r rate) over(b box, denominator interval, d drive) interval {
	var gains [plant.MaxInputs]interval
	sum, driven := r.drift.over(b), false
	for j, gain := range r.gains {
		gains[j] = gain.over(b)
		sum.rad += gains[j].size() * d.spread[j]
		driven = driven || gains[j] != interval{}
	}
	if driven {
		var forced interval
		for k, command := range d.commands {
			var one interval
			for j, value := range command {
				one = one.add(gains[j].scale(value))
			}
			if k > 0 {
				one = one.hull(forced)
			}
			forced = one
		}
		sum = sum.add(forced)
	}
	if r.divided {
		return sum.over(denominator)
	}
	return sum
}
