package train

import (
	"math"
	"slices"
)

const (
	// Each keypoint has at least fewestCandidates, and spareCandidates more than there are markers, which may all look the same.
	fewestCandidates, spareCandidates = 8, 6
	// partnerRounds is how often costs are passed between the keypoints.
	partnerRounds = 2
	// farthestOut is how far out of place markers are still trusted: a robot may stray beyond the region.
	farthestOut = 2.0
	// certain multiplies scores so that a softmax picks the best alone.
	certain = 1e4
	// ownShare of a candidate's own cost is added to that which it may share with others, and breaks their tie.
	ownShare = 0.05
	// Any other candidate must be rivalMargin times as costly as the chosen one, and cost more than any that is trusted.
	rivalMargin, rivalCost = 1.5, 1.25
	// One that touches it may be the marker, spoilt by a copy that lies on top. It must cost touchingMargin times the chosen one's unlikeness.
	touchingMargin = 4
)

// sighting holds the values of a keypoint's candidates, a row for each: its place, and the first three Doubts.
type sighting struct{ places, doubts string }

// roomGraph writes the network for rough images.
type roomGraph struct {
	*graph
	// candidates is how many peaks of each keypoint's search get a closer look.
	candidates int
}

// roomSpots adds the network for rough images, and its doubts. It returns the spots.
func (g *graph) roomSpots(data Data, net network) string {
	r := roomGraph{g, max(fewestCandidates, data.Keypoints+spareCandidates)}
	var seen []sighting
	grids := map[int]string{1: inputName}
	for _, f := range net.Finders {
		seen = append(seen, r.examine(data, &f, r.search(data, &f, grids)))
	}
	return r.choose(net, seen)
}

// choose returns the cheapest candidate of each keypoint, and adds the doubts.
//
// A candidate costs its greatest doubt, or how far it strays, or what it takes to find it a partner in each other keypoint: that one's cost, or how
// far out of place the two are. Any other candidate that is cheap is a rival.
func (g roomGraph) choose(net network, seen []sighting) string {
	var own, strays, layouts []string
	for k, s := range seen {
		strays = append(strays, g.stray(net.Haunts[k], s.places))
		own = append(own, g.op("Max", g.reduce("ReduceMax", s.doubts, 1), strays[k]))
	}
	for _, p := range net.Pairs {
		layouts = append(layouts, g.layout(p, seen[p.First].places, seen[p.Second].places))
	}
	costs := slices.Clone(own)
	for range min(len(seen)-1, partnerRounds) {
		for i, p := range net.Pairs {
			both := g.op("Max", layouts[i], costs[p.First], g.reshape(costs[p.Second], 1, g.candidates))
			costs[p.First], costs[p.Second] = g.reduce("ReduceMin", both, 1), g.reshape(g.reduce("ReduceMin", both, 0), g.candidates, 1)
		}
	}
	var choices, spots, doubts, rivals, misplaced []string
	for k, s := range seen {
		index := g.topK(g.reshape(g.op("Sub", g.affine(own[k], -ownShare, 0), costs[k]), g.candidates), 1)
		spot := g.op("Gather", s.places, index)
		choices, spots, doubts = append(choices, index), append(spots, spot), append(doubts, g.op("Gather", s.doubts, index))
		misplaced = append(misplaced, g.op("Gather", strays[k], index))
		rivals = append(rivals, g.rivalry(&net.Finders[k], s, costs[k], index))
	}
	for i, p := range net.Pairs {
		row := g.op("Gather", layouts[i], choices[p.First])
		misplaced = append(misplaced, g.node("Gather", []string{row, choices[p.Second]}, integer("axis", 1)))
	}
	worst := func(rows []string) string { return g.reduce("ReduceMax", g.concat(0, rows...), 0) }
	g.namedNode(DoubtsName, "Concat", []string{worst(doubts), worst(rivals), g.affine(worst(misplaced), 1/farthestOut, 0)}, integer("axis", 1))
	return g.concat(1, spots...)
}

// rivalry returns the most by which another candidate falls short of the cost that it must have, as a ratio.
func (g roomGraph) rivalry(f *finder, s sighting, costs, chosen string) string {
	squares := g.squaredLengths(g.op("Sub", s.places, g.op("Gather", s.places, chosen)))
	within := func(pixels float64) string {
		return g.clip(g.affine(squares, -certain, float32(certain*pixels*pixels)), 0, 1)
	}
	unlike := g.slice(g.op("Gather", s.doubts, chosen), 1, 0, 1)
	must := g.op("Max", g.scalar(rivalCost), g.affine(g.op("Gather", costs, chosen), rivalMargin, 0),
		g.op("Mul", within(2*f.Eye.Reach), g.affine(unlike, touchingMargin, 0)))
	// A candidate that has moved onto the chosen one is no rival to it.
	return g.reduce("ReduceMax", g.op("Div", must, g.op("Add", costs, g.affine(within(f.catchment()), certain, 1/certain))), 0)
}

