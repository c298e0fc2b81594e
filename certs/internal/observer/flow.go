package observer

import "math"

const (
	// maxTries limits the guesses at a box that holds a step's motion; each is `roomier` times what the last one needed.
	maxTries = 6
	roomier  = 1.15
	// truncation is the relative error at which the series of an exponential is cut off, and allowed for.
	truncation = 1e-7
	// maxPace is the largest norm of A·h for which that series is summed.
	maxPace = 12
	// scalePace is the norm of A·h at the goal, for the longest step, that the choice of scales aims at.
	scalePace = 1.5
)

// flow carries a set through the dynamics. On a box that holds all motions of one step they read
//
//	ẋ = value + A·(x − m) + B·(u − centre) ± rest,
//
// where x includes the parameters. With Γ = ∫₀ʰ exp(A·t) dt, integrating by parts twice gives
//
//	x(h) = x + Γ·(value + A·(x − m) + B·(mean − centre) + A·B·lead) + ∫₀ʰ exp(A·(h − t))·(A²·B·E(t) ± rest) dt,
//
// where E is a double integral of u, with |E| ≤ max |u − centre|·h²/16. |exp(A·t)| ≤ exp(A⁺·t), where A⁺ has A's
// diagonal and the sizes of its other entries. Γ⁺ is Γ for A⁺.
type flow struct {
	*model
	rates   *field
	longest float64   // step, in seconds
	scale   []float64 // by state: the units in which A·h has a small norm

	h       float64
	entries []entry // of A, among the states
	terms   int     // of the series
	cutOff  float64 // the norm of what the series of Γ leaves out

	around                 box       // about m
	growth                 []float64 // how much more room the last step needed than its set and its straight path took
	path, push, sum, spare []float64
	column                 []float64
	applied                []float64 // bounds all that Γ is applied to
	gamma, product, moved  [][]float64
}

type entry struct {
	row, column  int
	value, bound float64 // in A and A⁺
}

func newFlow(m *model, rates *field, columns int) *flow {
	n := m.states
	f := &flow{
		model: m, rates: rates, entries: make([]entry, 0, n*n), around: newBox(m.all), scale: make([]float64, n),
		growth: make([]float64, n), path: make([]float64, m.all), push: make([]float64, n), sum: make([]float64, n), spare: make([]float64, n),
		column: make([]float64, n), applied: make([]float64, n), gamma: table(n, n), product: table(n, n), moved: table(n, columns),
	}
	m.atGoal(rates)
	f.longest = min(skipped*m.Period, 1/(f.quickest()+tiny))
	for range 4 * n {
		for i, row := range rates.slope {
			f.spare[i] = m.Extent[i] + spread(row[:n], f.scale)*f.longest/scalePace
		}
		copy(f.scale, f.spare)
	}
	return f
}

// quickest estimates the spectral radius of |A|, by the growth of its powers.
func (f *flow) quickest() float64 {
	const powers = 64
	logarithm := 0.0
	copy(f.sum, f.Extent)
	for range powers {
		largest := tiny
		for i, row := range f.rates.slope {
			f.spare[i] = spread(row[:f.states], f.sum)
			largest = max(largest, f.spare[i]/f.Extent[i])
		}
		clear(f.sum)
		addScaled(f.sum, 1/largest, f.spare)
		logarithm += math.Log(largest)
	}
	return math.Exp(logarithm / powers)
}

// step moves the set z on by h. It follows a call of enclose.
func (f *flow) step(z *zonotope, d *drive) {
	f.integrate()

	// The rates of the centre and of each generator, times Γ.
	clear(f.path)
	copy(f.path, z.hull().centre)
	addScaled(f.path, -1, f.around.centre)
	for i, row := range f.rates.slope {
		f.push[i] = f.rates.value[i] + inner(row[:f.unknowns], f.path)
		f.applied[i] = math.Abs(f.rates.value[i]) + spread(row, f.around.radius) + f.rates.doubt(i)
		z.combine(f.moved[i], row, f.tolerances())
	}
	for i, row := range f.gamma {
		z.centre[i] += inner(row, f.push)
		for j, g := range row {
			addScaled(z.rows[i][:z.used], g, f.moved[j])
		}
	}

	copy(f.push, f.rates.rest)
	for j, reach := range d.all.radius {
		for i, row := range f.rates.slope {
			f.column[i] = row[f.unknowns+j]
		}
		f.force(z, f.column, reach, d.mean.radius[j], d.lead.centre[j], d.lead.radius[j])
	}
	for _, c := range f.rates.couplings {
		f.force(z, c.direction, c.rest, c.rest, 0, c.rest*f.h/4)
	}
	f.accumulate()
	addScaled(f.sum, f.cutOff*f.norm(f.applied), f.scale)
	z.reduce(f.sum)
}

