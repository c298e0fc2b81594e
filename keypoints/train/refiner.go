package train

import (
	"math"
	"math/rand/v2"
)

const (
	hidden       = 64
	refinerBatch = 128
	refinerRate  = 0.003
	whitenFloor  = 1e-4
	// rowsPerStep sizes a refiner's training set by the number of steps it will take.
	rowsPerStep = 20
	// mostFeatures limits that set's memory.
	mostFeatures = 64 << 20
	blockRows    = 256
)

// refiner corrects spots from glimpses of them. With x the features,
//
//	correction = Last([x, tanh Second(tanh First(x))]).
//
// Most of the correction is linear in x; the hidden layers learn what the robot's pose adds.
type refiner struct {
	Spacing             float64
	First, Second, Last matrix
}

// examples are features x and the corrections y that they call for, a row each.
type examples struct{ x, y matrix }

// transform replaces the features by a square layer of them.
func (e examples) transform(layer matrix) {
	spare := newMatrix(blockRows, e.x.Cols)
	for first := 0; first < e.x.Rows; first += blockRows {
		block := e.x.rows(first, min(first+blockRows, e.x.Rows))
		copy(spare.Data, block.Data)
		applyLayer(block, spare.rows(0, block.Rows), layer)
	}
}

// extend returns each row of x followed by its last hidden layer.
func (r refiner) extend(x matrix) matrix {
	h := layerOf(x, r.First)
	tanh(h)
	h = layerOf(h, r.Second)
	tanh(h)
	wide := newMatrix(x.Rows, x.Cols+h.Cols)
	for i := range x.Rows {
		copy(wide.row(i)[copy(wide.row(i), x.row(i)):], h.row(i))
	}
	return wide
}

func (r refiner) apply(x matrix) matrix { return layerOf(r.extend(x), r.Last) }

// examplesOf cuts glimpses from images first to last−1 in turn, centred on wrong guesses. Each guess is off by
// a random blend of two of the errors that the network so far makes, so it errs in the same ways, and further.
func (t *trainer) examplesOf(first, last, rows int, spacing float64, errors matrix, rng *rand.Rand) examples {
	e := examples{newMatrix(rows, t.featureCount()), newMatrix(rows, t.coordinates())}
	guess := make([]float32, t.coordinates())
	for i := 0; i < rows && t.ctx.Err() == nil; i++ {
		t.load(first + i%(last-first))
		a, b := errors.row(rng.IntN(errors.Rows)), errors.row(rng.IntN(errors.Rows))
		if i%4 == 0 { // the bound depends on the rare large errors, so they get more than their share
			for range 32 {
				if other := errors.row(rng.IntN(errors.Rows)); squaredLength(other) > squaredLength(a) {
					a = other
				}
			}
		}
		p, q := float32(rng.NormFloat64()), float32(rng.NormFloat64())
		for j := range guess {
			off := p*a[j] + q*b[j]
			guess[j], e.y.row(i)[j] = float32(t.spots[j])+off, -off
		}
		t.features(e.x.row(i), guess, spacing)
	}
	return e
}

// whitened returns examples to train on and held-out ones, and the layer that has whitened them.
func (t *trainer) whitened(rows int, spacing float64, errors matrix, rng *rand.Rand) (train, heldOut examples, white matrix, err error) {
	train = t.examplesOf(0, t.training, rows, spacing, errors, rng)
	heldOut = t.examplesOf(t.training, t.Images, min(rows/4, 4000), spacing, errors, rng)
	if err = t.ctx.Err(); err == nil {
		white, err = whitener(train.x.rows(0, min(rows, 8000)), whitenFloor)
	}
	if err != nil {
		return train, heldOut, white, err
	}
	train.transform(white)
	heldOut.transform(white)
	return train, heldOut, white, nil
}

// chooseSpacing widens the glimpses for as long as that helps a linear correction.
func (t *trainer) chooseSpacing(errors matrix, seed uint64) (float64, error) {
	best, least := spacings[0], math.Inf(1)
	blind := tailSize(errors) // glimpses that do no better than this may lie wholly inside a plain shape
	for _, spacing := range spacings {
		train, heldOut, _, err := t.whitened(max(8*t.featureCount(), 2000), spacing, errors, rand.New(rand.NewPCG(seed, 0)))
		if err != nil {
			return 0, err
		}
		_, size, err := regress(train, heldOut)
		if err != nil {
			return 0, err
		}
		if size < least {
			best, least = spacing, size
		} else if least < blind || size > 1.1*least {
			break
		}
	}
	return best, nil
}

