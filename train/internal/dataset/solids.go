package dataset

import (
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
)

// solids returns train.Data's Solids for a scene with a pinhole camera. They fill the region, and a little more, evenly.
func solids(p *plant.Plant) func(i int) train.Solid {
	poser, source := staging.NewPoser(p), &rand.PCG{}
	rng := rand.New(source)
	return func(i int) train.Solid {
		staging.Seed(source, 0, uint64(Training), i)
		for reach := trainingReach; !poser.DrawState(rng, reach, 0) && reach > 1e-30; {
			reach /= trainingReach
		}
		poser.Place()
		s := train.Solid{Spots: slices.Clone(poser.Spots), Places: p.Sighted(poser.X), Outputs: make([]float64, len(p.Outputs))}
		p.Observe(s.Outputs, poser.X)
		offset := poser.Offset
		for _, d := range p.Deviations {
			if p.Region[d.Name] > 0 {
				s.Pose = append(s.Pose, offset[:d.Freedom()]...)
			}
			offset = offset[d.Freedom():]
		}
		return s
	}
}