// force adds the effect of a signal along the column b of B, but for its centre, and adds the term in E to push.
func (f *flow) force(z *zonotope, b []float64, reach, doubt, lead, leadDoubt float64) {
	if reach == 0 {
		return
	}
	ab := f.spare
	for i, row := range f.rates.slope {
		ab[i] = inner(b, row)
		f.applied[i] += math.Abs(ab[i]) * (math.Abs(lead) + leadDoubt)
	}
	first, second := z.extend(), z.extend()
	for i, row := range f.gamma {
		z.rows[i][first], z.rows[i][second] = inner(row, b)*doubt, inner(row, ab)*leadDoubt
		z.centre[i] += inner(row, ab) * lead
		f.push[i] += math.Abs(inner(ab, f.rates.slope[i])) * reach * f.h * f.h / 16
	}
}

// enclose finds a box that holds every motion from the box `now` for a time h, and linearises the rates on it.
//
// Let x = p + y, where p runs straight from the centre of `now` at the rate `value`, and stays within `path` of m.
// While x is in the box, |y| grows no faster than A⁺·|y| + w, with w = |A|·path + |B|·reach + rest. So it stays
// within r + Γ⁺·max(A⁺·r + w, 0), for the radius r of `now`. If that keeps x off the box's faces, x never leaves it.
func (f *flow) enclose(now box, d *drive, h float64) bool {
	f.h = h
	n, around := f.states, f.around
	around.assign(now)
	around.from(f.unknowns).assign(d.all)
	f.rates.at(f.push, around.centre)
	for i, rate := range f.push {
		around.centre[i] += rate * f.h / 2
		around.radius[i] = roomier*(now.radius[i]+math.Abs(rate)*f.h/2+f.growth[i]) + rounding*f.Extent[i]
	}
	f.rates.about(around.centre)
	copy(f.path, around.radius)
	for range maxTries {
		if !f.rates.within(around.radius) || !f.linearise() {
			return false
		}
		for i, rate := range f.rates.value {
			start := now.centre[i] - around.centre[i]
			f.path[i] = max(math.Abs(start), math.Abs(start+rate*f.h))
		}
		for i, row := range f.rates.slope {
			f.push[i] = spread(row, f.path) + f.rates.doubt(i)
		}
		for _, e := range f.entries {
			f.push[e.row] += e.bound * now.radius[e.column]
		}
		f.accumulate()
		copy(f.growth, f.sum)
		fits := true
		for i := range n {
			f.sum[i] += now.radius[i] + f.path[i]
			fits = fits && f.sum[i] < around.radius[i]
		}
		if fits { // the least box serves as well, and leaves less out
			copy(around.radius, f.sum)
			return f.rates.within(around.radius) && f.linearise()
		}
		for i, needed := range f.sum {
			around.radius[i] = max(around.radius[i], roomier*needed)
		}
	}
	return false
}

// turn returns how much wider than `now` the box of the last enclose is, in the angles and quaternions.
func (f *flow) turn(now box) (most float64) {
	for _, d := range f.turning {
		for k := range d.Freedom() {
			i := f.coordinate[d.Variable] + k
			most = max(most, f.around.radius[i]-now.radius[i])
		}
	}
	return most
}

// linearise lists the entries of A, and chooses the length of the series. With α the norm of A·h, the terms of Γ
// after the k-th sum to at most h·αᵏ/(k + 1)!, over 1 − α/(k + 2).
func (f *flow) linearise() bool {
	f.entries = f.entries[:0]
	for i, row := range f.rates.slope {
		f.sum[i] = spread(row[:f.states], f.scale) * f.h
		for j, a := range row[:f.states] {
			if i == j && a != 0 {
				f.entries = append(f.entries, entry{i, j, a, a})
			} else if a != 0 {
				f.entries = append(f.entries, entry{i, j, a, math.Abs(a)})
			}
		}
	}
	pace := f.norm(f.sum)
	if !(pace <= maxPace) {
		return false
	}
	next := pace / 2
	for f.terms = 1; next > truncation || 2*pace > float64(f.terms+2); f.terms++ {
		next *= pace / float64(f.terms+2)
	}
	f.cutOff = f.h * (2*next + truncation/100) // the last for rounding
	return true
}

// norm is the largest entry of a vector that is not negative, in the units of scale.
func (f *flow) norm(v []float64) (largest float64) {
	for i, s := range f.scale {
		largest = max(largest, v[i]/s)
	}
	return largest
}

// integrate sums the series of Γ, by Horner's rule.
func (f *flow) integrate() {
	for k := f.terms; k > 0; k-- {
		for i, row := range f.product {
			clear(row)
			row[i] = f.h
		}
		if share := f.h / float64(k+1); k < f.terms {
			for _, e := range f.entries {
				addScaled(f.product[e.row], share*e.value, f.gamma[e.column])
			}
		}
		f.gamma, f.product = f.product, f.gamma
	}
}

// accumulate writes to sum a bound on Γ⁺·max(push, 0).
func (f *flow) accumulate() {
	for i, rate := range f.push {
		f.push[i] = max(rate, 0)
		f.sum[i] = f.push[i] * f.h
	}
	for k := f.terms - 1; k > 0; k-- {
		for i, rate := range f.push {
			f.spare[i] = rate * f.h
		}
		share := f.h / float64(k+1)
		for _, e := range f.entries {
			f.spare[e.row] += share * e.bound * f.sum[e.column]
		}
		f.sum, f.spare = f.spare, f.sum
	}
	addScaled(f.sum, f.cutOff*f.norm(f.push), f.scale)
}
