package synth_test

import (
	"path/filepath"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/synth/internal/modeltest"
)

// BenchmarkBases solves the same problems in each basis, and reports what is proved beside the time.
func BenchmarkBases(b *testing.B) {
	for _, basis := range []string{"monomial", "chebyshev"} {
		solver := synth.Solver{Basis: basis}
		b.Run("roa/"+basis, func(b *testing.B) {
			for b.Loop() {
				got, err := synth.RegionOfAttraction(b.Context(), modeltest.Parse(b, "name = 'test'\n"+vanDerPol), "1.5*x^2 - x*y + y^2", solver)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(got.Rho, "rho")
			}
		})
		for name, degree := range map[string]int{"pendulum": 4, "cartpole": 2} {
			b.Run(name+"/"+basis, func(b *testing.B) {
				p := modeltest.Example(b, name)
				p.Design.Latent, p.Design.LyapunovDegree = 1, degree
				for b.Loop() {
					got, err := synth.Run(b.Context(), p, synth.Options{Method: synth.Alternation, Starts: 1, Seed: 1, Rounds: 2, Solver: solver})
					if err != nil {
						b.Fatal(err)
					}
					b.ReportMetric(got.Volume[certs.Ideal], "volume")
				}
			})
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	files, _ := filepath.Glob("../examples/*/*.basin")
	for _, file := range files {
		name := filepath.Base(filepath.Dir(file))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := openExample(b, name).Verify().Err(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
