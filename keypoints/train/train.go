// Package train fits a keypoint network to labelled images and writes it as ONNX.
//
// The network finds each keypoint, then looks closer:
//
//	image ─ convolutions ─ heatmaps ─ soft-argmax ─▶ spots, to a fraction of a pixel
//	image, spots ─ glimpses ─ dense layers ─▶ better spots            (a few times)
//	spots ─ the camera's map ─▶ keypoints in metres
//
// A spot is a keypoint's place in one view. A glimpse is a small smooth crop centred on a spot, so the
// dense layers see the same picture wherever the robot is, and learn only a small correction. That is
// what makes hundredths of a pixel cheap.
//
// In a Room other things look like a marker, and one may be hidden. That network is fitted by least squares alone:
//
//	image ─ correlation with templates ─▶ a few candidates for each keypoint
//	image, candidates ─ glimpses ─ linear filters ─▶ better places     (a few times)
//	glimpses, places ─▶ how unlike the marker each is, and how far its sides disagree ─▶ spots, and doubts
//
// The stages are trained one after another, on one thread.
package train

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
)

// Data is a set of labelled images.
type Data struct {
	// Identity tells this set from any other, so that a checkpoint is resumed only on its own data.
	Identity string
	// Width and Height are a view's size in pixels. An image is Views such planes, one after another.
	Width, Height, Views int
	// Colour gives the one view three planes: red, green and blue.
	Colour bool
	// Keypoints is the number of spots in each view.
	Keypoints int
	// Images is the size of the set. The last tenth is held out, to choose between stages.
	Images int
	// Sample writes image i and its spots: for each view, for each keypoint, column then row, in pixels
	// from the top left corner (the first pixel's centre is 0.5, 0.5). It gives the same answer every time.
	Sample func(i int, pixels []byte, spots []float64)
	// Outputs is the number of coordinates that the network puts out.
	Outputs int
	// ToMetres maps spots to those outputs. It is affine, or else there is one view and it applies one
	// smooth map of the plane to each spot, or else Poses is set.
	ToMetres func(outputs, spots []float64)
	// Poses, if set, writes the ith of an endless sequence of the spots that can occur. ToMetres may then be any map
	// that is smooth among them.
	Poses func(i int, spots []float64)
	// Solids, if set beside Poses, returns the ith of an endless sequence of poses, which may fit ToMetres far more closely.
	Solids func(i int) Solid
	// Room, if set, trains the network for rough images.
	Room *Room
}

// Options steer training. The same Data, Seed and Steps give the same network on the same kind of processor.
type Options struct {
	Seed uint64
	// Steps is the number of gradient steps in each stage; 0 means DefaultSteps.
	Steps int
	// Checkpoint, if set, names a file that is written after each stage and resumed from if it matches.
	Checkpoint string
	// Progress, if set, is called as each stage advances.
	Progress func(stage string, done, total int)
}

const (
	// DefaultSteps is enough for a bound of a few hundredths of a pixel on rendered images.
	DefaultSteps = 4000
	// FewestImages is the smallest set that Fit takes.
	FewestImages = 50

	mostHeldOut  = 4000
	mostRefiners = 5
	// worthwhileGain is the factor by which a refiner must cut the held-out error for another to be tried.
	worthwhileGain = 1.15
	// encores is how often the last of mostRefiners is run again, if that does no harm.
	encores      = 2
	harmlessGain = 0.95
)

// network is what training has produced so far. Positions inside it are in pixels from the image's centre.
type network struct {
	Towers []tower
	// Blend is a layer over the towers' spots: a view that cannot tell two keypoints apart takes from one that can.
	Blend    matrix
	Refiners []refiner
	// Errors has a row for each held-out image: the spots so far, less the true ones.
	Errors matrix
	// Finders, Haunts and Pairs take the place of all those in a Room.
	Finders  []finder
	Haunts   []haunt
	Pairs    []pair
	Finished bool
}

// trainer holds what the stages share.
type trainer struct {
	Data
	Options
	ctx      context.Context
	training int // images below this index are trained on
	pixels   []byte
	spots    []float64
	glimpser glimpser
}

// Fit trains a network and returns it as an ONNX model. Its input is one image, [1, planes, Height, Width],
// scaled by 1/255; its output is [1, Outputs].
func Fit(ctx context.Context, data Data, options Options) ([]byte, error) {
	switch {
	case data.Width < 1 || data.Height < 1 || data.Views < 1 || data.Keypoints < 1 || data.Outputs < 1:
		return nil, fmt.Errorf("cannot train on %d views of %d×%d pixels with %d keypoints", data.Views, data.Width, data.Height, data.Keypoints)
	case (data.Colour || data.Room != nil) && data.Views > 1:
		return nil, fmt.Errorf("images in colour or in a room have one view, not %d", data.Views)
	case data.Room != nil && (len(data.Room.Radii) != data.Keypoints || data.Room.Patches == nil || data.Room.Trying == nil || data.Room.Harsh == nil || data.Room.Spots == nil):
		return nil, errors.New("a room needs patches, spots, and a radius for each keypoint")
	case data.Images < FewestImages && data.Room == nil:
		return nil, fmt.Errorf("%d images are too few to train on; it takes at least %d", data.Images, FewestImages)
	case options.Steps < 0:
		return nil, fmt.Errorf("cannot train for %d steps", options.Steps)
	case options.Steps == 0:
		options.Steps = DefaultSteps
	}
	t := &trainer{Data: data, Options: options, ctx: ctx, training: data.Images - min(data.Images/10, mostHeldOut)}
	t.pixels, t.spots = make([]byte, data.Views*data.planes()*data.Width*data.Height), make([]float64, t.coordinates())
	metres, err := fitMetres(data)
	if err != nil {
		return nil, err
	}
	net := t.resume()
	for !net.Finished {
		rng := rand.New(rand.NewPCG(t.Seed, uint64(len(net.Towers)+len(net.Refiners)+len(net.Finders))))
		stage := t.addRefiner
		if t.Room != nil {
			stage = t.addFinder
		} else if len(net.Towers) < t.Views {
			stage = t.addTower
		}
		if err := stage(&net, rng); err != nil {
			return nil, err
		}
		if err := t.save(net); err != nil {
			return nil, err
		}
	}
	return export(data, net, metres), nil
}

