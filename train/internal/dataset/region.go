package dataset

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

const (
	// posesPerCell sets the grid that must be covered. Poses from a video lie along a path, and are far from evenly spread.
	posesPerCell = 16
	// mostCells is for one deviation; there are fewer along each of several. Beyond mostAxes of them the grid has none.
	mostCells, mostAxes = 12, 12
	// A limit is drawn in by a factor of shrink, up to mostShrinks times.
	shrink, mostShrinks = 0.95, 60
	// wholeCircle is the reach of an angle from which on it counts as π, if the grid is covered.
	wholeCircle = 0.95 * math.Pi
)

// CoveredRegion returns the part of the plant's region that examples cover. It recovers each example's pose from
// its keypoints, limits each deviation to what they reach on both sides of the goal, and then draws in the limits beside
// any empty cell of a grid over the region, until there is none. A deviation that moves no keypoint cannot be recovered,
// and keeps the plant's limit.
func CoveredRegion(p *plant.Plant, examples []Example) (map[string]float64, error) {
	poses, x := make([][]float64, len(examples)), make([]float64, len(p.States))
	for i, e := range examples {
		offset, _ := nearestPose(p, e)
		poses[i] = make([]float64, len(p.Deviations))
		p.Displace(x, offset)
		p.Deviate(poses[i], x)
	}
	region := maps.Clone(p.Region)
	var seen []int
	for i, d := range p.Deviations {
		if !slices.ContainsFunc(p.System.Sensed, d.In) {
			continue
		}
		above, below := math.Inf(-1), math.Inf(-1)
		for _, pose := range poses {
			above, below = max(above, pose[i]), max(below, -pose[i])
		}
		reach := min(above, below)
		if d.Kind == plant.Attitude {
			reach = above
		}
		if !(reach > 0) {
			return nil, fmt.Errorf("the images do not surround the goal of %s: %s is from %.3g to %.3g of it; label poses on both sides", p.Name, d.Name, -below, above)
		}
		if d.Kind != plant.Linear && reach >= wholeCircle {
			reach = math.Pi
		}
		seen, region[d.Name] = append(seen, i), min(region[d.Name], reach)
	}
	if seen == nil {
		return region, nil
	}
	for range mostShrinks * len(seen) {
		axis, covered := emptiest(p, poses, seen, region)
		if covered {
			return region, nil
		}
		region[p.Deviations[seen[axis]].Name] *= shrink
	}
	return nil, fmt.Errorf("the images do not surround the goal of %s: they lack some blends of its states, as when two always move together; label poses in which each moves alone", p.Name)
}

// emptiest lays a grid over the seen deviations, as fine as the poses inside the region allow. If a cell holds no pose,
// it returns the axis along which the empty cells lie farthest out.
func emptiest(p *plant.Plant, poses [][]float64, seen []int, region map[string]float64) (axis int, covered bool) {
	var inside [][]float64 // from 0 to 1 along each axis
	for _, pose := range poses {
		shares := make([]float64, len(seen))
		for a, i := range seen {
			if shares[a] = pose[i] / region[p.Deviations[i].Name]; p.Deviations[i].Kind != plant.Attitude {
				shares[a] = (shares[a] + 1) / 2
			}
		}
		if slices.Min(shares) >= 0 && slices.Max(shares) <= 1 {
			inside = append(inside, shares)
		}
	}
	cells := int(min(max(math.Pow(float64(len(inside))/posesPerCell, 1/float64(len(seen))), 2), math.Pow(mostCells, 1/math.Sqrt(float64(len(seen))))))
	filled := make([]bool, int(math.Pow(float64(cells), float64(min(len(seen), mostAxes)))))
	for _, shares := range inside {
		cell := 0
		for _, share := range slices.Backward(shares[:min(len(seen), mostAxes)]) {
			cell = cell*cells + min(int(share*float64(cells)), cells-1)
		}
		filled[cell] = true
	}
	outwards := make([]float64, min(len(seen), mostAxes))
	for cell, full := range filled {
		for a := 0; a < len(outwards) && !full; a, cell = a+1, cell/cells {
			// Of axes that are alike, the one that has given up least goes first.
			name := p.Deviations[seen[a]].Name
			outwards[a] += math.Abs(float64(cell%cells)-float64(cells-1)/2) + region[name]/p.Region[name]/2
		}
	}
	return slices.Index(outwards, slices.Max(outwards)), !slices.Contains(filled, false)
}
