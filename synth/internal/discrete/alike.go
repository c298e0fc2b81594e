package discrete

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// kinds numbers the states, the inputs and the poses, so that two which the linear plant treats alike get the same
// number: the two axes of a plate, say. It refines their own traits by their neighbours', as Weisfeiler and Leman do.
func (r *regulator) kinds() (states, inputs, poses []int) {
	n, m := r.b.Dims()
	count, _ := r.c.Dims()
	links := mat.NewDense(n+m+count, n+m+count, nil)
	put(links, 0, 0, r.a)
	put(links, 0, n, r.b)
	put(links, n+m, 0, r.c)
	var traits []string
	for i, c := range r.chart {
		traits = append(traits, fmt.Sprintf("state %.2g %g %g", r.Scales[i], r.Plant.Design.Reach[c.Name], r.Plant.Design.Residual[c.Name]))
	}
	for _, headroom := range r.headroom {
		traits = append(traits, fmt.Sprintf("input %.2g", headroom))
	}
	for i := range count {
		traits = append(traits, fmt.Sprintf("pose %.2g", r.noise.At(i, i)))
	}
	kinds := make([]int, len(traits))
	for range traits {
		for i, trait := range traits {
			kinds[i] = slices.Index(traits, trait)
		}
		for i := range traits {
			neighbours := []string{fmt.Sprint(kinds[i])}
			for j := range traits {
				if in, out := math.Abs(links.At(i, j)), math.Abs(links.At(j, i)); in+out > 1e-6 {
					neighbours = append(neighbours, fmt.Sprintf("%d:%.4f,%.4f", kinds[j], in, out))
				}
			}
			slices.Sort(neighbours[1:])
			traits[i] = fmt.Sprint(neighbours)
		}
	}
	return kinds[:n], kinds[n : n+m], kinds[n+m:]
}

// ties gives, for each knob, its place among those that a search turns. The knobs of like things turn together.
type ties []int

func (r *regulator) ties() (t ties) {
	_, count := r.split(nil)
	first := make([]float64, count) // by knob, the first that it is tied to
	for i := range first {
		first[i] = float64(i)
	}
	k, _ := r.split(first)
	tie := func(kinds []int, parts ...[]float64) {
		for _, part := range parts {
			for i, kind := range kinds {
				part[i] = part[slices.Index(kinds, kind)]
			}
		}
	}
	states, inputs, poses := r.kinds()
	tie(states, k.state, k.shaking, k.start, k.boxed)
	tie(inputs, k.effort, k.change, k.pushing, k.inputBias, k.trust)
	tie(poses, k.blur, k.poseBias)
	free := slices.Compact(slices.Sorted(slices.Values(first)))
	for _, knob := range first {
		t = append(t, slices.Index(free, knob))
	}
	return t
}

// spread returns all the knobs for those that are turned.
func (t ties) spread(turned []float64) []float64 {
	x := make([]float64, len(t))
	for i, place := range t {
		x[i] = turned[place]
	}
	return x
}

// gather goes the other way.
func (t ties) gather(x []float64) []float64 {
	turned := make([]float64, slices.Max(t)+1)
	for i, place := range t {
		turned[place] = x[i]
	}
	return turned
}
