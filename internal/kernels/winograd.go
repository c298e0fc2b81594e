package kernels

import "math"

// Winograd's F(4, 3) gives four outputs y of a three-tap filter g over six inputs d with six products in place of
// twelve. With the points 0, ±1, ±2 and ∞, it is y = gather · ((filterMatrix · g) ⊙ (spread · d)), where
//
//	         ⎡4  0 −5  0  1  0⎤
//	         ⎢0 −4 −4  1  1  0⎥            ⎡1  1  1  1  1  0⎤
//	spread = ⎢0  4 −4 −1  1  0⎥   gather = ⎢0  1 −1  2 −2  0⎥
//	         ⎢0 −2 −1  2  1  0⎥            ⎢0  1  1  4  4  0⎥
//	         ⎢0  2 −1 −2  1  0⎥            ⎣0  1 −1  8 −8  1⎦
//	         ⎣0  4  0 −5  0  1⎦
//
// It is used here down the columns only. Whole rows then play the part of numbers, so the transforms need no shuffles,
// and each of the six components is a convolution along the rows.
var filterMatrix = [components][3]float64{
	{1. / 4, 0, 0}, {-1. / 6, -1. / 6, -1. / 6}, {-1. / 6, 1. / 6, -1. / 6}, {1. / 24, 1. / 12, 1. / 6}, {1. / 24, -1. / 12, 1. / 6}, {0, 0, 1},
}

const (
	components = 6
	stripRows  = 4 // outputs of one transform
	// biasComponent enters every output once, and so can carry the bias.
	biasComponent = 1
)

// spreading is the argument of the kernel that applies spread to six rows of each plane. Row i starts rows[i]
// after src, and counts as zero unless present[i] has all bits set. The skips lead from the end of one plane's vectors
// to the start of the next one's.
type spreading struct {
	dst, src         *float32
	rows             *[components]int32
	present          *[components]float32
	planes, vectors  int
	componentBytes   int
	srcSkip, dstSkip int
}

// gathering is the argument of the kernel that applies the first rows of gather to each plane, and then adds and
// clamps as a product does. The skips lead from the end of one plane's first row to the start of the next one's.
type gathering struct {
	dst, src, add       *float32
	planes, rows, width int
	componentBytes      int
	srcSkip, dstSkip    int
	bounds              int
	low, high           float32
}

// winograd is the method for a dense convolution with three rows of taps and a stride of 1.
type winograd struct {
	set     *set
	g       Geometry
	band    int // strips at a time
	pitch   int // floats of one channel of one component of a band
	taps    tapTable
	weights [components][]float32
	bias    []float32
	zeros   []float32

	rows    [components]int32
	present [components]float32
	spread  spreading
	product product
	gather  gathering
}

// suitsWinograd reports whether the method applies, and saves enough vectors to pay for its transforms.
func suitsWinograd(g Geometry) bool {
	y, x := g.Y, g.X
	applies := g.Groups == 1 && y.Kernel == 3 && y.Stride == 1 && y.Dilation == 1 && x.Stride == 1 && x.In == x.Out && x.shiftable()
	vectors := func(rows int) int { return ceilDiv(rows*x.Out, active.lanes) }
	products := g.Inputs * g.Outputs * x.Kernel
	transforms := transformCost * (g.Inputs + g.Outputs) * ceilDiv(y.Out, stripRows) * ceilDiv(x.Out, active.lanes)
	return applies && active.spread != nil && components*vectors(ceilDiv(y.Out, stripRows))*products+transforms < 3*vectors(y.Out)*products
}

// transformCost is the time of transforming one vector of a strip, in multiply-adds of a vector.
const transformCost = 30

// winogradColumns is about how many columns a band's products have: two tiles.
const winogradColumns = 96

