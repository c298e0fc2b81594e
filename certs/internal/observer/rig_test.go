package observer

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/basin-control/basin/plant"
)

// rig is a plant with sets of about the size that its claim has. The monitor needs no proof of them.
type rig struct {
	name          string
	start, extent []float64
	hidden        []string // neither a pose nor its speed
}

var rigs = []rig{
	{"desk", []float64{0.18, 0.8}, []float64{0.45, 2}, nil},
	{"plate", []float64{0.09, 0.09, 0.2, 0.2, 0.2, 0.2}, []float64{0.14, 0.14, 0.3, 0.3, 0.5, 0.5}, []string{"a", "b"}},
	{"labcart", []float64{0.2, 0.07, 0.3, 0.3}, []float64{0.45, 0.25, 1.2, 1.8}, nil},
	{"furuta", []float64{0.3, 0.06, 1.5, 0.8}, []float64{0.8, 0.25, 7, 5}, nil},
	{"wheel", []float64{0.1, 0.5, 40}, []float64{0.3, 2.5, 200}, []string{"spin"}},
	{"drone2d", []float64{0.5, 0.5, 0.2, 0.8, 0.8, 2, 8}, []float64{1, 1, 0.5, 2, 2, 4, 11}, []string{"f"}},
	{
		"drone3d", []float64{0.6, 0.6, 0.6, 0.2, 0.2, 0.2, 0.6, 0.6, 0.6, 2, 2, 2, 6},
		[]float64{1, 1, 1, 0.3, 0.3, 0.3, 2, 2, 2, 4, 4, 2, 8}, []string{"f"},
	},
	{"crane", []float64{0.3, 0.15, 0.4, 0.6}, []float64{0.5, 0.4, 1, 2}, nil},
}

func named(name string) rig {
	return rigs[slices.IndexFunc(rigs, func(r rig) bool { return r.name == name })]
}

