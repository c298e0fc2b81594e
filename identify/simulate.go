package identify

import (
	"context"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/plant"
)

// stretch is a run of a recording's rows, which is simulated from one state.
type stretch struct {
	*Recording
	from, to int
	// x is the state that the first row shows.
	x []float64
	// pieces are the shorter stretches that it joins.
	pieces  []*stretch
	heldOut bool
}

func (s *stretch) size() int { return (s.to - s.from) * len(s.channels) }

func (s *stretch) seconds() float64 { return s.times[s.to-1] - s.times[s.from] }

// push is a disturbance of a constant size, between two times on the clock of the measurements. Past the plant's
// disturbances, the numbers go on to its inputs.
type push struct {
	disturbance    int
	from, to, size float64
}

// simulator integrates stretches, for one goroutine.
type simulator struct {
	x, probe, u, d, seen []float64
	slopes               [4][]float64
	angle                []bool // by state
	attitudes            []int  // the first state of each quaternion
	// pushes are added to the model's disturbances.
	pushes []push
	// visit, if set, is shown the state and the input at each row.
	visit func(x, u []float64)

	columns [][]float64
}

func newSimulator(p *plant.Plant) *simulator {
	n := len(p.States)
	s := &simulator{
		x: make([]float64, n), probe: make([]float64, n), u: make([]float64, len(p.Inputs)),
		d: make([]float64, len(listed(p))+len(p.Inputs)), seen: make([]float64, n+len(p.Outputs)), angle: make([]bool, n),
	}
	for i := range s.slopes {
		s.slopes[i] = make([]float64, n)
	}
	for _, d := range p.Deviations {
		if s.angle[d.State] = d.Kind == plant.Angle; d.Kind == plant.Attitude {
			s.attitudes = append(s.attitudes, d.State)
		}
	}
	return s
}

// column returns the simulator's k-th scratch vector, at a length.
func (s *simulator) column(k, length int) []float64 {
	for len(s.columns) <= k {
		s.columns = append(s.columns, nil)
	}
	s.columns[k] = slices.Grow(s.columns[k][:0], length)[:length]
	return s.columns[k]
}

// lost stands for the error of a simulation that has diverged.
const lost = 1e6

// errors writes the model less the data for each value of the stretch, from the state x0, and zero where nothing was
// measured. It steps on the clock of the commands, and interpolates at each measurement's time less the delay. So the
// result is smooth in the delay, which need be no multiple of anything.
func (s *simulator) errors(dst []float64, m *model, st *stretch, x0 []float64) {
	copy(s.x, x0)
	now, width := st.times[st.from]-m.delay, len(st.channels)
	observed := st.sees(m.plant)
	for row, k := st.from, st.inForce(now); row < st.to; {
		for j, u := range st.commandAt(k) {
			s.u[j] = u * m.gain[j]
		}
		end := now + m.step
		if k+1 < len(st.commandTimes) && st.commandTimes[k+1] <= end {
			k++
			end = st.commandTimes[k]
		}
		h := end - now
		if h <= 0 {
			continue
		}
		s.findSlopes(m, now+m.delay, h)
		for ; row < st.to && st.times[row]-m.delay <= end; row++ {
			s.interpolate(s.seen, h, (st.times[row]-m.delay-now)/h)
			s.compare(dst[(row-st.from)*width:][:width], m, st, row, observed)
		}
		s.interpolate(s.x, h, 1)
		now = end
	}
}

// findSlopes takes the four stages of Runge and Kutta's method.
func (s *simulator) findSlopes(m *model, at, h float64) {
	s.rate(s.slopes[0], m, s.x, at, h)
	for stage, along := range [...]float64{h / 2, h / 2, h} {
		for i, x := range s.x {
			s.probe[i] = x + along*s.slopes[stage][i]
		}
		s.rate(s.slopes[stage+1], m, s.probe, at, h)
	}
}

// rate takes each push at its mean over the step of length h that begins at a time.
func (s *simulator) rate(dst []float64, m *model, x []float64, at, h float64) {
	copy(s.d[copy(s.d, m.bias):], s.u)
	for _, f := range m.friction {
		v := x[f.state]
		s.d[f.disturbance] -= f.size * v / math.Sqrt(v*v+f.creep*f.creep)
	}
	for _, p := range s.pushes {
		if overlap := min(p.to, at+h) - max(p.from, at); overlap > 0 {
			s.d[p.disturbance] += p.size * overlap / h
		}
	}
	m.plant.Disturbed(dst, x, s.d[len(m.bias):], s.d[:len(m.bias)])
}

// interpolate writes the state a share of the way along the step, to third order.
func (s *simulator) interpolate(dst []float64, h, share float64) {
	square, cube := share*share, 2*share*share*share/3
	first, middle, last := h*(share-1.5*square+cube), h*(square-cube), h*(cube-square/2)
	for i, x := range s.x {
		dst[i] = x + first*s.slopes[0][i] + middle*(s.slopes[1][i]+s.slopes[2][i]) + last*s.slopes[3][i]
	}
}

// compare sets the state in s.seen against one row.
func (s *simulator) compare(dst []float64, m *model, st *stretch, row int, observed bool) {
	n, measured := len(s.x), st.row(row)
	if s.visit != nil {
		s.visit(s.seen[:n], s.u)
	}
	if observed {
		m.plant.Observe(s.seen[n:], s.seen[:n])
		for i, by := range m.offsets {
			s.seen[n+i] += by
		}
	}
	for _, first := range s.attitudes {
		s.alignAttitude(first, st.channels, measured)
	}
	for c, channel := range st.channels {
		miss := s.seen[channel] - measured[c]
		switch {
		case math.IsNaN(measured[c]):
			miss = 0
		case !(math.Abs(miss) < lost):
			miss = lost
		case channel < n && s.angle[channel] && math.Abs(miss) > math.Pi:
			miss = math.Remainder(miss, 2*math.Pi)
		}
		dst[c] = miss
	}
}

// alignAttitude gives a quaternion unit length, and the sign of the measured one.
func (s *simulator) alignAttitude(first int, channels []int, measured []float64) {
	q, agreement := s.seen[first:first+4], 0.0
	for c, channel := range channels {
		if channel >= first && channel < first+4 && isFinite(measured[c]) {
			agreement += s.seen[channel] * measured[c]
		}
	}
	length := math.Copysign(math.Sqrt(q[0]*q[0]+q[1]*q[1]+q[2]*q[2]+q[3]*q[3]), agreement)
	for i := range q {
		q[i] /= length
	}
}

// each calls work for every stretch, on all cores.
func (f *fitter) each(stretches []*stretch, work func(sim *simulator, i int, st *stretch)) {
	for len(f.simulators) < parallel.Workers(len(stretches)) {
		f.simulators = append(f.simulators, newSimulator(f.plant))
	}
	_ = parallel.Try(context.Background(), len(stretches), func(worker, i int) error { // every stretch is done, and none fails
		work(f.simulators[worker], i, stretches[i])
		return nil
	})
}