// search returns a row for each candidate, with its place: the cells at which the picture correlates best with a template.
// It keeps the pictures that it shrinks in grids, by their cells' size.
func (g roomGraph) search(data Data, f *finder, grids map[int]string) string {
	e, cell := f.Search, int(f.Search.Spacing)
	if grids[cell] == "" {
		grids[cell] = inputName
		for _, size := range [][]int{{cell, 1}, {1, cell}} { // down first, which takes whole vectors
			grids[cell] = g.node("AveragePool", []string{grids[cell]}, integers("kernel_shape", size...), integers("strides", size...))
		}
	}
	half := e.Side / 2
	padded := g.node("Pad", []string{grids[cell], g.shape(0, 0, half, half, 0, 0, half, half)}, text("mode", "edge"))
	convolve := func(x string, kernels []float32) string {
		return g.node("Conv", []string{x, g.floats(kernels, len(kernels)/e.size(), e.Planes, e.Side, e.Side)}, integers("kernel_shape", e.Side, e.Side))
	}
	weights, inside := e.mask()
	normalise(weights, 0, 1/inside)
	templates := slices.Clone(f.Templates.Data)
	for template := range slices.Chunk(templates, e.size()) {
		normalise(template, 0, float32(1/math.Sqrt(squaredLength(template)*float64(inside)+1e-9)))
	}
	sums := convolve(padded, append(templates, weights...))
	mean, match := g.slice(sums, 1, len(f.Looks), 1), g.reduce("ReduceMax", g.slice(sums, 1, 0, len(f.Looks)), 1)
	variance := g.op("Sub", convolve(g.op("Mul", padded, padded), weights), g.op("Mul", mean, mean))
	score := g.op("Div", match, g.op("Sqrt", g.op("Max", variance, g.scalar(e.Faintest*e.Faintest))))
	const around = 5 // cells across, among which a peak is the highest
	tops := g.node("MaxPool", []string{score}, integers("kernel_shape", around, around), integers("pads", slices.Repeat([]int{around / 2}, 4)...))
	columns, rows := data.Width/cell, data.Height/cell
	peaks := g.reshape(g.op("Add", score, g.affine(g.op("Sub", score, tops), certain, 0)), columns*rows)
	if columns*rows < g.candidates {
		peaks = g.op("Pad", peaks, g.shape(0, g.candidates), g.scalar(-certain))
	}
	index := g.topK(peaks, g.candidates)
	number := g.reshape(g.cast(index, floatTensor), g.candidates, 1)
	row := g.op("Floor", g.affine(number, 1/float32(columns), 0.5/float32(columns)))
	c := float32(cell)
	return g.layer(g.concat(1, number, row), matrix{3, 2, []float32{c, 0, -c * float32(columns), c, (c - float32(data.Width)) / 2, (c - float32(data.Height)) / 2}})
}

// crop returns the window of each of some places, and its centre. It stays inside the picture.
func (g roomGraph) crop(data Data, places string, width, height int) (windows, centres string) {
	slack := g.floats([]float32{float32(data.Width-width) / 2, float32(data.Height-height) / 2}, 2)
	corners := g.op("Min", g.op("Relu", g.op("Round", g.op("Add", places, slack))), g.op("Add", slack, slack))
	var offsets []float32
	for i := range data.planes() * height * width {
		offsets = append(offsets, float32((i/width/height*data.Height+i/width%height)*data.Width+i%width))
	}
	first := g.op("MatMul", corners, g.floats([]float32{1, float32(data.Width)}, 2, 1))
	pixels := g.op("Gather", g.reshape(inputName, -1), g.cast(g.op("Add", first, g.floats(offsets, len(offsets))), int64Tensor))
	return g.reshape(pixels, g.candidates, data.planes()*height, width), g.op("Sub", corners, slack)
}

// see adds what an open eye computes, for a guess in each of some windows.
func (g roomGraph) see(e eye, windows, guesses string, width, height int) (glimpses, peaks string) {
	guesses = g.reshape(guesses, 1, 2*g.candidates)
	across := g.reshape(g.tapWeights(guesses, g.candidates, e.Side, 0, width, e.Spacing), g.candidates, e.Side, width)
	down := g.reshape(g.tapWeights(guesses, g.candidates, e.Side, 1, height, e.Spacing), g.candidates, 1, e.Side, height)
	strips := g.op("MatMul", windows, g.node("Transpose", []string{across}, integers("perm", 0, 2, 1)))
	x := g.reshape(g.op("MatMul", down, g.reshape(strips, g.candidates, e.Planes, height, e.Side)), g.candidates, e.size())
	mask, inside := e.mask()
	x = g.op("Mul", x, g.floats(mask, e.size()))
	peaks = g.reduce("ReduceMax", x, 1)
	x = g.op("Mul", g.op("Sub", x, g.affine(g.op("ReduceSum", x, g.shape(1)), 1/inside, 0)), g.floats(mask, e.size()))
	return g.op("Div", x, g.op("Max", g.op("Sqrt", g.affine(g.squaredLengths(x), 1/inside, 0)), g.scalar(e.Faintest))), peaks
}

