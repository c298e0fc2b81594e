package sdp

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func FuzzSolution(f *testing.F) {
	f.Add("1 2\n1 1 1 1 3\n2 1 1 2 -1.5e-3\n")
	f.Add("yMat = { {+1.0e+00,-2.0e-01}, {-2.0e-01,+1.0e+00} }")
	f.Fuzz(func(t *testing.T, text string) {
		for _, read := range []func(string, *Solution) error{readCSDP, readSDPA} {
			s := &Solution{Blocks: []*mat.SymDense{mat.NewSymDense(2, nil)}}
			if read(text, s) == nil && math.IsNaN(0*mat.Max(s.Blocks[0])+0*mat.Min(s.Blocks[0])) {
				t.Fatalf("got %v", s.Blocks[0])
			}
		}
	})
}
