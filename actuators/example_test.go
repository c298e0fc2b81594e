package actuators_test

import (
	"context"
	"fmt"
	"log"

	"github.com/creack/pty"

	"github.com/basin-control/basin/actuators"
)

// A link drives a simulated bridge through a pty.
func Example() {
	inputs := []actuators.Input{{Name: "tau", Low: -25, High: 25}}
	far, _ := actuators.NewFarEnd(actuators.Config{}, inputs)
	master, slave, err := pty.Open()
	if err != nil {
		log.Fatal(err)
	}
	defer master.Close()
	defer slave.Close()
	delivered := make(chan []float64)
	go func() {
		for data := make([]byte, 64); far.Ticks() == 0; {
			n, _ := master.Read(data)
			_, _ = master.Write(far.Feed(0, data[:n]))
		}
		u := make([]float64, 1)
		far.Inputs(u, 0)
		delivered <- u
	}()

	link, err := actuators.Open(context.Background(), actuators.Config{Port: slave.Name()}, inputs)
	if err != nil {
		log.Fatal(err)
	}
	defer link.Close()
	if err := link.Arm(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(link.Write(0, []float64{12.5}), <-delivered)
	// Output: <nil> [12.5]
}