// addTower trains the next view's tower, and after the last one the blend.
func (t *trainer) addTower(net *network, rng *rand.Rand) error {
	tower, err := t.trainTower(len(net.Towers), rng)
	if net.Towers = append(net.Towers, tower); err != nil || len(net.Towers) < t.Views {
		return err
	}
	// The blend is fitted to the towers' errors, so that its ridge pulls towards leaving the spots as they are.
	train, heldOut := t.locate(net.Towers, 0, min(t.training, mostHeldOut)), t.locate(net.Towers, t.training, t.Images)
	if net.Blend, _, err = regress(train, heldOut); err != nil {
		return err
	}
	net.Errors = residuals(heldOut.x, net.Blend, heldOut.y)
	for j := range net.Blend.Cols {
		net.Blend.row(j)[j]++
	}
	return nil
}

// addRefiner trains another refiner, and keeps it if it earns its time on the held-out images.
func (t *trainer) addRefiner(net *network, rng *rand.Rand) error {
	r, err := t.trainRefiner(fmt.Sprintf("refining, pass %d", len(net.Refiners)+1), net.Errors, rng)
	if err != nil {
		return err
	}
	// The first two also catch misses too rare to be held out, so they need only do no harm.
	needed := worthwhileGain
	if len(net.Refiners) < 2 {
		needed = 1
	}
	gain := t.keepIf(net, r, needed)
	net.Finished = !(gain > worthwhileGain) || len(net.Refiners) == mostRefiners
	if len(net.Refiners) == mostRefiners {
		// So slow a cascade has not finished with its rarest poses, and each further pass halves their error.
		for range encores {
			t.keepIf(net, r, harmlessGain)
		}
	}
	return nil
}

// keepIf returns the factor by which a refiner cuts the held-out error, and appends it if that is over `needed`.
func (t *trainer) keepIf(net *network, r refiner, needed float64) float64 {
	features, guess := newMatrix(net.Errors.Rows, t.featureCount()), make([]float32, t.coordinates())
	for i := range features.Rows {
		t.load(t.training + i)
		for j, off := range net.Errors.row(i) {
			guess[j] = float32(t.spots[j]) + off
		}
		t.features(features.row(i), guess, r.Spacing)
	}
	after := r.apply(features)
	add(after.Data, net.Errors.Data)
	gain := tailSize(net.Errors) / tailSize(after)
	if gain > needed {
		net.Refiners, net.Errors = append(net.Refiners, r), after
	}
	return gain
}

// coordinates is the length of an image's spots.
func (d Data) coordinates() int { return 2 * d.Views * d.Keypoints }

// load puts image i in t.pixels, and its spots, measured from the image's centre, in t.spots.
func (t *trainer) load(i int) {
	t.Sample(i, t.pixels, t.spots)
	t.fromCentre(t.spots)
}

// fromCentre measures spots from the image's centre, not its corner.
func (d Data) fromCentre(spots []float64) {
	for j := 0; j < len(spots); j += 2 {
		spots[j] -= float64(d.Width) / 2
		spots[j+1] -= float64(d.Height) / 2
	}
}

// planes is the number of planes in a view.
func (d Data) planes() int {
	if d.Colour {
		return 3
	}
	return 1
}

// view returns the planes of one view of the loaded image.
func (t *trainer) view(v int) []byte {
	size := len(t.pixels) / t.Views
	return t.pixels[v*size:][:size]
}

func (t *trainer) picture(v int) planes { return planes{t.Width, t.Height, t.view(v)} }

// advance reports progress, and whether training should go on.
func (t *trainer) advance(stage string, done, total int) error {
	if t.Progress != nil {
		t.Progress(stage, done, total)
	}
	return t.ctx.Err()
}

// locate returns the towers' spots for images first to last−1, and the corrections that they call for.
func (t *trainer) locate(towers []tower, first, last int) examples {
	e := examples{newMatrix(last-first, t.coordinates()), newMatrix(last-first, t.coordinates())}
	passes := make([]*towerPass, t.Views)
	for v := range passes {
		passes[v] = newTowerPass(t.Data, towers[v])
	}
	for i := range last - first {
		t.load(first + i)
		for v, pass := range passes {
			pass.forward(e.x.row(i)[2*v*t.Keypoints:], t.view(v), variation{})
		}
		for j, truth := range t.spots {
			e.y.row(i)[j] = float32(truth) - e.x.row(i)[j]
		}
	}
	return e
}

// tailSize is the 4-norm mean of the rows' lengths: it follows the largest errors, with less luck than the maximum.
func tailSize(errors matrix) float64 {
	sum := 0.0
	for i := range errors.Rows {
		sum += math.Pow(squaredLength(errors.row(i)), 2)
	}
	return math.Pow(sum/float64(errors.Rows), 0.25)
}
