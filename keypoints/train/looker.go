package train

import (
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/keypoints/internal/kernels"
)

const (
	// lookerTaps is the side of a looker's glimpse: room for a marker and for what surrounds it.
	lookerTaps = 16
	// flatness is the contrast, as a share of white, below which a glimpse is no longer stretched.
	flatness = 0.01
	// lookerWhitenFloor is the variance below which a direction of the glimpses is mostly noise.
	lookerWhitenFloor = 0.005
	lookerRate        = 0.0015
	lookerBatch       = 256
	// lookerOutputs are the correction across, the correction down, and two verdicts whose meaning the looker's loss sets.
	lookerOutputs = 4
)

// looker says, from one glimpse, where its marker is, with a verdict on that. With x the glimpse, stretched to unit contrast,
//
//	h = relu Second(relu First(x)),   output = Last([h, Gates(h) · Filters(x)]).
//
// The best correction is a linear filter of the glimpse; which filter depends on the light, and on what lies near the
// marker. The hidden layers see that, and mix the filters.
type looker struct {
	Spacing                             float64
	First, Second, Gates, Filters, Last matrix
}

// lookerSize is the number of units in a looker's layers.
type lookerSize struct{ first, second, filters int }

// lookerInputs is the length of a looker's input: the glimpse, its mean, and the logarithm of its contrast.
func (d Data) lookerInputs() int { return d.planes()*lookerTaps*lookerTaps + 2 }

// vignette fades out a glimpse's corners, in up to three planes: what lies there says nothing of the marker.
var vignette, vignetteMean = func() (weights []float32, mean float32) {
	const fading = 1.5 // taps
	for at := range 3 * lookerTaps * lookerTaps {
		radius := math.Hypot(tapOffset(at%lookerTaps, lookerTaps, 1), tapOffset(at/lookerTaps%lookerTaps, lookerTaps, 1))
		weights = append(weights, float32(min(max((lookerTaps/2+0.5-radius)/fading, 0), 1)))
		mean += weights[at] / (3 * lookerTaps * lookerTaps)
	}
	return weights, mean
}()

// look fills a looker's input from a picture, for a guess in pixels from its centre.
func (t *trainer) look(dst []float32, picture planes, column, row float32, spacing float64) {
	glimpse := dst[:len(dst)-2]
	t.glimpser.cut(glimpse, picture, column, row, lookerTaps, spacing)
	var sum [1]float32
	weighted := t.glimpser.strips[:len(glimpse)]
	kernels.Mul.Apply(weighted, glimpse, vignette)
	kernels.SumRows(sum[:], weighted, len(glimpse))
	mean := sum[0] / float32(len(glimpse)) / vignetteMean
	normalise(glimpse, mean, 1)
	kernels.Mul.Apply(glimpse, glimpse, vignette)
	contrast := math.Sqrt(squaredLength(glimpse)/float64(len(glimpse)) + flatness*flatness)
	normalise(glimpse, 0, float32(1/contrast))
	dst[len(dst)-2], dst[len(dst)-1] = mean, float32(math.Log(contrast))
}

// lookerPass runs a looker forwards and backwards on batches.
type lookerPass struct {
	first, second, gates, filters, last *parameter
	h1, h2, g, f, top, out              matrix
	d1, d2, dg, df, dTop                matrix
}

func newLookerPass(inputs int, size lookerSize, rng *rand.Rand) *lookerPass {
	batch := func(columns int) matrix { return newMatrix(lookerBatch, columns) }
	top := size.second + size.filters
	p := &lookerPass{
		first: newParameter(newLayer(inputs, size.first, 1, rng)), second: newParameter(newLayer(size.first, size.second, math.Sqrt2, rng)),
		gates: newParameter(newLayer(size.second, size.filters, 0.3, rng)), filters: newParameter(newLayer(inputs, size.filters, 0.3, rng)),
		last: newParameter(newLayer(top, lookerOutputs, 0.1, rng)),
		h1:   batch(size.first), h2: batch(size.second), g: batch(size.filters), f: batch(size.filters), top: batch(top), out: batch(lookerOutputs),
		d1: batch(size.first), d2: batch(size.second), dg: batch(size.filters), df: batch(size.filters), dTop: batch(top),
	}
	kernels.Fill(p.gates.weights.biases(), 0.5)
	return p
}

