package discrete

import (
	"math"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
)

func newExampleSearch(t *testing.T, name string, release time.Duration) *Search {
	t.Helper()
	data, _, err := examples.Plant(name)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(name, data)
	if err != nil {
		t.Fatal(err)
	}
	system, err := linear.Analyse(model.New(p))
	if err != nil {
		t.Fatal(err)
	}
	d, each := p.Design, func(count int, size float64) []*big.Rat { return slices.Repeat([]*big.Rat{poly.Decimal(size)}, count) }
	s, err := NewSearch(Problem{
		Plant: p, Missed: d.Missed, Region: p.Region, Scales: system.Scales, Pace: system.Pace, Seed: 1, Doubt: make([]float64, p.Freedom()),
		Claim: enclosure.Claim{
			Period: time.Duration(1e9 / d.Rate), Latency: time.Duration(1e9 * d.Latency), Jitter: time.Duration(1e9 * d.Jitter), Release: release,
			Drift: poly.Decimal(d.Drift), KeypointError: poly.Decimal(d.KeypointError), Offset: poly.Decimal(d.KeypointOffset), Held: enclosure.Held(p),
			Resolution: each(len(p.Inputs), 0.001), Idle: each(len(p.Inputs), 0.001), Margin: each(p.Freedom(), 0.001),
		},
	}, Tuning{}, func(string) {})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestForecastsAreNearTheCheckersBounds(t *testing.T) {
	for name, release := range map[string]time.Duration{"desk": time.Second / 2, "plate": time.Second / 4, "labcart": 0} {
		s := newExampleSearch(t, name, release)
		if s.Approach(t.Context(), approachRounds); s.Safe == nil {
			t.Fatal(name, s.obstacle())
		}
		s.Improve(t.Context(), 0)
		d := s.best()
		d.strength = 1
		c := cutter{s, d, s.exact(d)}
		n := c.newNode(s.corner(0, s.Depths), s.Depths)
		foretold := slices.Concat(n.bounds.Extent, n.bounds.Residual)
		if c.check(n); !n.closed || len(foretold) == 0 {
			t.Fatalf("%s does not close", name)
		}
		for i, proved := range slices.Concat(n.bounds.Extent, n.bounds.Residual) {
			slack := 0.1
			if !s.Claim.Held[i%len(s.chart)] { // the checker takes a box around what such a state does in a hand
				slack = 0.2
			}
			if math.Abs(foretold[i]/proved-1) > slack {
				t.Errorf("%s: bound %d is foretold as %.3g, and proved as %.3g", name, i, foretold[i], proved)
			}
		}
	}
}

func TestOnlyLikeStatesShareTheirKnobs(t *testing.T) {
	for name, want := range map[string]int{"plate": 3, "labcart": 4} {
		s := newExampleSearch(t, name, 0)
		states, _, _ := s.kinds()
		if got := len(slices.Compact(slices.Sorted(slices.Values(states)))); got != want {
			t.Errorf("%s has %d kinds of state, want %d", name, got, want)
		}
		turned := make([]float64, slices.Max(s.tied)+1)
		for i := range turned {
			turned[i] = float64(i)
		}
		if again := s.tied.gather(s.tied.spread(turned)); !slices.Equal(again, turned) {
			t.Errorf("%s: the knobs come back as %v", name, again)
		}
	}
}
