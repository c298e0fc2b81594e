package train

const (
	// certain multiplies scores so that a softmax picks the best alone.
	certain = 1e4
	// finePasses is how often the fine looker is run, each time from its last answer.
	finePasses = 2
	// faintestPeak is added to a peak's share of its heatmap, so that the tower cannot overrule a scout that is sure.
	faintestPeak = 0.02
	// stepShare is the part of the last correction that counts as expected error: a looker that still moves has not settled.
	stepShare = 0.1
)

// roomSpots adds the network for rough images, and its doubts. It returns the spots.
func (g *graph) roomSpots(data Data, net network) string {
	peaks, shares := g.peaks(data, g.heatmaps(data, net.Towers))
	image := g.reshape(inputName, data.planes(), data.Height, data.Width)
	var spots, absent, rivals, covered, errors []string
	for k, f := range net.Finders {
		moves, verdicts := g.looker(data, f.Scout, image, g.slice(peaks, 0, k, 1), candidates)
		places := g.op("Add", g.reshape(g.slice(peaks, 0, k, 1), candidates, 2), moves)
		scores := g.op("Add", g.reshape(g.slice(verdicts, 1, 0, 1), 1, candidates), g.op("Log", g.affine(g.slice(shares, 0, k, 1), 1, faintestPeak)))
		spot := g.op("MatMul", g.op("Softmax", g.affine(scores, certain, 0)), places)
		// A candidate that has moved onto the chosen one is no rival to it.
		catchment := float32(data.Room.catchment(k))
		same := g.clip(g.affine(g.squaredLengths(g.op("Sub", places, spot)), -1/(catchment*catchment), 2), 0, 1)
		rivals = append(rivals, g.op("Sub", scores, g.affine(g.reshape(same, 1, candidates), certain, 0)))
		absent = append(absent, g.op("Neg", g.op("ReduceMax", scores)))
		for range finePasses {
			moves, verdicts = g.looker(data, f.Fine, image, spot, 1)
			spot = g.op("Add", spot, moves)
		}
		spots, covered = append(spots, spot), append(covered, g.slice(verdicts, 1, 1, 1))
		errors = append(errors, g.op("Add", g.op("Exp", g.affine(g.slice(verdicts, 1, 0, 1), 2, 0)), g.affine(g.squaredLengths(moves), stepShare*stepShare, 0)))
	}
	odds := func(scores []string) string {
		return g.op("Exp", g.clip(g.op("ReduceMax", g.concat(1, scores...)), -faintest, faintest))
	}
	g.namedNode(DoubtsName, "Concat", []string{odds(absent), odds(rivals), odds(covered), g.op("Sqrt", g.op("ReduceSum", g.concat(1, errors...)))}, integer("axis", 1))
	return g.concat(1, spots...)
}

// peaks adds what towerPass.takePeak computes. It returns a row for each keypoint of its candidates' places, and another
// of their shares of the heatmap.
func (g *graph) peaks(data Data, scores string) (places, shares string) {
	centres, pitch := data.cellCentres()
	transposed := newMatrix(2, centres.Rows)
	centres.transposeInto(transposed)
	at, heat := g.floats(centres.Data, centres.Rows, 2), g.op("Softmax", scores)
	var eachPlace, eachShare []string
	for range candidates {
		top := g.op("MatMul", g.op("Softmax", g.affine(scores, certain, 0)), at)
		x := g.op("Sub", g.slice(top, 1, 0, 1), g.floats(transposed.row(0), centres.Rows))
		y := g.op("Sub", g.slice(top, 1, 1, 1), g.floats(transposed.row(1), centres.Rows))
		near := g.clip(g.affine(g.op("Add", g.op("Mul", x, x), g.op("Mul", y, y)), -1/(pitch*pitch), peakReach+0.5), 0, 1)
		const banished = 1000 // from a softmax
		eachPlace = append(eachPlace, g.op("MatMul", g.op("Softmax", g.op("Add", scores, g.affine(near, banished, -banished))), at))
		eachShare = append(eachShare, g.op("ReduceSum", g.op("Mul", heat, near), g.shape(1)))
		scores = g.op("Sub", scores, g.affine(near, banished, 0))
	}
	return g.concat(1, eachPlace...), g.concat(1, eachShare...)
}

// looker adds trainer.look and a looker, for a row of some guesses. It returns a row for each of its correction, and of its verdicts.
func (g *graph) looker(data Data, l looker, image, guesses string, count int) (moves, verdicts string) {
	down := g.tapWeights(guesses, count, lookerTaps, 1, data.Height, l.Spacing)
	across := g.reshape(g.tapWeights(guesses, count, lookerTaps, 0, data.Width, l.Spacing), count, lookerTaps, data.Width)
	across = g.node("Transpose", []string{across}, integers("perm", 0, 2, 1))
	var planes []string
	for p := range data.planes() {
		strips := g.op("MatMul", down, g.reshape(g.slice(image, 0, p, 1), data.Height, data.Width))
		planes = append(planes, g.reshape(g.op("MatMul", g.reshape(strips, count, lookerTaps, data.Width), across), count, lookerTaps*lookerTaps))
	}
	rowMeans := func(x string) string { return g.node("ReduceMean", []string{x}, integers("axes", 1)) }
	glimpse := g.concat(1, planes...)
	weights := g.floats(vignette[:data.lookerInputs()-2], data.lookerInputs()-2)
	mean := g.affine(rowMeans(g.op("Mul", glimpse, weights)), 1/vignetteMean, 0)
	glimpse = g.op("Mul", g.op("Sub", glimpse, mean), weights)
	contrast := g.op("Sqrt", g.affine(rowMeans(g.op("Mul", glimpse, glimpse)), 1, flatness*flatness))
	x := g.concat(1, g.op("Div", glimpse, contrast), mean, g.op("Log", contrast))
	h := g.op("Relu", g.layer(g.op("Relu", g.layer(x, l.First)), l.Second))
	output := g.layer(g.concat(1, h, g.op("Mul", g.layer(h, l.Gates), g.layer(x, l.Filters))), l.Last)
	return g.slice(output, 1, 0, 2), g.slice(output, 1, 2, 2)
}

// squaredLengths returns a column with the squared length of each row.
func (g *graph) squaredLengths(x string) string {
	return g.op("ReduceSum", g.op("Mul", x, x), g.shape(1))
}
