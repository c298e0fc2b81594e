package train

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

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
	var lock sync.Mutex
	var taken, done int
	// next counts the chunk just finished, and hands out another.
	next := func(finished int) (first, last int) {
		lock.Lock()
		defer lock.Unlock()
		if done += finished; finished > 0 {
			r.Progress(stage, done, count)
		}
		first, taken = taken, min(taken+chunk, count)
		return first, taken
	}
	work := func() error {
		extractor, err := dataset.NewExtractor(r.Plant, model)
		if err != nil {
			return err
		}
		draw := images()
		width, height, channels := extractor.Size()
		pixels, truth, found := make([]byte, width*height*channels), make([]float64, len(r.Plant.Outputs)), make([]float64, len(r.Plant.Outputs))
		for first, last := next(0); first < last && ctx.Err() == nil; first, last = next(last - first) {
			for i := first; i < last; i++ {
				draw(i, pixels, truth)
				extractor.Extract(found, pixels)
				outcomes[i] = outcome{floats.Distance(found, truth, 2), extractor.Trusted(), slices.Clone(extractor.Doubts())}
			}
		}
		return ctx.Err()
	}
	var workers sync.WaitGroup
	failures := make([]error, min(runtime.GOMAXPROCS(0), count/chunk+1))
	for i := range failures {
		workers.Go(func() { failures[i] = work() })
	}
	workers.Wait()
	return outcomes, cmp.Or(failures...)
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
