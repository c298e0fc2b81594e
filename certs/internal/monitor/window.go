package monitor

// sums holds, for one axis, integrals over a window from an earlier frame's receipt to the latest's.
type sums struct {
	change interval // ∫ accel
	early  interval // ∫ accel·(end − t)
	rest   interval // ∫ rest
}

// late is ∫ accel·(t − start). The weights of both integrals are positive, so their radii subtract.
func (s sums) late(length float64) interval {
	return interval{length*s.change.mid - s.early.mid, max(0, length*s.change.rad-s.early.rad)}
}

// survey is what the windows that end at the latest frame say about the speeds.
type survey struct {
	agreed  int  // how many frames fit one motion
	best    int  // the length, in frames, of the window that fixes the speeds best; 0 if none beats the prior
	tooFast bool // a window puts a speed beyond its extent
}

// scan integrates the rates back over the given number of frames, and writes to m.speeds each axis's present
// gain·v. A window of length T, with its ends exposed d₀ and d₁ before they were received, gives
//
//	gain·v = (base₁ − base₀ + late − rest + d₀·change) / (T − d₁ + d₀).
func (m *Monitor) scan(frames int) survey {
	f, latency := m.back(0), m.Latency.Seconds()
	result, least := survey{agreed: frames}, 0.0
	for i, a := range m.axes {
		if a.speed >= 0 {
			m.speeds[i] = m.prior[a.speed].scale(a.gain)
			least++
		}
	}
	for k, previous := 1, 0.0; k < frames; k++ {
		far, next := m.back(k), m.back(k-1)
		length, width := float64(f.time-far.time)*1e-9, 0.0
		gap := length - previous
		for i := range m.axes {
			a := &m.axes[i]
			if a.speed < 0 {
				continue
			}
			s, change := m.sums[k-1][i], next.accel[i].scale(gap)
			s = sums{s.change.add(change), s.early.add(change.scale(previous + gap/2)), s.rest.add(next.rest[i].scale(gap))}
			m.sums[k][i] = s
			moved := f.base[i].sub(far.base[i]).widen(f.blur[i] + far.blur[i]).add(s.late(length)).sub(s.rest)
			speed := moved.add(s.change.mul(between(0, latency))).over(interval{length, latency})
			prior := m.prior[a.speed].scale(a.gain)
			result.tooFast = result.tooFast || speed.misses(prior.scale(1.0/speedMargin))
			if speed.misses(m.speeds[i]) {
				result.agreed = k
				return result
			}
			m.speeds[i] = m.speeds[i].meet(speed)
			width += speed.rad / prior.rad
		}
		if width < least {
			result.best, least = k, width
		}
		previous = length
	}
	return result
}

// enclose writes the states that are possible at one end of the window over the last `frames` gaps, which scan
// must have covered: at its start if `atStart`, and otherwise now. With no window, the speeds keep their prior.
//
// The state is a ratio of affine functions of the two delays, with a common denominator. So it lies in the convex
// hull of its values at the four corners where each delay is zero or the whole latency.
func (m *Monitor) enclose(r *region, frames int, atStart bool) {
	r.near, r.far = m.back(0), m.back(frames)
	length, latency := (r.near.time - r.far.time).Seconds(), m.Latency.Seconds()
	if atStart {
		r.near, r.far = r.far, r.near
	}
	for k := range r.corners {
		c := &r.corners[k]
		farDelay := float64(k/2) * latency
		c.delay, c.inverse = float64(k%2)*latency, 0
		if frames > 0 {
			c.inverse = 1 / ((r.near.time - r.far.time).Seconds() - c.delay + farDelay)
		}
		for i := range m.axes {
			a := &m.axes[i]
			c.centre[a.coordinate] = r.near.base[i].mid
			if a.speed < 0 {
				continue
			}
			var speed interval
			switch s, moved := m.sums[frames][i], (interval{mid: r.near.base[i].mid - r.far.base[i].mid}); {
			case frames == 0:
				speed = m.prior[a.speed].scale(a.gain)
			case atStart:
				speed = moved.add(s.early).add(s.rest).sub(s.change.scale(farDelay)).scale(c.inverse)
			default:
				speed = moved.add(s.late(length)).sub(s.rest).add(s.change.scale(farDelay)).scale(c.inverse)
			}
			c.centre[a.coordinate] += c.delay * speed.mid
			c.centre[a.speed], c.slack[i] = speed.mid/a.gain, speed.rad
		}
	}
	r.centreOrigin()
}
