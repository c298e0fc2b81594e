package rounding

import (
	"math"
	"testing"
)

func TestDirectedRounding(t *testing.T) {
	for x, want := range map[float64][2]float64{0: {0, 0}, 0.003: {0.003, 0.003}, 9.9991: {9.99, 10}, math.Pi: {3.14, 3.15}, 1.001e-20: {1e-20, 1.01e-20}} {
		if got := [2]float64{Down(x, 3), Up(x, 3)}; got != want {
			t.Errorf("%g rounds to %v, want %v", x, got, want)
		}
	}
}
