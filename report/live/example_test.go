package live_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/report/live"
	"github.com/basin-control/basin/runtime/flightlog"
)

func Example() {
	file, _, _ := examples.Bundle("pendulum")
	bundle, err := certs.Open(file)
	if err != nil {
		log.Fatal(err)
	}
	tap := flightlog.NewTap() // give it to the loop, as runtime.Options.Tap
	view, err := live.Listen("0", tap)
	if err != nil {
		log.Fatal(err)
	}
	defer view.Close()
	view.Show(bundle)
	fmt.Println("on loopback:", view.Local())
	// Output: on loopback: true
}