func (p *lookerPass) parameters() []*parameter {
	return []*parameter{p.first, p.second, p.gates, p.filters, p.last}
}

// forward sets p.out.
func (p *lookerPass) forward(x matrix) {
	applyLayer(p.h1, x, p.first.weights)
	relu(p.h1.Data, p.h1.Data)
	applyLayer(p.h2, p.h1, p.second.weights)
	relu(p.h2.Data, p.h2.Data)
	applyLayer(p.g, p.h2, p.gates.weights)
	applyLayer(p.f, x, p.filters.weights)
	for i := range x.Rows {
		kernels.Mul.Apply(p.top.row(i)[copy(p.top.row(i), p.h2.row(i)):], p.g.row(i), p.f.row(i))
	}
	applyLayer(p.out, p.top, p.last.weights)
}

// backward adds to the parameters' gradients, once p.out has been replaced by its own.
func (p *lookerPass) backward(x matrix) {
	p.last.accumulate(p.top, p.out)
	p.last.propagate(p.dTop, p.out)
	for i := range x.Rows {
		mixed := p.dTop.row(i)[p.h2.Cols:]
		kernels.Mul.Apply(p.dg.row(i), mixed, p.f.row(i))
		kernels.Mul.Apply(p.df.row(i), mixed, p.g.row(i))
	}
	p.filters.accumulate(x, p.df)
	p.gates.accumulate(p.h2, p.dg)
	p.gates.propagate(p.d2, p.dg)
	for i := range x.Rows {
		add(p.d2.row(i), p.dTop.row(i)[:p.h2.Cols])
	}
	gate(p.h2.Data, p.d2.Data)
	p.second.accumulate(p.h1, p.h2)
	p.second.propagate(p.d1, p.h2)
	gate(p.h1.Data, p.d1.Data)
	p.first.accumulate(x, p.h1)
}

// lesson is what one looker is taught.
type lesson struct {
	stage   string
	size    lookerSize
	spacing float64
	steps   int
	// example writes a new input, and the outputs that it calls for.
	example func(x, target []float32)
	// blame replaces an output by the gradient of its loss.
	blame func(output, target []float32)
}

const (
	// poolRows is how many examples a looker draws its batches from, and freshRows how many of them each step replaces.
	// So each example is seen a few times and never again, and what the looker expects of its own errors holds for new ones.
	poolRows  = 1 << 14
	freshRows = 64
)

// teach trains a looker by Adam.
func (t *trainer) teach(l lesson, rng *rand.Rand) (looker, error) {
	rows := min(poolRows, freshRows*(l.steps+lookerBatch))
	pool := examples{newMatrix(rows, t.lookerInputs()), newMatrix(rows, lookerOutputs)}
	for i := 0; i < rows && t.ctx.Err() == nil; i++ {
		l.example(pool.x.row(i), pool.y.row(i))
	}
	if err := t.advance(l.stage, 0, l.steps); err != nil {
		return looker{}, err
	}
	white, err := whitener(pool.x, lookerWhitenFloor)
	if err != nil {
		return looker{}, err
	}
	pool.transform(white)
	pass, x, fresh := newLookerPass(pool.x.Cols, l.size, rng), newMatrix(lookerBatch, pool.x.Cols), newMatrix(freshRows, pool.x.Cols)
	picks := make([]int, lookerBatch)
	for step := range l.steps {
		first := step * freshRows % rows
		for i := range freshRows {
			l.example(fresh.row(i), pool.y.row(first+i))
		}
		applyLayer(pool.x.rows(first, first+freshRows), fresh, white)
		for i := range picks {
			picks[i] = rng.IntN(rows)
			copy(x.row(i), pool.x.row(picks[i]))
		}
		pass.forward(x)
		for i, pick := range picks {
			l.blame(pass.out.row(i), pool.y.row(pick))
		}
		pass.backward(x)
		for _, p := range pass.parameters() {
			p.descend(lookerRate, step, l.steps)
		}
		if err := t.advance(l.stage, step+1, l.steps); err != nil {
			return looker{}, err
		}
	}
	return looker{
		Spacing: l.spacing, First: compose(white, pass.first.weights), Second: pass.second.weights,
		Gates: pass.gates.weights, Filters: compose(white, pass.filters.weights), Last: pass.last.weights,
	}, nil
}
