package plant_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/plant"
)

// An arm held level: the trim is found exactly, and the angle is lifted about its goal.
func Example() {
	p, err := plant.Parse("arm.toml", []byte(`
name = "arm"
states = ["phi", "w"]
angles = ["phi"]
inputs = ["tau"]
goal = { phi = "pi/2" }

[dynamics]
phi = "w"
w = "tau + 9.81*sin(phi)"
`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.System.Variables, p.System.Trim[0])
	// Output: [sin.phi ver.phi w] -981/100
}
