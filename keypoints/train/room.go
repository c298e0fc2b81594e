package train

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// Room says that the images are rough: noisy, cluttered, and with things in the way. They have one view.
type Room struct {
	// Radii is the size of the thing that marks each keypoint, in pixels, where it appears smallest and where largest.
	Radii [][2]float64
	// Patches are learnt from. The limits of trust let the Trying ones pass, so those should be harder than a good frame,
	// and from other pictures if there are few. Harsh ones go far beyond the room. Nothing covers the keypoint in any.
	Patches, Trying, Harsh Patches
	// Spots writes the ith of an endless sequence of the spots that can occur.
	Spots func(i int, spots []float64)
}

// Patches writes a small window around a keypoint, from the ith of an endless sequence of images. It returns the
// keypoint's place in the window, and the variance of the blur that the room gave it.
type Patches func(i, keypoint int, pixels []byte, width, height int) (column, row, blur float64)

// DoubtsName names the tensor, inside a network trained for a Room, that holds its Doubts about a frame: that a marker
// is unlike itself, that its sides disagree on its place, that it is blurred or shaded beyond what was seen, that something
// else could be it, and that the markers lie as in no pose. Each is scaled so that good frames stay below 1.
const (
	DoubtsName = "doubts"
	Doubts     = 5
)

const (
	largestRadius = 24
	// surround is how far a glimpse reaches beyond its marker, in pixels: enough to see a blurred edge, and no more,
	// so that what lies near the marker does not count. The search looks a little farther.
	surround, searchSurround = 1.25, 2.5
	mostTaps                 = 16
	// cellsPerRadius sets the grid of the search. With fewer, a marker between two cells is less like its template.
	// Where its size changes, fewestCells are enough at the smallest.
	cellsPerRadius, fewestCells = 2.5, 1.2
	// leastLikeness is a little under the offGridLikeness of a plain disc. A ring has less, and needs a finer grid.
	leastLikeness = 0.55
	// goodGuess is the usual miss of the guesses that the fine filter learns from, in taps.
	goodGuess = 0.12
	// A marker may have dimmest times the least contrast seen in training. leastContrast is a grey level.
	dimmest, leastContrast = 0.5, 1.0 / 255
	// Each guess is corrected by the coarse filter, and then by the fine one, so many times.
	coarsePasses, finePasses = 2, 2

	// The patches that are learnt from, and that set the limits of trust, for each of Options.Steps.
	patchesPerStep, triesPerStep = 6, 10
	fewestPatches, mostPatches   = 2000, 60_000
	// A room stays as it is for a whole flight, so a good frame that is refused is followed by another: limits must lie beyond
	// all good frames. One starts at what a share `rare` of the trying patches exceed, and goes on by tailSteps times the
	// way from what a share `common` exceed. That is far for a doubt with a long tail, and close for one that has an end.
	common, rare, tailSteps = 0.02, 5e-4, 1.25
	// leastSlack is the least factor between a limit and what is rare.
	leastSlack = 1.25
)

// RoomImages returns how many images a network for a Room learns from, for some Options.Steps.
func RoomImages(steps int) int {
	return min(max(patchesPerStep*cmp.Or(steps, DefaultSteps), fewestPatches), mostPatches)
}

// doubtSlack widens the limits on a look's doubts, the last for every mode. The discord and the gauges rule the bound, and stay
// tight. The others need only tell a marker from what is not one, and are many chances to refuse a good frame.
var doubtSlack = [...]float64{1.15, 1.1, 1, 1, 1.35}

// finder finds one keypoint: Templates give candidates, and Looks move onto each and judge it.
type finder struct {
	// Search has a tap for each cell of the search's grid, and Templates a row of its glimpses for each look.
	Search, Eye eye
	Templates   matrix
	Looks       []look
}

// newFinder lays out a finder for the marker of a keypoint. Its search is as coarse as the marker's size and detail allow.
func (t *trainer) newFinder(k int) (f finder, err error) {
	radii := t.Room.Radii[k]
	radius := min(max(radii[1], 2), largestRadius)
	reach := radius + surround
	spacing := max(2*reach/mostTaps, 1)
	f.Eye = eye{Side: min(2*int(reach/spacing+0.5), mostTaps), Spacing: spacing, Reach: reach, Planes: t.planes(), Faintest: leastContrast}
	cell := max(min(math.Round(radius/cellsPerRadius), math.Floor(radii[0]/fewestCells)), 1)
	for finest := math.Ceil(cell / 3); ; cell-- {
		searched := radius + max(searchSurround, cell)
		f.Search = eye{Side: 2*int(searched/cell) + 1, Spacing: cell, Reach: searched, Planes: t.planes(), Faintest: leastContrast}
		if likeness, err := t.offGridLikeness(&f, k); err != nil || likeness >= leastLikeness || cell == finest {
			return f, err
		}
	}
}

