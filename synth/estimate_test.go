package synth

import (
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
)

func TestATimeIsRoundedToWhatItIsWorth(t *testing.T) {
	for seconds, want := range map[float64]string{0: "1 s", 4.4: "5 s", 24: "20 s", 55: "1 min", 700: "10 min", 2200: "50 min", 7000: "2 h"} {
		if got := roughly(seconds); got != "about "+want {
			t.Errorf("%g s is %q", seconds, got)
		}
	}
}

// The times are those of docs/results.md.
func TestTheEstimateIsNearTheMeasuredTime(t *testing.T) {
	for name, measured := range map[string]float64{"cartpole": 25, "quadrotor2d": 53, "pendulum": 7} {
		data, _, err := examples.Bundle(name)
		if err != nil {
			t.Fatal(err)
		}
		b, err := certs.Open(data)
		if err != nil {
			t.Fatal(err)
		}
		r, err := newRun(b.Plant, Options{Method: Descent, Starts: 2, Model: b.Model})
		if err != nil {
			t.Fatal(err)
		}
		got := r.plan()[0].methods[0].estimate().seconds
		if t.Log(name, got); got < measured/1.5 || got > measured*1.5 {
			t.Errorf("%s: estimated %.0f s, measured %.0f s", name, got, measured)
		}
	}
}
