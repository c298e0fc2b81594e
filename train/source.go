package train

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/keypoints/errorbound"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/adapter"
	"github.com/basin-control/basin/train/internal/dataset"
)

// drawer writes image i of a sequence, and its true keypoints. It serves one goroutine.
type drawer func(i int, pixels []byte, keypoints []float64)

// source is the images of a run.
type source struct {
	// evidence holds all that is known before measuring.
	evidence Evidence
	training network.Data
	// trainedOn counts the images that are trained on, but not their variations.
	trainedOn int
	// fresh returns images that are not trained on. The first `samples` are measured on.
	fresh   func(dataset.Purpose) drawer
	samples int
	// originals, if not 0, is the number of pictures of which the samples are variations, in turn.
	originals int
	// plain, if set, gives those pictures as they are.
	plain drawer
	// trials returns images with no room, on which to find how to read a user's model.
	trials func() network.Data
	// sketch, if set, makes a measure of trust for a network that has none of its own.
	sketch func() *raster.Sketch
	// witness, if set, gives the images of a network for a room, to check one that has neither.
	witness func() network.Data
	region  map[string]float64
	notes   []string
}

func (r *Request) effects() render.Effects {
	if len(r.Files.Labels) > 0 {
		return render.Effects{}
	}
	return render.Effects{Noise: r.Settings.Noise, Blur: r.Settings.Blur, Lighting: r.Settings.Lighting}
}

// tooFew explains why `have` images are not enough, when `others` more are needed beside those to measure on.
func (r *Request) tooFew(have, others int, remedy string) error {
	needed := errorbound.SamplesNeeded(r.Settings.Confidence, r.Coverage)
	if have >= needed+others {
		return nil
	}
	if others > 0 {
		remedy = fmt.Sprintf("training takes at least %d more; %s", others, remedy)
	}
	return fmt.Errorf("%w: there are %d, and it takes %d to show at %.6g%% confidence that the largest error covers %.6g%% of frames; %s, or lower --confidence or --coverage",
		ErrTooFew, have, needed, 100*r.Settings.Confidence, 100*r.Coverage, remedy)
}

// identity tells one room from another.
func identity(s room.Settings) string {
	return fmt.Sprint(s.Strength, s.Noise, s.Blur, s.Lighting, sha256.Sum256(s.Backdrop))
}

// renderings returns the plant's images for a purpose. The effects have been checked.
func (r *Request) renderings(purpose dataset.Purpose) *dataset.Rendered {
	images, _ := dataset.NewRendered(r.Plant, r.effects(), r.Seed, purpose)
	return images
}

func (r *Request) rendered(context.Context) (source, error) {
	p := r.Plant
	s := source{evidence: Evidence{Source: "rendered", Effects: r.effects()}, trainedOn: cmp.Or(r.Settings.Images, DefaultImages), region: p.Region}
	if err := cmp.Or(r.tooFew(cmp.Or(r.Settings.Samples, DefaultSamples), 0, "raise --samples"), dataset.CheckCamera(p)); err != nil {
		return s, err
	}
	settings, err := r.chooseRoom(&s)
	if err != nil {
		return s, err
	}
	s.trials = func() network.Data { return r.renderings(dataset.Calibrating).Data(adapter.Trials) }
	s.sketch = func() *raster.Sketch { return dataset.Sketch(p) }
	s.training, s.samples = r.renderings(dataset.Training).Data(s.trainedOn), cmp.Or(r.Settings.Samples, DefaultSamples)
	s.training.Identity = fmt.Sprint(p.Sight(), p.Region, p.Design.KeypointOffset, r.effects(), identity(settings))
	s.fresh = func(purpose dataset.Purpose) drawer { return r.renderings(purpose).Draw }
	if settings.Strength > 0 {
		markers := staging.SceneMarkers(p)
		s.trainedOn = network.RoomImages(r.Settings.Steps)
		s.training.Room = r.renderings(dataset.Learning).InRoom(settings, markers).Room(r.renderings(dataset.Trying).InRoom(settings, markers))
		s.samples = cmp.Or(r.Settings.Samples, max(DefaultRoomSamples, errorbound.SamplesNeeded(r.Settings.Confidence, r.Coverage)))
		s.fresh = func(purpose dataset.Purpose) drawer { return r.renderings(purpose).InRoom(settings, markers).Draw }
	}
	return s, nil
}
