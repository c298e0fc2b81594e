package controller_test

import (
	"fmt"
	"log"
	"time"

	"github.com/basin-control/basin/controller"
)

// A proportional and integral policy, with the keypoint held 0.1 m from its goal.
func Example() {
	policy, err := controller.Decode([]byte(`{"format": 1,
		"outputs": [{"name": "tip.x", "reference": "0"}],
		"inputs": [{"name": "tau", "trim": "0", "limits": ["-1", "1"], "command": {"tip.x": "-2", "latent.1": "-5"}}],
		"latent": [{"tip.x": "1"}]}`))
	if err != nil {
		log.Fatal(err)
	}
	c, u := policy.Start(), make([]float64, 1)
	for second := range time.Duration(3) {
		c.Step(u, []float64{0.1}, second*time.Second)
		fmt.Printf("%.2f\n", u[0])
	}
	// Output:
	// -0.20
	// -0.70
	// -1.00
}
