package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/sim"
)

func ExampleRollout() {
	file, _, err := examples.Bundle("pendulum")
	if err != nil {
		log.Fatal(err)
	}
	bundle, err := certs.Open(file)
	if err != nil {
		log.Fatal(err)
	}
	flight, err := sim.Rollout(context.Background(), bundle, sim.DrawTrial(bundle, 1, 0))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("settled:", flight.Settled, "escaped:", flight.Escaped)
	// Output: settled: true escaped: false
}
