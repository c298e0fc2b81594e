package observer

import (
	"math"
	"slices"
	"testing"
)

// corner returns a point of a box: mostly at an end of each range, where an enclosure has least to spare.
func (w *world) corner(b box) []float64 {
	point := slices.Clone(b.centre)
	for i, r := range b.radius {
		point[i] += r * w.sign() * min(3*w.rng.Float64(), 1)
	}
	return point
}

// somewhere returns a box within the extent, from tiny to wide, with the parameters anywhere in their tolerances.
func (w *world) somewhere(m *model) box {
	b, size := newBox(m.all), math.Pow(0.01, w.rng.Float64())
	b.assign(m.prior)
	for i, extent := range m.Extent {
		b.centre[i], b.radius[i] = 0.5*extent*(2*w.rng.Float64()-1), 0.3*extent*size*w.rng.Float64()
	}
	return b
}

func TestFieldsEncloseThePlantsOwnFunctions(t *testing.T) {
	for _, r := range rigs {
		s := r.spec(t)
		m := newModel(s)
		for seed := range uint64(8) {
			w := newWorld(t, s, nil, seed, true)
			rate, y := slices.Clone(w.x), slices.Clone(w.offset)
			for range 100 {
				b := w.somewhere(m)
				point := w.corner(b)
				for k, tolerance := range m.tolerances() {
					point[m.states+k] = w.shares[k] * tolerance
				}
				s.Plant.Unchart(w.x, point)
				w.truth.Disturbed(rate, w.x, point[m.unknowns:][:len(s.Idle)], point[m.unknowns+len(s.Idle):])
				w.truth.Observe(y, w.x)
				var rates []float64
				for _, d := range s.Plant.Deviations {
					rates = append(rates, rate[d.State+d.Freedom()/3:][:d.Freedom()]...)
				}
				addScaled(point, -1, b.centre)
				for f, truth := range map[*field][]float64{m.free: rates, m.keypoints: y} {
					if f.about(b.centre); !f.within(b.radius) {
						t.Fatalf("%s: no enclosure on %v", r.name, b)
					}
					for i, value := range truth {
						if miss := math.Abs(value - f.value[i] - inner(point, f.slope[i])); miss > f.doubt(i)+1e-9 {
							t.Fatalf("%s: function %d is %g from its affine part, which allows %g, on %v", r.name, i, miss, f.doubt(i), b)
						}
					}
				}
			}
		}
	}
}

// With no frames to cut it, a set still holds the state, and the state comes near its edge.
func TestPredictionHoldsEveryMotion(t *testing.T) {
	for _, r := range rigs {
		s := r.spec(t)
		m, closest := New(s), 0.0
		free := m.trackers[0]
		for seed := range uint64(40) {
			w := newWorld(t, s, nil, seed, true)
			b := w.somewhere(m.model)
			s.Plant.Unchart(w.x, w.corner(b))
			m.Reset()
			free.set.become(b, false)
			free.hull.assign(b)
			for range 4 {
				from, u := w.time, w.corner(m.prior.from(m.unknowns))[:len(s.Idle)]
				for j, trim := range s.Plant.Trim {
					u[j] = trim + (u[j]-trim)/4
				}
				w.command(m, u)
				if w.tick(); w.value() > 1 {
					break
				}
				if result := free.predict(m.inputs, from, w.time); result != following {
					t.Fatalf("%s, seed %d: outcome %d", r.name, seed, result)
				}
				for i, c := range w.chart() {
					share := math.Abs(c-free.hull.centre[i]) / free.hull.radius[i]
					if share > 1+integration {
						t.Fatalf("%s, seed %d: coordinate %d is at %g of its radius", r.name, seed, i, share)
					}
					closest = max(closest, share)
				}
			}
		}
		if closest < 0.9 {
			t.Errorf("%s: no motion came nearer than %g of the radius", r.name, closest)
		}
	}
}

func TestEveryPoseOfTheRegionIsLocated(t *testing.T) {
	for _, r := range rigs {
		s := r.spec(t)
		m := New(s)
		for seed := range uint64(10) {
			w := newWorld(t, s, nil, seed, true)
			w.missing = 0
			for range 10 {
				pose := w.corner(m.prior.upTo(m.states))
				s.Plant.Unchart(w.x, pose)
				if w.offset, w.error = w.direction(), w.direction(); w.sign() > 0 {
					w.error = w.offset
				}
				if !m.locator.locate(m.located, m.prior, w.frame()) {
					t.Fatalf("%s: no pose explains %v", r.name, pose)
				}
				gauge := 0.0
				for _, i := range m.poses {
					if gauge += math.Abs(pose[i]) / s.Start[i]; gauge > m.locator.furthest+1e-12 {
						t.Fatalf("%s: %v is further out than %g", r.name, pose, m.locator.furthest)
					}
					if math.Abs(pose[i]-m.located.centre[i]) > m.located.radius[i]+1e-12 {
						t.Fatalf("%s: %v is not in %v", r.name, pose, m.located)
					}
				}
			}
		}
	}
}