// trainRefiner solves for the linear part, trains the hidden layers on what that leaves, and then solves
// for the last layer again: a Newton step, which settles it far more finely than descent does.
func (t *trainer) trainRefiner(stage string, errors matrix, rng *rand.Rand) (refiner, error) {
	if err := t.advance(stage, 0, t.Steps); err != nil {
		return refiner{}, err
	}
	spacing, err := t.chooseSpacing(errors, rng.Uint64())
	if err != nil {
		return refiner{}, err
	}
	train, heldOut, white, err := t.whitened(max(min(rowsPerStep*t.Steps, mostFeatures/t.featureCount()), 8*t.featureCount()), spacing, errors, rng)
	if err != nil {
		return refiner{}, err
	}
	linear, linearSize, err := regress(train, heldOut)
	if err != nil {
		return refiner{}, err
	}
	r, err := t.trainHidden(stage, examples{train.x, residuals(train.x, linear, train.y)}, rng)
	if err != nil {
		return refiner{}, err
	}
	train.x, heldOut.x = r.extend(train.x), r.extend(heldOut.x)
	last, size, err := regress(train, heldOut)
	if err != nil {
		return refiner{}, err
	}
	n := t.featureCount()
	if size > linearSize { // on few images the hidden layers may learn no more than the labels' noise
		clear(last.Data)
		copy(last.Data, linear.rows(0, n).Data)
		copy(last.biases(), linear.biases())
	}
	// Fold the whitening into the layers that read the features.
	direct := matrix{n + 1, last.Cols, append(append([]float32{}, last.rows(0, n).Data...), last.biases()...)}
	direct = compose(white, direct)
	copy(last.Data, direct.rows(0, n).Data)
	copy(last.biases(), direct.biases())
	return refiner{Spacing: spacing, First: compose(white, r.First), Second: r.Second, Last: last}, nil
}

// trainHidden fits the hidden layers, beside a linear path, by Adam.
func (t *trainer) trainHidden(stage string, train examples, rng *rand.Rand) (refiner, error) {
	inputs, outputs := train.x.Cols, train.y.Cols
	first, second := newParameter(newLayer(inputs, hidden, 0.5, rng)), newParameter(newLayer(hidden, hidden, 1, rng))
	last, direct := newParameter(newLayer(hidden, outputs, 0.1, rng)), newParameter(newMatrix(inputs+1, outputs))
	h1, h2, d1, d2 := newMatrix(refinerBatch, hidden), newMatrix(refinerBatch, hidden), newMatrix(refinerBatch, hidden), newMatrix(refinerBatch, hidden)
	x, dy := newMatrix(refinerBatch, inputs), newMatrix(refinerBatch, outputs)
	scale := float32(1 / math.Sqrt(squaredLength(train.y.Data)/float64(len(train.y.Data))+1e-20))
	picks := make([]int, refinerBatch)
	for step := range t.Steps {
		for i := range picks {
			picks[i] = rng.IntN(train.x.Rows)
			copy(x.row(i), train.x.row(picks[i]))
		}
		applyLayer(h1, x, first.weights)
		tanh(h1)
		applyLayer(h2, h1, second.weights)
		tanh(h2)
		applyLayer(dy, h2, last.weights)
		addProduct(dy, x, direct.weights)
		for i, pick := range picks {
			for j, want := range train.y.row(pick) {
				dy.Data[i*outputs+j] -= scale * want
			}
		}
		last.accumulate(h2, dy)
		addTransposedProduct(direct.gradient, x, dy)
		last.propagate(d2, dy)
		throughTanh(d2, h2)
		second.accumulate(h1, d2)
		second.propagate(d1, d2)
		throughTanh(d1, h1)
		first.accumulate(x, d1)
		for _, p := range []*parameter{first, second, last, direct} {
			p.descend(refinerRate, step, t.Steps)
		}
		if err := t.advance(stage, step+1, t.Steps); err != nil {
			return refiner{}, err
		}
	}
	return refiner{First: first.weights, Second: second.weights}, nil
}

// throughTanh turns the gradient of a tanh's outputs into that of its inputs.
func throughTanh(gradient, outputs matrix) {
	for i, h := range outputs.Data {
		gradient.Data[i] *= 1 - h*h
	}
}