// offGridLikeness returns the mean correlation of a marker with itself, when it lies between four cells of the search.
func (t *trainer) offGridLikeness(f *finder, k int) (likeness float64, err error) {
	const patches = 200
	see, on, off := f.Eye.open(&t.glimpser), make([]float32, f.Eye.size()), make([]float32, f.Eye.size())
	_, inside := f.Eye.mask()
	err = t.eachPatch("sizing marker", f, t.Room.Patches, k, patches, func(_ int, p patch) {
		see(on, p.planes, p.column, p.row)
		see(off, p.planes, p.column+f.Search.Spacing/2, p.row+f.Search.Spacing/2)
		for j := range on {
			likeness += float64(on[j]*off[j]/inside) / patches
		}
	})
	return likeness, err
}

// catchment is the farthest that a candidate may lie from its marker along an axis, in pixels.
func (f *finder) catchment() float64 { return 0.75*f.Search.Spacing + 0.25 }

// window returns the size of the part of an image that holds every glimpse of a candidate.
func (f *finder) window(d Data) (width, height int) {
	side := 2 * int(math.Ceil(max(f.Eye.Reach+f.catchment()+2*tapSpread*f.Eye.Spacing, f.Search.Reach)+0.5))
	return min(side, d.Width), min(side, d.Height)
}

func (f *finder) means() matrix {
	means := newMatrix(len(f.Looks), f.Eye.size())
	for m, l := range f.Looks {
		copy(means.row(m), l.Mean)
	}
	return means
}

// goodMiss draws how far a guess that is ready for the fine filter is off along an axis.
func (f *finder) goodMiss(rng *rand.Rand) float64 {
	return goodGuess * f.Eye.Spacing * rng.NormFloat64()
}

// patch is what Patches gives, with the keypoint's place in pixels from its centre.
type patch struct {
	planes
	column, row, blur float64
}

// eachPatch visits the first patches of a keypoint.
func (t *trainer) eachPatch(stage string, f *finder, source Patches, k, count int, visit func(i int, p patch)) error {
	const reportEvery = 256
	var p patch
	p.width, p.height = f.window(t.Data)
	p.pixels = make([]byte, p.width*p.height*t.planes())
	stage = fmt.Sprintf("%s %d/%d", stage, k+1, t.Keypoints)
	for i := range count {
		p.column, p.row, p.blur = source(i, k, p.pixels, p.width, p.height)
		p.column, p.row = p.column-float64(p.width)/2, p.row-float64(p.height)/2
		visit(i, p)
		if i%reportEvery == 0 || i+1 == count {
			if err := t.advance(stage, i+1, count); err != nil {
				return err
			}
		}
	}
	return nil
}

// addFinder fits the finder of the next keypoint, and after the last one their layout.
func (t *trainer) addFinder(net *network, rng *rand.Rand) (err error) {
	k := len(net.Finders)
	f, err := t.newFinder(k)
	if err != nil {
		return err
	}
	if err := t.fitLooks(&f, k, rng); err != nil {
		return err
	}
	if err := t.setLimits(&f, k, rng); err != nil {
		return err
	}
	net.Finders = append(net.Finders, f)
	if net.Finished = len(net.Finders) == t.Keypoints; net.Finished {
		err = t.fitLayout(net)
	}
	return err
}

// lessons are the glimpses that a finder is fitted to. Coarse and fine ones call for a correction, and harsh ones for their blur.
type lessons struct {
	coarse, fine, harsh examples
	wide                matrix // the search's glimpses of the first fine ones
	contrasts           []float32
}

