package runtime_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
)

func ExampleRig_Fit() {
	file, _, err := examples.Bundle("pendulum")
	if err != nil {
		log.Fatal(err)
	}
	bundle, err := runtime.Load(file)
	if err != nil {
		log.Fatal(err)
	}
	rig, err := runtime.ParseRig("rig.toml", []byte("rate = 5"))
	if err != nil {
		log.Fatal(err)
	}
	_, err = rig.Fit(bundle, certs.Sampled)
	fmt.Printf("%.31s\n", err)
	// Output: rig.toml:1: rate: 5 Hz is below
}