func newWinograd(g Geometry) *winograd {
	w := &winograd{set: active, g: g, bias: make([]float32, g.Outputs), zeros: make([]float32, g.Outputs)}
	w.band = wholeTiles(ceilDiv(winogradColumns, g.X.Out), ceilDiv(g.Y.Out, stripRows), g.X.Out)
	w.pitch = oddLines(w.band*g.X.Out + w.set.lanes - 1)
	var taps []tap
	for c := range g.Inputs {
		for k := range g.X.Kernel {
			taps = append(taps, tap{offset: c * w.pitch, shift: k*g.X.Dilation - g.X.Pad})
		}
	}
	w.taps = w.set.newTapTable(taps, w.band, g.X.Out)
	for i := range w.weights {
		w.weights[i] = Alloc(g.Outputs * len(taps))
	}
	return w
}

func (w *winograd) setWeights(weights, bias []float32) {
	width, depth := w.g.X.Kernel, len(w.taps.order)
	for i, factors := range filterMatrix {
		w.set.packRows(w.weights[i], w.g.Outputs, depth, func(output, k int) float32 {
			input, column := w.taps.order[k]/width, w.taps.order[k]%width
			sum := 0.0
			for row, factor := range factors {
				sum += factor * float64(weights[((output*w.g.Inputs+input)*3+row)*width+column])
			}
			return float32(sum)
		})
	}
	copy(w.bias, bias)
}

func (w *winograd) scratchSize() int { return components * (w.g.Inputs + w.g.Outputs) * w.pitch }

func (w *winograd) run(dst, src, add, scratch *float32, clamp Clamp) {
	g, p := &w.g, &w.product
	inputs, outputs := g.Inputs*w.pitch, g.Outputs*w.pitch // floats of a component
	results := at(scratch, components*inputs)
	w.taps.bind(p)
	p.pitch = w.pitch
	w.gather.bounds, w.gather.low, w.gather.high = clamp.arguments()
	for top := 0; top < g.Y.Out; top += w.band * stripRows {
		strips := min(w.band, ceilDiv(g.Y.Out-top, stripRows))
		for s := range strips {
			w.spreadStrip(at(scratch, s*g.X.Out), src, top+s*stripRows)
		}
		for i := range components {
			p.a, p.b, p.c, p.bias = &w.weights[i][0], at(scratch, i*inputs), at(results, i*outputs), &w.zeros[0]
			if i == biasComponent {
				p.bias = &w.bias[0]
			}
			w.set.multiply(p, g.Outputs, RoundUp(strips*g.X.Out, w.set.lanes))
		}
		for s := range strips {
			w.gatherStrip(dst, add, at(results, s*g.X.Out), top+s*stripRows)
		}
	}
}

func (w *winograd) spreadStrip(dst, src *float32, top int) {
	g, a := &w.g, &w.spread
	for i := range components {
		w.rows[i], w.present[i] = 0, 0
		if row := top + i - g.Y.Pad; row >= 0 && row < g.Y.In {
			w.rows[i], w.present[i] = int32(row*g.X.In), allBits
		}
	}
	a.dst, a.src, a.rows, a.present = dst, src, &w.rows, &w.present
	a.planes, a.vectors, a.componentBytes = g.Inputs, ceilDiv(g.X.In, w.set.lanes), g.Inputs*w.pitch*floatSize
	a.srcSkip, a.dstSkip = g.Y.In*g.X.In-a.vectors*w.set.lanes, w.pitch-a.vectors*w.set.lanes
	w.set.spread(a)
}

func (w *winograd) gatherStrip(dst, add, src *float32, top int) {
	g, a := &w.g, &w.gather
	a.dst, a.add, a.src = at(dst, top*g.X.Out), at(add, top*g.X.Out), src
	a.planes, a.rows, a.width, a.componentBytes = g.Outputs, min(stripRows, g.Y.Out-top), g.X.Out, g.Outputs*w.pitch*floatSize
	a.srcSkip, a.dstSkip = w.pitch-g.X.Out, (g.Y.Out-1)*g.X.Out
	w.set.gather(a)
}

// allBits is a lane of a mask that selects.
var allBits = math.Float32frombits(math.MaxUint32)
