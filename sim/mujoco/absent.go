//go:build !mujoco

package mujoco

import (
	"errors"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim"
)

// Load compiles an MJCF model of the plant. In this build it always fails.
func Load([]byte, *plant.Plant) (sim.Physics, error) {
	return nil, errors.New("this basin was built without MuJoCo; run `make mujoco` in its source tree, and use bin/basin-mujoco")
}