// examine moves candidates onto what lies there, and adds look.doubts.
func (g roomGraph) examine(data Data, f *finder, places string) sighting {
	width, height := f.window(data)
	windows, centres := g.crop(data, places, width, height)
	guesses := g.op("Sub", places, centres)
	var x, peak, which, move string
	// each gives every candidate a row of its own look's results.
	each := func(result func(l *look) string) string {
		if len(f.Looks) == 1 {
			return result(&f.Looks[0])
		}
		var all []string
		for m := range f.Looks {
			all = append(all, result(&f.Looks[m]))
		}
		return g.reshape(g.op("MatMul", which, g.reshape(g.concat(1, all...), g.candidates, len(f.Looks), -1)), g.candidates, -1)
	}
	for pass := range coarsePasses + finePasses {
		if x, peak = g.see(f.Eye, windows, guesses, width, height); len(f.Looks) > 1 {
			which = g.reshape(g.op("Softmax", g.affine(g.layer(x, nearness(f.means())), certain, 0)), g.candidates, 1, len(f.Looks))
		}
		move = each(func(l *look) string {
			if pass < coarsePasses {
				return g.layer(x, l.Coarse)
			}
			return g.layer(x, l.Fine)
		})
		guesses = g.op("Add", guesses, move)
	}
	doubts := each(func(l *look) string { // all squared, until the end
		z := g.op("Mul", g.op("Sub", x, g.floats(l.Mean, len(l.Mean))), g.floats(l.Scale, len(l.Scale)))
		along := g.op("MatMul", z, g.floats(l.Modes.Data, l.Modes.Rows, l.Modes.Cols))
		unlike := g.op("Relu", g.op("Sub", g.squaredLengths(z), g.squaredLengths(along)))
		opinions := g.squaredLengths(g.reshape(g.concat(1, g.layer(x, l.Parts), move), -1, 2))
		discord := g.reduce("ReduceMax", g.reshape(opinions, g.candidates, -1), 1)
		sizes := g.concat(1, g.op("Reciprocal", g.affine(peak, -1, overWhite)), g.op("Relu", g.layer(x, l.Blur)), along)
		limits := g.floats(l.Limits, len(l.Limits))
		shares := g.op("Div", g.concat(1, unlike, discord, g.op("Mul", sizes, sizes)), g.op("Mul", limits, limits))
		return g.op("Sqrt", g.concat(1, g.slice(shares, 1, 0, 2), g.reduce("ReduceMax", g.slice(shares, 1, 2, len(l.Limits)-2), 1)))
	})
	return sighting{g.op("Add", guesses, centres), doubts}
}

// stray returns how far each candidate is from a haunt, over its reach.
func (g roomGraph) stray(h haunt, places string) string {
	// Half the squared distance to a place is half the candidate's squared length, less the place's nearness.
	squares := g.op("Sub", g.squaredLengths(places), g.affine(g.reduce("ReduceMax", g.layer(places, nearness(h.Places)), 1), 2, 0))
	return g.affine(g.op("Sqrt", g.op("Relu", squares)), 1/h.Reach, 0)
}

// layout returns how far out of place each of a pair's first candidates, by row, is with each of its second, by column.
func (g roomGraph) layout(p pair, first, second string) string {
	square := g.shape(g.candidates, g.candidates, 2)
	first = g.reshape(g.op("Expand", g.reshape(first, g.candidates, 1, 2), square), -1, 2)
	second = g.reshape(g.op("Expand", second, square), -1, 2)
	distance := g.op("Sqrt", g.squaredLengths(g.op("Sub", first, second)))
	crowding := g.op("Div", g.scalar(p.Closest), g.affine(distance, 1, 1))
	measures := g.concat(1, g.op("Abs", g.layer(g.concat(1, first, second, distance), p.Layer)), crowding)
	return g.reshape(g.reduce("ReduceMax", measures, 1), g.candidates, g.candidates)
}

// squaredLengths returns a column with the squared length of each row.
func (g *graph) squaredLengths(x string) string {
	return g.op("ReduceSum", g.op("Mul", x, x), g.shape(1))
}
