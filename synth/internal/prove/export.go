package prove

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
	"gonum.org/v1/gonum/floats"
)

// margin is the ε of the checker's strict inequalities. Any positive number serves; this one is far below the
// smallest eigenvalue of any Gram matrix that the checker could accept.
const margin = "1e-60"

func text(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

func texts(xs []float64) []string {
	result := make([]string, len(xs))
	for k, x := range xs {
		result[k] = text(x)
	}
	return result
}

// Export measures a proved claim's set, and returns the claim as a bundle stores it. The checker has the last word.
func (p Prover) Export(ctx context.Context, c Claim) (bundlefile.Claim, error) {
	stored := bundlefile.Claim{
		Kind: string(c.Kind), Lyapunov: poly.FormatTerms(model.Exact(c.V), p.state(c).names), Margin: margin,
		Saturates: c.Saturates, Implicit: p.Implicit && c.Kind != certs.Sampled,
		Witnesses: map[string][]string{}, Proofs: map[string]bundlefile.Proof{},
	}
	named := func(values []float64) map[string]string {
		byName := map[string]string{}
		for i, d := range p.Model.Plant.Deviations {
			byName[d.Name] = text(values[i])
		}
		return byName
	}
	c, extent, err := p.bounds(ctx, c, "extent", c.Level)
	if err != nil {
		return stored, err
	}
	if stored.Extent = named(extent); c.Kind != certs.Ideal {
		var residual []float64
		if c, residual, err = p.bounds(ctx, c, "residual", c.Inner); err != nil {
			return stored, err
		}
		stored.Residual, stored.Inner, stored.KeypointError = named(residual), text(c.Inner), text(p.World.KeypointError)
	}
	start := c
	if c.Kind == certs.Sampled {
		stored.Sampling = p.exportSampling(c)
		if start.Level -= 1.001 * p.World.Timing.Latency.Seconds() * (c.History + c.Decay*c.Inner); start.Level <= c.Inner {
			return stored, fmt.Errorf("%w: the latency leaves no room for the loop to start in", ErrNotProved)
		}
	}
	stored.Level = text(start.Level)
	for _, d := range p.Model.Plant.Deviations {
		stored.Witnesses[d.Name] = texts(p.rational(newRegion(p.Model, start).witness(d)))
	}
	for name, proof := range c.Proofs {
		if !strings.HasPrefix(name, "region/") {
			stored.Proofs[name] = exportProof(proof)
		}
	}
	return stored, nil
}

// rational turns an offset into the checker's coordinates, in which a sphere's arc θ becomes tan(θ/2).
func (p Prover) rational(offset []float64) []float64 {
	for _, s := range p.Model.Spheres {
		own := offset[slices.Index(p.Model.Tangent, s.Sines[0]):][:len(s.Sines)]
		if arc := floats.Norm(own, 2); arc > 0 {
			floats.Scale(math.Tan(arc/2)/arc, own)
		}
	}
	return offset
}

func (p Prover) exportSampling(c Claim) *bundlefile.Sampling {
	t := p.World.Timing
	s := &bundlefile.Sampling{
		Period: fmt.Sprintf("%de-9", t.Period), Latency: fmt.Sprintf("%de-9", t.Latency), Missed: t.Missed, Resolution: texts(t.Resolution),
		Bound: text(c.Level), Decay: text(c.Decay), History: text(c.History), Slew: texts(c.Slew), Weights: map[string]bundlefile.Matrix{},
	}
	for name, weight := range c.Weights {
		s.Weights[name] = lowerTriangle(weight)
	}
	return s
}

func lowerTriangle(square []float64) bundlefile.Matrix {
	n := int(math.Sqrt(float64(len(square))))
	rows := make(bundlefile.Matrix, n)
	for i := range rows {
		for _, entry := range square[i*n:][:i+1] {
			rows[i] = append(rows[i], json.Number(strconv.FormatFloat(entry, 'g', 16, 64)))
		}
	}
	return rows
}

func exportProof(proof sos.Proof) bundlefile.Proof {
	grams := func(blocks []sos.Gram) (stored []bundlefile.Gram) {
		for _, block := range blocks {
			gram := bundlefile.Gram{Matrix: lowerTriangle(block.Q)}
			for _, row := range block.Digits {
				numbers := make([]json.Number, len(row))
				for j, entry := range row {
					numbers[j] = json.Number(entry)
				}
				gram.Matrix = append(gram.Matrix, numbers)
			}
			for _, m := range block.Basis {
				gram.Basis = append(gram.Basis, m.Format(proof.Variables))
			}
			stored = append(stored, gram)
		}
		return stored
	}
	stored := bundlefile.Proof{Squares: grams(proof.Squares), Multipliers: map[string][]bundlefile.Gram{}, Free: map[string]poly.Terms{}}
	for name, blocks := range proof.Multipliers {
		stored.Multipliers[name] = grams(blocks)
	}
	for name, free := range proof.Free {
		stored.Free[name] = poly.FormatTerms(model.Exact(free), proof.Variables)
	}
	return stored
}
