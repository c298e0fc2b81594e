package training

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	"github.com/basin-control/basin/internal/dataset"
	"gonum.org/v1/gonum/floats"
)

// chunk is how many images a worker takes at a time.
const chunk = 200

// measure returns the length of the model's error on each fresh image, as the onboard extractor runs it.
// It uses every core; the result does not depend on how many there are.
func (r *Request) measure(ctx context.Context, model []byte, images source) ([]float64, error) {
	sizes := make([]float64, images.samples)
	var lock sync.Mutex
	var taken, done int
	// next counts the chunk just finished, and hands out another.
	next := func(finished int) (first, last int) {
		lock.Lock()
		defer lock.Unlock()
		if done += finished; finished > 0 {
			r.Progress("measuring", done, len(sizes))
		}
		first, taken = taken, min(taken+chunk, len(sizes))
		return first, taken
	}
	work := func() error {
		extractor, err := dataset.NewExtractor(r.Plant, model)
		if err != nil {
			return err
		}
		draw, err := images.fresh()
		if err != nil {
			return err
		}
		width, height, channels := extractor.Size()
		pixels, truth, found := make([]byte, width*height*channels), make([]float64, len(r.Plant.Outputs)), make([]float64, len(r.Plant.Outputs))
		for first, last := next(0); first < last && ctx.Err() == nil; first, last = next(last - first) {
			for i := first; i < last; i++ {
				draw(i, pixels, truth)
				extractor.Extract(found, pixels)
				sizes[i] = floats.Distance(found, truth, 2)
			}
		}
		return ctx.Err()
	}
	var workers sync.WaitGroup
	failures := make([]error, min(runtime.GOMAXPROCS(0), len(sizes)/chunk+1))
	for i := range failures {
		workers.Go(func() { failures[i] = work() })
	}
	workers.Wait()
	return sizes, cmp.Or(failures...)
}
