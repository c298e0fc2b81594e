package observer

// witnessTime is how long, in seconds, a witness remembers.
const witnessTime = 0.3

// witnesses expose a slight force that persists, such as a hand's. The gain soaks it up, so that no one measurement
// misses by more than it may; but they all miss on the same side.
//
// A measurement's miss equals its row of the set, taken at the true values of the generators. So a fading sum of
// rows less misses is a quantity whose true value is zero, and the set, which carries it as a row, must allow that.
type witnesses struct {
	set  *zonotope
	fade float64

	apart       [][]float64 // the rows, made orthogonal; each has its centre last
	combination []float64
}

func newWitnesses(z *zonotope, period float64) *witnesses {
	columns := len(z.sizes) + 1
	return &witnesses{z, witnessTime / (witnessTime + period), table(len(z.centre)-z.states, columns), make([]float64, columns)}
}

// add gives witness k the measurement that the set has just observed, in units of its width.
func (w *witnesses) add(k int, miss float64) {
	z := w.set
	if k += z.states; k >= len(z.rows) {
		return
	}
	row, scale := z.rows[k][:z.used], 1/z.width(z.innovation)
	for c, entry := range z.innovation[:z.used] {
		row[c] = w.fade*row[c] + scale*entry
	}
	z.centre[k] = w.fade*z.centre[k] - scale*miss
}

// agree reports whether each witness may be zero, and so may the combination of them that least squares finds least likely to.
func (w *witnesses) agree() bool {
	z := w.set
	combination := w.combination[:z.used+1]
	clear(combination)
	for k, row := range z.rows[z.states:] {
		if z.least(z.states+k) > rounding {
			return false
		}
		own := append(append(w.apart[k][:0], row[:z.used]...), z.centre[z.states+k])
		for _, earlier := range w.apart[:k] {
			addScaled(own, -inner(own[:z.used], earlier), earlier)
		}
		scale := 1 / (length(own[:z.used]) + slight)
		for c := range own {
			own[c] *= scale
		}
		addScaled(combination, own[z.used], own)
	}
	return combination[z.used] <= z.width(combination)+rounding
}

// narrow cuts a box of the states, after agree. A state plus any multiple of the combination is still that state, and
// the multiples that are tried take its centre toward the goal: a force that persists also biases the speeds.
func (w *witnesses) narrow(b box) bool {
	z := w.set
	sum, centre := w.apart[0][:z.used], w.combination[z.used]
	if centre < slight {
		return true
	}
	for i, row := range z.rows[:z.states] {
		for _, share := range [...]float64{0.5, 1} {
			copy(sum, row)
			addScaled(sum, -share*z.centre[i]/centre, w.combination)
			if !b.cut(i, (1-share)*z.centre[i], z.width(sum)+rounding*z.most(i)) {
				return false
			}
		}
	}
	return true
}
