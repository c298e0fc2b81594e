//go:build mujoco

package mujoco

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

func example(name string) (model []byte, p *plant.Plant) {
	text, file, err := examples.Plant(name)
	if err == nil {
		p, err = plant.Parse(file, text)
	}
	if err == nil {
		model, _, err = examples.Model(name)
	}
	if err != nil {
		log.Fatal(err)
	}
	return model, p
}

// MuJoCo derives its dynamics from masses and joints, so agreement checks the model and the plant file against each other.
func TestModelsMoveAsTheirPlantFilesSay(t *testing.T) {
	const step = time.Microsecond
	rng := rand.New(rand.NewPCG(1, 2))
	// The drone's model has gyroscopic torques, which its plant file leaves out.
	for name, tolerance := range map[string]float64{"pendulum": 1e-4, "cartpole": 1e-4, "quadrotor2d": 1e-4, "quadrotor3d": 1e-4, "drone": 0.03} {
		model, p := example(name)
		physics, err := Load(model, p)
		if err != nil {
			t.Fatal(name, err)
		}
		x, want, offset, u := make([]float64, len(p.States)), make([]float64, len(p.States)), make([]float64, p.Freedom()), make([]float64, len(p.Inputs))
		for range 20 {
			for i := range offset {
				offset[i] = rng.NormFloat64()
			}
			for i, limit := range p.Limits {
				u[i] = limit.Low + rng.Float64()*(limit.High-limit.Low)
			}
			p.Displace(x, offset)
			p.Rate(want, x, u)
			got := slices.Clone(x)
			physics.Advance(got, u, step)
			floats.Sub(got, x)
			floats.Scale(1/step.Seconds(), got)
			if floats.Distance(got, want, 2) > tolerance*floats.Norm(want, 2) {
				t.Fatalf("%s at %v under %v:\nMuJoCo %v\nplant  %v", name, x, u, got, want)
			}
		}
	}
}

func TestAModelThatDoesNotFitIsNamed(t *testing.T) {
	model, p := example("pendulum")
	for _, c := range []struct{ old, new, want string }{
		{`data="phi"`, `data="theta"`, "name each once"},
		{`data="w"`, `data="w v"`, "qvel and names 2"},
		{`name="tau"`, `name="torque"`, `no actuator named "tau"`},
		{`</mujoco>`, ``, "cannot load"},
	} {
		if _, err := Load(bytes.Replace(model, []byte(c.old), []byte(c.new), 1), p); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %q", c.new, err, c.want)
		}
	}
}

func ExampleLoad() {
	model, pendulum := example("pendulum")
	physics, err := Load(model, pendulum)
	if err != nil {
		log.Fatal(err)
	}
	x := []float64{0.1, 0}
	physics.Advance(x, []float64{0}, time.Second)
	fmt.Printf("after a second, phi = %.2f\n", x[0])
	// Output: after a second, phi = 0.21
}