// spec reads the rig's plant file, with each pair of edits applied to it.
func (r rig) spec(t testing.TB, edits ...string) Spec {
	text, err := os.ReadFile("testdata/" + r.name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(r.name, []byte(strings.NewReplacer(edits...).Replace(string(text))))
	if err != nil {
		t.Fatal(err)
	}
	d := p.Design
	s := Spec{
		Plant: p, KeypointError: d.KeypointError, KeypointOffset: d.KeypointOffset, Period: 1 / d.Rate, Drift: d.Drift,
		Latency: d.Latency, Jitter: d.Jitter, Release: d.Release, Missed: d.Missed, Idle: d.Idle, Start: r.start, Extent: r.extent,
	}
	for _, limit := range p.Limits {
		s.Resolution = append(s.Resolution, d.Resolution*(limit.High-limit.Low)/2)
	}
	for _, name := range p.ChartNames() {
		s.Held = append(s.Held, !slices.Contains(r.hidden, name) && r.name != "crane") // nobody holds a crane
	}
	s.Margin = Unresolved(s)
	for _, i := range newModel(s).poses {
		s.Margin[i] = 0
	}
	return s
}

// regulator returns the gain of a linear-quadratic regulator for the plant at its goal, without delay.
func regulator(s Spec) *mat.Dense {
	m := newModel(s)
	m.atGoal(m.free)
	n, inputs := m.states, len(s.Resolution)
	flow, cost, price := mat.NewDense(n+inputs, n+inputs, nil), mat.NewDense(n, n, nil), mat.NewDense(inputs, inputs, nil)
	for i, row := range m.free.slope {
		flow.SetRow(i, slices.Concat(row[:n], row[m.unknowns:][:inputs]))
		cost.Set(i, i, math.Pow(s.Extent[i], -2))
	}
	for j, limit := range s.Plant.Limits {
		price.Set(j, j, math.Pow((limit.High-limit.Low)/2, -2))
	}
	flow.Scale(s.Period, flow)
	flow.Exp(mat.DenseCopyOf(flow))
	a, b, value := flow.Slice(0, n, 0, n), flow.Slice(0, n, n, n+inputs), mat.DenseCopyOf(cost)
	var gain, left, right, closed, next mat.Dense
	for range 400 {
		left.Product(b.T(), value, b)
		left.Add(&left, price)
		right.Product(b.T(), value, a)
		_ = gain.Solve(&left, &right) // left is positive definite
		closed.Mul(b, &gain)
		closed.Sub(a, &closed)
		next.Product(a.T(), value, &closed)
		value.Add(&next, next.T())
		value.Scale(0.5, value)
		value.Add(value, cost)
	}
	return &gain
}

// wave is a signal that jumps between −1 and 1.
type wave struct{ period, phase float64 }

func (w wave) at(t float64) float64 { return math.Copysign(1, math.Sin(2*math.Pi*t/w.period+w.phase)) }

// effect is a command as the motors realise it.
type effect struct {
	time float64
	u    []float64
}

// world is a true plant with a camera and motors. If it is hostile, everything unknown is at a corner of what the
// claim allows, and changes sides at its own pace. If not, only the parameters and the offset are, and the keypoint
// errors are a third of their bound.
type world struct {
	Spec
	rng     *rand.Rand
	hostile bool
	truth   *plant.Plant
	shares  []float64 // of their tolerances, by which its parameters are off
	gain    *mat.Dense

	time, step    float64
	x             []float64
	holdUntil     float64
	effects       []effect // the first is in force
	offset, error []float64
	waves         []wave // of the keypoint error, jitter, drift, then the disturbances and inputs
	missed        int
	missing       float64 // the chance of a missed frame
	roughness     float64 // the share of their range by which commands are shaken
}

func newWorld(t testing.TB, s Spec, gain *mat.Dense, seed uint64, hostile bool) *world {
	p := s.Plant
	w := &world{Spec: s, rng: rand.New(rand.NewPCG(seed, 11)), hostile: hostile, gain: gain, x: slices.Clone(p.Goal)}
	for range p.Uncertain.Tolerances {
		w.shares = append(w.shares, w.sign())
	}
	var err error
	if w.truth, err = p.Deviated(w.shares); err != nil {
		t.Fatal(err)
	}
	w.offset, w.error, w.step = w.direction(), w.direction(), longestStep(p)
	for range 3 + len(p.Disturbances) + len(p.Inputs) {
		w.waves = append(w.waves, wave{2 * s.Period * math.Pow(100, w.rng.Float64()), 2 * math.Pi * w.rng.Float64()})
	}
	idle := slices.Clone(p.Trim)
	if hostile {
		w.missing = float64(w.rng.IntN(3)) / 2
		for j := range idle {
			idle[j] += w.sign() * s.Idle[j]
		}
	}
	w.effects = []effect{{0, idle}}
	return w
}

// longestStep is a small part of the plant's quickest lag, and of a frame.
func longestStep(p *plant.Plant) float64 {
	const nudge, share = 0.1, 0.15
	step, rate := 0.006, make([]float64, len(p.Goal))
	for i := range p.Goal {
		x := slices.Clone(p.Goal)
		x[i] += nudge
		p.Rate(rate, x, p.Trim)
		step = min(step, share*nudge/math.Abs(rate[i]))
	}
	return step
}

func (w *world) sign() float64 { return float64(2*w.rng.IntN(2) - 1) }

// direction returns a unit vector among the keypoints. Half of them are along the move of one coordinate.
func (w *world) direction() []float64 {
	v, chart := make([]float64, len(w.Plant.Outputs)), make([]float64, len(w.Extent))
	x, y := slices.Clone(w.Plant.Goal), slices.Clone(v)
	chart[w.rng.IntN(len(chart))] = 1e-3 * w.sign()
	w.Plant.Observe(y, x)
	w.Plant.Unchart(x, chart)
	w.Plant.Observe(v, x)
	if addScaled(v, -1, y); length(v) == 0 || w.sign() < 0 {
		for j := range v {
			v[j] = w.rng.NormFloat64()
		}
	}
	clear(y)
	addScaled(y, 1/length(v), v)
	return y
}

func (w *world) chart() []float64 {
	chart := make([]float64, len(w.Extent))
	w.Plant.Chart(chart, w.x)
	return chart
}

// move adds to one chart coordinate.
func (w *world) move(i int, by float64) {
	chart := w.chart()
	chart[i] += by
	w.Plant.Unchart(w.x, chart)
}

// value is what the monitor bounds, and gauge is at most 1 on the start set.
func (w *world) value() (v float64) {
	for i, c := range w.chart() {
		v = max(v, c*c/(w.Extent[i]*w.Extent[i]))
	}
	return v
}

func (w *world) gauge() (sum float64) {
	for i, c := range w.leaned() {
		sum += max(math.Abs(c)-w.Margin[i], 0) / w.Start[i]
	}
	return sum
}

// leaned is the chart as the start set measures it.
func (w *world) leaned() []float64 {
	chart := w.chart()
	for i, lean := range w.Lean {
		chart[i] -= inner(lean, w.chart())
	}
	return chart
}

func (w *world) now() time.Duration { return time.Duration(math.Round(w.time * 1e9)) }

// frame returns the keypoints, or nil if the frame is missed.
func (w *world) frame() []float64 {
	if w.missed++; w.missed <= w.Missed && w.rng.Float64() < w.missing {
		return nil
	}
	w.missed = 0
	y := make([]float64, len(w.offset))
	w.truth.Observe(y, w.x)
	addScaled(y, w.KeypointOffset, w.offset)
	if w.hostile {
		addScaled(y, w.KeypointError*w.waves[0].at(w.time), w.error)
	} else {
		addScaled(y, w.KeypointError/3, w.direction())
	}
	return y
}

// steer returns the regulator's command for the true state at the time when it will take effect.
func (w *world) steer() []float64 {
	ahead := *w
	ahead.x, ahead.hostile = slices.Clone(w.x), false
	ahead.run(w.time + w.Latency)
	u, chart := slices.Clone(w.Plant.Trim), ahead.chart()
	for j, limit := range w.Plant.Limits {
		u[j] = min(max(u[j]-inner(chart, w.gain.RawRowView(j)), limit.Low), limit.High)
	}
	return u
}

// command sends this slot's command, and tells the monitor.
func (w *world) command(m *Monitor, u []float64) {
	m.Commanded(w.now(), u)
	e := effect{w.time + w.Latency, slices.Clone(u)}
	if w.hostile {
		e.time -= w.Jitter * (1 + w.waves[1].at(w.time)) / 2
		for j := range u {
			e.u[j] += w.Resolution[j] * w.waves[len(w.waves)-1-j].at(w.time)
		}
	}
	w.effects = append(w.effects, e)
}

// tick goes on to the next slot.
func (w *world) tick() {
	w.run(math.Round((w.time+w.Period*(1+w.Drift*w.waves[2].at(w.time)))*1e9) / 1e9)
}

// integration is the error of run, as a share of the tightest bounds that the monitor gives.
const integration = 1e-4

// run integrates by Runge–Kutta steps that end where anything jumps.
func (w *world) run(until float64) {
	d, stages := make([]float64, len(w.Plant.Disturbances)), table(6, len(w.x))
	for w.time < until {
		for len(w.effects) > 1 && w.effects[1].time <= w.time {
			w.effects = w.effects[1:]
		}
		end, held := min(until, w.time+w.step), w.time < w.holdUntil
		if len(w.effects) > 1 {
			end = min(end, w.effects[1].time)
		}
		if held {
			end = min(end, w.holdUntil)
		}
		for k := range d {
			if w.hostile {
				d[k] = w.Plant.Disturbances[k].Bound * w.waves[3+k].at(w.time)
			}
		}
		h, point := end-w.time, stages[5]
		for k, share := range []float64{0, 0.5, 0.5, 1} {
			copy(point, w.x)
			addScaled(point, share*h, stages[k])
			w.truth.Disturbed(stages[k+1], point, w.effects[0].u, d)
			if held {
				w.hold(stages[k+1])
			}
		}
		for k, share := range []float64{1, 2, 2, 1} {
			addScaled(w.x, share*h/6, stages[k+1])
		}
		w.time = end
	}
}

// hold clears the rates of the held states.
func (w *world) hold(rate []float64) {
	i := 0
	for _, d := range w.Plant.Deviations {
		if w.Held[i] {
			clear(rate[d.State:][:1+d.Freedom()/3*3])
		}
		i += d.Freedom()
	}
}

// check shows the monitor this slot's frame, if there is one.
func (w *world) check(m *Monitor) (b Bounds, seen bool) {
	y := w.frame()
	if y == nil {
		return b, false
	}
	return m.Check(w.now(), y), true
}

// await runs, with no commands, until the monitor says inside or the time is up.
func (w *world) await(m *Monitor, until float64) bool {
	for ; w.time < until; w.tick() {
		if b, _ := w.check(m); b.Inside {
			return true
		}
	}
	return false
}

// fly runs the regulator until the given time, and passes on each reading. It stops when that returns false.
func (w *world) fly(m *Monitor, until float64, each func(Bounds) bool) {
	for ; w.time < until; w.tick() {
		if b, seen := w.check(m); seen && !each(b) {
			return
		}
		w.command(m, w.steer())
	}
}
