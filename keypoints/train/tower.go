package train

import (
	"fmt"
	"math"
	"math/rand/v2"
)

const (
	channels   = 16
	towerBatch = 4
	towerRate  = 0.01
	// heatSpread is the standard deviation of the heatmap that a tower is taught to draw, in cells.
	heatSpread = 0.6
	// positionWeight weighs the soft-argmax's error, in cells, against the heatmap's cross-entropy.
	positionWeight = 8
	lightChange    = 0.25
)

// tower is the convolutional network of one view: it draws a heatmap for each keypoint.
type tower struct {
	// Mean and Gain normalise the pixels; export folds them into the first layer.
	Mean, Gain float32
	Layers     []matrix
}

// towerWindows lays out a tower so that its heatmaps are 25 cells across at most, whatever the image's size.
func (d Data) towerWindows() []window {
	longest := max(d.Width, d.Height)
	scale := (longest + 191) / 192
	first := newWindow(8*scale, 4*scale, d.planes(), d.Width, d.Height)
	stride := 1
	if longest > 96 {
		stride = 2
	}
	second := newWindow(3, stride, channels, first.outW, first.outH)
	return []window{first, second, newWindow(3, 1, channels, second.outW, second.outH), newWindow(1, 1, channels, second.outW, second.outH)}
}

// cellCentres returns the position of each heatmap cell, in pixels from the image's centre, and the cells' pitch.
func (d Data) cellCentres() (centres matrix, pitch float32) {
	windows, width, height := d.towerWindows(), d.Width, d.Height
	last := windows[len(windows)-1]
	pitch = float32(windows[0].stride * windows[1].stride)
	centres = newMatrix(last.outW*last.outH, 2)
	for i := range centres.Rows {
		copy(centres.row(i), []float32{pitch*float32(i%last.outW) - float32(width)/2, pitch*float32(i/last.outW) - float32(height)/2})
	}
	return centres, pitch
}

// towerPass runs a tower forwards and backwards on one view at a time.
type towerPass struct {
	tower
	convs   []*conv
	centres matrix
	pitch   float32
	heat    matrix // a row of probabilities for each keypoint
	target  []float32
	line    []float32 // a row of one plane
}

func newTowerPass(data Data, t tower) *towerPass {
	p := &towerPass{tower: t, line: make([]float32, data.Width)}
	for i, w := range data.towerWindows() {
		p.convs = append(p.convs, newConv(w, t.Layers[i].Cols))
	}
	p.centres, p.pitch = data.cellCentres()
	p.heat, p.target = newMatrix(data.Keypoints, p.centres.Rows), make([]float32, p.centres.Rows)
	normalise(p.convs[0].padded.Data, t.Mean, t.Gain) // the padding is black
	return p
}

// variation moves a view right and down, its edges repeated, and brightens it by a share.
type variation struct {
	shift    [2]int
	brighter float32
}

// forward finds the spots of a view.
func (p *towerPass) forward(spots []float32, view []byte, v variation) {
	first, dx, dy, light := p.convs[0], v.shift[0], v.shift[1], 1+v.brighter
	for line := range first.depth * first.inH {
		plane, j := line/first.inH, line%first.inH
		from, to := view[(plane*first.inH+min(max(j-dy, 0), first.inH-1))*first.inW:][:first.inW], first.inputRow(j)
		if first.depth > 1 {
			to = p.line
		}
		left, right := max(dx, 0), len(to)+min(dx, 0)
		widen(to[left:right], from[left-dx:])
		for i := range left {
			to[i] = to[left]
		}
		for i := right; i < len(to); i++ {
			to[i] = to[right-1]
		}
		normalise(to, p.Mean/light, p.Gain*light)
		for i := 0; i < len(to) && first.depth > 1; i++ {
			first.inputRow(j)[i*first.depth+plane] = to[i]
		}
	}
	first.forward(p.Layers[0])
	for l, c := range p.convs[1:] {
		below := p.convs[l].output
		clear(c.padded.Data)
		for j := range c.inH {
			relu(c.inputRow(j), below.rows(j*c.inW, (j+1)*c.inW).Data)
		}
		c.forward(p.Layers[l+1])
	}
	scores := p.convs[len(p.convs)-1].output
	scores.transposeInto(matrix{scores.Cols, scores.Rows, p.heat.Data})
	for k := range p.heat.Rows {
		softmax(p.heat.row(k))
	}
	clear(spots[:2*p.heat.Rows])
	addProduct(matrix{p.heat.Rows, 2, spots}, p.heat, p.centres)
}

