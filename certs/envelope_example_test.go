package certs_test

import (
	"fmt"
	"log"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
)

func ExampleEnvelope() {
	data, _, err := examples.Bundle("pendulum")
	if err != nil {
		log.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		log.Fatal(err)
	}
	envelope := bundle.Envelope(bundle.Strongest())
	y, z := make([]float64, len(bundle.Plant.Outputs)), make([]float64, len(bundle.Policy.Latent))

	// watch shows the monitor the same keypoints for 20 frames, as of a pendulum that is held still.
	watch := func() (reading certs.Reading) {
		envelope.Reset()
		for frame := range 20 {
			envelope.Seed(z)
			reading = envelope.Check(time.Duration(frame)*10*time.Millisecond, y, z)
		}
		return reading
	}
	for _, angle := range []float64{0.1, 2} {
		bundle.Plant.Observe(y, []float64{angle, 0})
		fmt.Println(angle, "rad:", watch().Verdict)
	}
	clear(y)
	fmt.Println("tip at the pivot:", watch().Verdict)
	// Output:
	// 0.1 rad: inside
	// 2 rad: outside
	// tip at the pivot: unexplained
}
