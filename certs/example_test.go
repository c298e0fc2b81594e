package certs_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
)

func Example() {
	data, _, err := examples.Bundle("pendulum")
	if err != nil {
		log.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		log.Fatal(err)
	}
	report := bundle.Verify()
	if err := bundle.Locate(&report, "phi=0.05"); err != nil {
		log.Fatal(err)
	}
	for _, claim := range report.Claims {
		fmt.Println(claim.Kind, "valid:", claim.Valid, "contains:", *claim.Contains)
	}
	// Output:
	// ideal valid: true contains: true
	// perception valid: true contains: true
	// sampled valid: true contains: true
}
