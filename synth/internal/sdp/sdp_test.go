package sdp

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// lowestEigenvalue asks for the largest t with [[2, 1], [1, 2]] − tI ⪰ 0, which is 1. One row is stated twice.
func lowestEigenvalue() *Problem {
	t := Cell{Block: Free}
	return &Problem{Blocks: []int{2}, Free: 1, Cost: map[Cell]float64{t: -1}, Rows: []Row{
		{map[Cell]float64{{0, 0, 0}: 1, t: 1}, 2},
		{map[Cell]float64{{0, 1, 1}: 1, t: 1}, 2},
		{map[Cell]float64{{0, 0, 1}: 1}, 1},
		{map[Cell]float64{{0, 0, 1}: 3}, 3},
	}}
}

func TestBothSolversFindAKnownOptimumAndAKnownInfeasibility(t *testing.T) {
	for _, name := range []string{"csdp", "sdpa"} {
		solver, err := Find(name)
		if err != nil {
			t.Fatal(err)
		}
		got, err := solver.Solve(t.Context(), lowestEigenvalue())
		if err != nil || math.Abs(got.Free[0]-1) > 1e-3 || math.Abs(got.Blocks[0].At(0, 1)-1) > 1e-8 {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
		p := lowestEigenvalue()
		p.Rows = append(p.Rows, Row{map[Cell]float64{{Block: Free}: 1}, 1.5})
		if _, err := solver.Solve(t.Context(), p); !errors.Is(err, ErrInfeasible) {
			t.Errorf("%s with t = 1.5: %v", name, err)
		}
	}
}

func TestABrokenSolverIsNeverCalledInfeasible(t *testing.T) {
	for name, script := range map[string]string{
		"crash":            "kill -SEGV $$",
		"hang":             "exec /bin/sleep 60",
		"silent status 1":  "exit 1", // CSDP's status for "infeasible", but with no certificate
		"nonsense":         "printf 'y\\n2 9 9 9 1\\n' > solution",
		"unknown status":   "echo > solution; exit 77",
		"missing library":  "exit 127",
		"an empty verdict": ": > solution",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "csdp"), []byte("#!/bin/sh\n"+script+"\n"), 0o755); err != nil {
			t.Fatal(err)
		}
		t.Setenv("PATH", dir)
		solver, err := Find("csdp")
		if err != nil {
			t.Fatal(err)
		}
		if name == "hang" {
			solver.Timeout = 50 * time.Millisecond
		}
		if _, err := solver.Solve(t.Context(), lowestEigenvalue()); !errors.Is(err, ErrBroken) || errors.Is(err, ErrInfeasible) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnAbsentSolverIsNamedWithItsPackage(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := Find("csdp"); err == nil || !strings.Contains(err.Error(), "apt-get install coinor-csdp") {
		t.Error(err)
	}
}

func TestCancellingIsNotAFailureOfTheSolver(t *testing.T) {
	solver, err := Find("csdp")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := solver.Solve(ctx, lowestEigenvalue()); !errors.Is(err, context.Canceled) || errors.Is(err, ErrBroken) {
		t.Error(err)
	}
}