// gather cuts the lessons of a keypoint.
func (t *trainer) gather(f *finder, k int, rng *rand.Rand) (lessons, error) {
	n, count := f.Eye.size(), RoomImages(t.Steps)
	some := func(rows, answers int) examples { return examples{newMatrix(rows, n), newMatrix(rows, answers)} }
	l := lessons{some(count/2, 2), some(count, 2), some(count/4, 1), newMatrix(fewestPatches, f.Search.size()), make([]float32, count)}
	see, search := f.Eye.open(&t.glimpser), f.Search.open(&t.glimpser)
	err := t.eachPatch("learning marker", f, t.Room.Patches, k, count, func(i int, p patch) {
		example := func(e examples, x, y float64) lighting {
			e.y.row(i)[0], e.y.row(i)[1] = float32(x), float32(y)
			return see(e.x.row(i), p.planes, p.column-x, p.row-y)
		}
		l.contrasts[i] = example(l.fine, f.goodMiss(rng), f.goodMiss(rng)).contrast
		if i < l.coarse.x.Rows {
			example(l.coarse, f.catchment()*(2*rng.Float64()-1), f.catchment()*(2*rng.Float64()-1))
		}
		if i < l.wide.Rows {
			search(l.wide.row(i), p.planes, p.column, p.row)
		}
	})
	if err != nil {
		return l, err
	}
	return l, t.eachPatch("straining marker", f, t.Room.Harsh, k, l.harsh.x.Rows, func(i int, p patch) {
		see(l.harsh.x.row(i), p.planes, p.column, p.row)
		l.harsh.y.Data[i] = float32(p.blur)
	})
}

// fitLooks gives a finder its looks and templates.
func (t *trainer) fitLooks(f *finder, k int, rng *rand.Rand) error {
	l, err := t.gather(f, k, rng)
	if err != nil {
		return err
	}
	slices.Sort(l.contrasts)
	f.Eye.Faintest = max(dimmest*l.contrasts[len(l.contrasts)/1000], leastContrast)
	f.Search.Faintest = f.Eye.Faintest
	_, inside := f.Eye.mask()
	means := cluster(l.fine.x.rows(0, fewestPatches), inside, min(mostLooks, t.Images/picturesPerLook), rng)
	coarse, fine, harsh := nearest(l.coarse.x, means), nearest(l.fine.x, means), nearest(l.harsh.x, means)
	f.Templates, f.Looks = meansOf(l.wide, fine, means.Rows), make([]look, means.Rows)
	for m := 0; m < means.Rows && err == nil; m++ {
		f.Looks[m], err = fitLook(f.Eye, l.coarse.inGroup(coarse, m), l.fine.inGroup(fine, m), l.harsh.inGroup(harsh, m), rng)
	}
	return err
}

// setLimits runs the finder's fine passes on the trying patches, and sets the limits on its doubts from theirs.
func (t *trainer) setLimits(f *finder, k int, rng *rand.Rand) error {
	count := max(triesPerStep*t.Steps, 2*fewestPatches) * (len(f.Looks) + 2) / 3
	tried := make([][][]float64, len(f.Looks))
	see, gate, x := f.Eye.open(&t.glimpser), nearness(f.means()), newMatrix(1, f.Eye.size())
	err := t.eachPatch("trying marker", f, t.Room.Trying, k, count, func(_ int, p patch) {
		column, row := p.column+f.goodMiss(rng), p.row+f.goodMiss(rng)
		m, light := 0, lighting{}
		for range finePasses {
			light = see(x.Data, p.planes, column, row)
			m = greatest(layerOf(x, gate).Data)
			move := layerOf(x, f.Looks[m].Fine).Data
			column, row = column+float64(move[0]), row+float64(move[1])
		}
		tried[m] = append(tried[m], f.Looks[m].doubts(x, light))
	})
	if err != nil {
		return err
	}
	for m, rows := range tried {
		if len(rows) < fewestPatches/mostLooks {
			rows = slices.Concat(tried...)
		}
		for d := range rows[0] {
			f.Looks[m].Limits = append(f.Looks[m].Limits, float32(doubtSlack[min(d, len(doubtSlack)-1)]*limitOn(rows, d)))
		}
	}
	return nil
}

// limitOn returns the limit for a column of doubts.
func limitOn(rows [][]float64, column int) float64 {
	doubts := make([]float64, len(rows))
	for i, row := range rows {
		doubts[i] = row[column]
	}
	slices.Sort(doubts)
	exceededBy := func(share float64) float64 { return doubts[len(doubts)-1-int(share*float64(len(doubts)))] }
	return max(exceededBy(rare)+tailSteps*(exceededBy(rare)-exceededBy(common)), leastSlack*exceededBy(rare), 1e-6)
}
