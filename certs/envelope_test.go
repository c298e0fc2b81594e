package certs_test

import (
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// servo is a ball on a beam whose tilt the camera does not see.
const servo = `name = "beam"
states = ["x", "v", "tilt"]
inputs = ["u"]
[dynamics]
x = "v"
v = "7*tilt"
tilt = "20*(u - tilt)"
[keypoints]
ball = ["x", "0"]
[limits]
u = [-0.3, 0.3]
`

func TestEnvelopeOfAClaimWithSets(t *testing.T) {
	p, err := plant.Parse("beam.toml", []byte(servo))
	if err != nil {
		t.Fatal(err)
	}
	const period = 20 * time.Millisecond
	claim := &certs.Claim{
		KeypointError: 0.001, KeypointOffset: 0.002,
		Timing: certs.Timing{Period: period, Latency: 30 * time.Millisecond, Resolution: []float64{0.001}, Release: 5 * period},
		Sets:   &certs.Sets{Start: []float64{0.1, 0.2, 0.1}, Extent: []float64{0.2, 0.5, 0.3}, Held: []bool{true, true, false}, Idle: []float64{0}},
	}
	claim.Sets.Margin = certs.Unresolved(p, claim)
	if m := claim.Sets.Margin; !(m[0] > 0.003 && m[0] < 0.004) || !(m[1] > 0 && m[1] < 0.02) || !(m[2] > 0.001 && m[2] < 0.002) {
		t.Errorf("the margins are %v", m)
	}
	claim.Sets.Margin[0] = 0
	e, now := (&certs.Bundle{Plant: p}).Envelope(claim), time.Duration(0)
	if hidden := e.Hidden(); len(hidden) > 0 {
		t.Errorf("hidden: %v", hidden)
	}

	// show keeps the ball at one place for a second, under one command.
	show := func(x, y, u float64) (last certs.Verdict, contradicted bool) {
		for range time.Second / period {
			last = e.Check(now, []float64{x, y}, nil).Verdict
			contradicted = contradicted || e.Contradicted()
			e.Commanded(now, []float64{u})
			now += period
		}
		return last, contradicted
	}
	for _, c := range []struct {
		x, y, u      float64
		armed        bool
		want         certs.Verdict
		contradicted bool
	}{
		{x: 0.096, want: certs.Inside},
		{x: 0.098, want: certs.Undecided}, // the error and the offset may hide a start beyond 0.1
		{x: 0.204, want: certs.Outside},
		{y: 0.004, want: certs.Unexplained},
		{u: 0.05, want: certs.Undecided},
		{armed: true, want: certs.Inside},
		{u: 0.2, armed: true, want: certs.Undecided, contradicted: true}, // the ball should roll
	} {
		if e.Reset(); c.armed {
			e.Release()
		}
		if got, contradicted := show(c.x, c.y, c.u); got != c.want || contradicted != c.contradicted {
			t.Errorf("%+v: %v, contradicted %t", c, got, contradicted)
		}
	}
}
