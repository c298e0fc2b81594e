package store_test

import (
	"crypto/ed25519"
	"fmt"
	"log"
	"os"

	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
)

// A signed bundle is flashed, and confirmed by its first run.
func Example() {
	dir, _ := os.MkdirTemp("", "store")
	defer os.RemoveAll(dir)
	public, private, _ := ed25519.GenerateKey(nil)
	bundle, _, _ := examples.Bundle("pendulum")
	signed, _ := store.Sign(bundle, private)

	policies := store.At(dir)
	status, err := policies.Flash(signed, store.Checks{Trust: public})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Slots[0].Standing)

	_ = policies.BeginTrial(status.Active)
	// The flight goes here.
	_ = policies.EndTrial(status.Active, true)
	_, slot, _ := policies.Load()
	fmt.Println(slot.Standing)
	// Output:
	// trial
	// confirmed
}
