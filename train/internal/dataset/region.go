package dataset

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

const (
	// posesPerCell sets the grid that must be covered: with this mean, evenly spread poses leave no cell empty.
	posesPerCell = 12
	mostCells    = 16 // along one deviation
	// wholeCircle is the reach of an angle from which on it counts as π, if the grid is covered.
	wholeCircle = 0.95 * math.Pi
)

// CoveredRegion returns the part of the plant's region that examples cover. It recovers each example's pose from
// its keypoints, limits each deviation to what they reach on both sides of the goal, and then shrinks all the
// limits together until every cell of a grid over the region holds a pose. A deviation that moves no keypoint
// cannot be recovered, and keeps the plant's limit.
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
		var above, below float64
		for _, pose := range poses {
			above, below = max(above, pose[i]), max(below, -pose[i])
		}
		reach := min(above, below)
		if d.Kind == plant.Attitude {
			reach = above
		}
		if d.Kind != plant.Linear && reach >= wholeCircle {
			reach = math.Pi
		}
		seen, region[d.Name] = append(seen, i), min(region[d.Name], reach)
	}
	cells := int(min(max(math.Pow(float64(len(poses))/posesPerCell, 1/float64(len(seen))), 2), mostCells))
	for range 60 {
		if covers(p, poses, seen, region, cells) {
			return region, nil
		}
		for _, i := range seen {
			region[p.Deviations[i].Name] *= 0.95
		}
	}
	return nil, fmt.Errorf("the images do not surround the goal of %s; label poses on every side of it", p.Name)
}

// covers reports whether each cell of a grid over the seen deviations holds a pose.
func covers(p *plant.Plant, poses [][]float64, seen []int, region map[string]float64, cells int) bool {
	filled := map[int]bool{}
next:
	for _, pose := range poses {
		cell := 0
		for _, i := range seen {
			share := pose[i] / region[p.Deviations[i].Name]
			if p.Deviations[i].Kind != plant.Attitude {
				share = (share + 1) / 2
			}
			if !(share >= 0 && share <= 1) {
				continue next
			}
			cell = cell*cells + min(int(share*float64(cells)), cells-1)
		}
		filled[cell] = true
	}
	return float64(len(filled)) == math.Pow(float64(cells), float64(len(seen)))
}
