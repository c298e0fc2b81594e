package flightlog_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/basin-control/basin/runtime/flightlog"
)

func Example() {
	dir, _ := os.MkdirTemp("", "flight")
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "flight.mcap")

	w, err := flightlog.Create(path, flightlog.Header{Started: time.Now(), Plant: "pendulum", Inputs: []string{"tau"}})
	if err != nil {
		log.Fatal(err)
	}
	w.Record(&flightlog.Tick{State: "armed", Command: []float64{-1.5}})
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}

	file, _ := os.Open(path)
	defer file.Close()
	r, err := flightlog.Open(file)
	if err != nil {
		log.Fatal(err)
	}
	for tick, err := range r.Ticks() {
		fmt.Println(r.Header.Plant, tick.State, tick.Command, err)
	}
	// Output: pendulum armed [-1.5] <nil>
}
