package train

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/train/internal/dataset"
	"gonum.org/v1/gonum/floats"
)

// chunk is how many images a worker takes at a time.
const chunk = 200

// outcome is what a model made of one image.
type outcome struct {
	size    float64 // of the error
	trusted bool
	doubts  []float64
}

// try runs a model on the first images of a sequence, as the onboard extractor runs it.
// It uses every core; the result does not depend on how many there are.
func (r *Request) try(ctx context.Context, stage string, model []byte, images func() drawer, count int) ([]outcome, error) {
	outcomes := make([]outcome, count)
	// A bench is what one core works with.
	type bench struct {
		extractor *keypoints.Extractor
		draw      drawer
	}
	chunks := (count + chunk - 1) / chunk
	benches := make([]bench, parallel.Workers(chunks))
	var lock sync.Mutex
	var done int
	err := parallel.Try(ctx, chunks, func(worker, k int) (err error) {
		b := &benches[worker]
		if b.extractor == nil {
			if b.extractor, err = dataset.NewExtractor(r.Plant, model); err != nil {
				return err
			}
			b.draw = images()
		}
		width, height, channels := b.extractor.Size()
		pixels, truth, found := make([]byte, width*height*channels), make([]float64, len(r.Plant.Outputs)), make([]float64, len(r.Plant.Outputs))
		first, last := k*chunk, min((k+1)*chunk, count)
		for i := first; i < last; i++ {
			b.draw(i, pixels, truth)
			b.extractor.Extract(found, pixels)
			outcomes[i] = outcome{floats.Distance(found, truth, 2), b.extractor.Trusted(), slices.Clone(b.extractor.Doubts())}
		}
		lock.Lock()
		defer lock.Unlock()
		done += last - first
		r.Progress(stage, done, count)
		return nil
	})
	return outcomes, cmp.Or(err, ctx.Err())
}

// trustedErrors returns the errors on the frames that the loop would use.
func trustedErrors(outcomes []outcome) (sizes []float64) {
	for _, o := range outcomes {
		if o.trusted {
			sizes = append(sizes, o.size)
		}
	}
	return sizes
}
