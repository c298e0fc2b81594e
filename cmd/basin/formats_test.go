package main

import (
	"bytes"
	"os"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

// testdata/format1.mcap is a flight log that holds a rig file and a bundle, and through that a plant file, a policy,
// proofs and a model card, all in format 1. It stands for what users have stored: never make it again.
func TestFilesOfFormat1StillOpen(t *testing.T) {
	data, err := os.ReadFile("testdata/format1.mcap")
	if err != nil {
		t.Fatal(err)
	}
	log, err := flightlog.Open(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(log.Header.Bundle)
	if err != nil {
		t.Fatal(err)
	}
	if report := bundle.Verify(); !report.Valid || len(report.Claims) != 3 {
		t.Errorf("%d claims: %v", len(report.Claims), report.Err())
	}
	if got, err := runtime.Replay(bytes.NewReader(data), false); err != nil || !got.Identical || got.Ticks < 30 {
		t.Errorf("%+v, %v", got, err)
	}
}