// backward adds to the parameters the gradient of the last forward pass's loss, and spoils its heat. For each keypoint the loss is
//
//	−Σ target·log heat + positionWeight·√(1 + d²),   d = the spot's error in cells.
func (p *towerPass) backward(parameters []*parameter, spots, truth []float32) {
	last := len(p.convs) - 1
	dy := p.convs[last].output
	for k := range p.heat.Rows {
		u, v := spots[2*k], spots[2*k+1]
		du, dv := (u-truth[2*k])/p.pitch, (v-truth[2*k+1])/p.pitch
		pull := positionWeight / p.pitch / float32(math.Sqrt(float64(1+du*du+dv*dv)))
		for i := range p.target {
			x, y := (p.centres.Data[2*i]-truth[2*k])/p.pitch, (p.centres.Data[2*i+1]-truth[2*k+1])/p.pitch
			p.target[i] = -(x*x + y*y) / (2 * heatSpread * heatSpread)
		}
		softmax(p.target)
		row := p.heat.row(k)
		for i, heat := range row {
			row[i] = heat*(1+pull*(du*(p.centres.Data[2*i]-u)+dv*(p.centres.Data[2*i+1]-v))) - p.target[i]
		}
	}
	matrix{dy.Cols, dy.Rows, p.heat.Data}.transposeInto(dy)
	for l := last; l > 0; l-- {
		c := p.convs[l]
		parameters[l].accumulate(c.patches, dy)
		c.backward(parameters[l], dy)
		dy = p.convs[l-1].output
		for j := range c.inH {
			gate(dy.rows(j*c.inW, (j+1)*c.inW).Data, c.inputRow(j))
		}
	}
	parameters[0].accumulate(p.convs[0].patches, dy)
}

// gate passes a gradient back through a ReLU: it replaces each input by its gradient if it is positive, else by 0.
func gate(inputs, gradient []float32) {
	for i, x := range inputs {
		negative := uint32(int32(math.Float32bits(x)) >> 31) // a mask, as a branch here is unpredictable
		inputs[i] = math.Float32frombits(math.Float32bits(gradient[i]) &^ negative)
	}
}

// newTower returns a random tower, normalised to the brightness and contrast of a view.
func (t *trainer) newTower(view int, rng *rand.Rand) tower {
	var sum, squares, count float64
	for i := range min(t.training, 64) {
		t.load(i)
		for _, pixel := range t.view(view) {
			value := float64(pixel) / 255
			sum, squares, count = sum+value, squares+value*value, count+1
		}
	}
	mean := sum / count
	w := tower{Mean: float32(mean), Gain: float32(1 / math.Sqrt(squares/count-mean*mean+0.01))}
	for _, window := range t.towerWindows() {
		w.Layers = append(w.Layers, newLayer(window.size*window.size*window.depth, channels, math.Sqrt2, rng))
	}
	w.Layers[len(w.Layers)-1] = newLayer(channels, t.Keypoints, 0.1, rng)
	return w
}

func (t *trainer) trainTower(view int, rng *rand.Rand) (tower, error) {
	pass := newTowerPass(t.Data, t.newTower(view, rng))
	var parameters []*parameter
	for _, layer := range pass.Layers {
		parameters = append(parameters, newParameter(layer))
	}
	stage := fmt.Sprintf("locating %d/%d", view+1, t.Views)
	spots, truth := make([]float32, 2*t.Keypoints), make([]float32, 2*t.Keypoints)
	reach := int(pass.pitch) / 2
	for step := range t.Steps {
		for range towerBatch {
			t.load(rng.IntN(t.training))
			// The tower sees each image at every offset from its cells, and in every light, so that it is slow to lose the robot.
			v := variation{[2]int{rng.IntN(2*reach+1) - reach, rng.IntN(2*reach+1) - reach}, lightChange * (2*rng.Float32() - 1)}
			for j := range truth {
				truth[j] = float32(t.spots[view*len(truth)+j]) + float32(v.shift[j%2])
			}
			pass.forward(spots, t.view(view), v)
			pass.backward(parameters, spots, truth)
		}
		for _, p := range parameters {
			p.descend(towerRate, step, t.Steps)
		}
		if err := t.advance(stage, step+1, t.Steps); err != nil {
			return tower{}, err
		}
	}
	return pass.tower, nil
}
