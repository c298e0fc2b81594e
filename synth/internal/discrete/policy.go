package discrete

import (
	"math"
	"slices"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/forecast"
	"gonum.org/v1/gonum/mat"
)

// policy rounds a regulator's gains into a policy.
func (r *regulator) policy(g forecast.Gains) *controller.Policy {
	if r.Given != nil {
		return r.Given
	}
	n, m := r.b.Dims()
	latent, poses := g.Seed.Dims()
	poseSizes := mat.NewVecDense(poses, nil)
	poseSizes.MulVec(r.c, mat.NewVecDense(n, r.Scales))
	ofPoses := poseSizes.RawVector().Data
	sizes := slices.Concat(r.Scales, r.headroom, ofPoses, slices.Repeat(r.headroom, (latent-n-m-poses)/m), ofPoses, r.headroom)
	for i := range sizes {
		sizes[i] = max(math.Abs(sizes[i]), 1e-6)
	}
	d := &controller.Discrete{Mix: r.sensing.Mix, Straighten: r.sensing.Straighten, Seed: linearForms(g.Seed, nil)}
	for _, bend := range g.Bend {
		d.Bend = append(d.Bend, linearForms(bend, sizes))
	}
	p, s, commands := &controller.Policy{Latent: linearForms(g.Update, sizes), Discrete: d}, &r.Plant.System, linearForms(g.Command, sizes)
	for j, name := range r.Plant.Outputs {
		p.Outputs = append(p.Outputs, controller.Output{Name: name, Reference: s.Reference[j]})
	}
	for j, name := range r.Plant.Inputs {
		p.Inputs = append(p.Inputs, controller.Input{Name: name, Trim: s.Trim[j], Low: s.Low[j], High: s.High[j], Command: commands[j]})
	}
	return p
}

// gainsOf returns the linear part of a policy.
func gainsOf(p *controller.Policy) forecast.Gains {
	of := func(forms ...poly.Exact) *mat.Dense {
		if len(forms) == 0 {
			return nil
		}
		a := mat.NewDense(len(forms), len(p.Latent)+len(p.Discrete.Mix)+len(p.Inputs), nil)
		for i, form := range forms {
			for variable, coefficient := range form {
				a.Set(i, int(variable[0]), float(coefficient))
			}
		}
		return a
	}
	var commands []poly.Exact
	for _, in := range p.Inputs {
		commands = append(commands, in.Command)
	}
	g := forecast.Gains{Command: of(commands...), Update: of(p.Latent...)}
	if len(p.Latent) > 0 {
		g.Seed = mat.DenseCopyOf(of(p.Discrete.Seed...).Slice(0, len(p.Latent), 0, len(p.Discrete.Mix)))
	}
	for _, bend := range p.Discrete.Bend {
		g.Bend = append(g.Bend, of(bend...))
	}
	return g
}
