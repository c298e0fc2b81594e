package monitor

import (
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Seeder gives the latent state that a Monitor would seed, had it measured the state exactly.
type Seeder struct {
	plant    *plant.Plant
	lyapunov *lyapunov
}

// NewSeeder is for a Lyapunov function of the plant's lifted variables and so many latent states.
func NewSeeder(p *plant.Plant, v poly.Exact, latent int) Seeder {
	return Seeder{p, newLyapunov(newChart(p), v, latent)}
}

// Seed writes the latent state for the state vector x.
func (s Seeder) Seed(z, x []float64) {
	chart := make([]float64, s.plant.Freedom())
	s.plant.Chart(chart, x)
	s.lyapunov.seed(z, chart)
}
