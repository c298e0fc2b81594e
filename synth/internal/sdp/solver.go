package sdp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/cpu"
	"gonum.org/v1/gonum/mat"
)

// MaxRows limits a problem: the solver holds a dense matrix with this many rows, 3.2 GB at the limit.
const MaxRows = 20000

// ErrTooLarge reports a problem past MaxRows.
var ErrTooLarge = fmt.Errorf("the semidefinite program has more than the limit of %d rows; lower the degrees or the latent order", MaxRows)

// Solver runs csdp or sdpa as a child process.
type Solver struct {
	name, path string
	// Timeout is how long one solve may take before the solver counts as hung.
	Timeout time.Duration
}

// Find looks for a solver, "csdp" or "sdpa", on the PATH.
func Find(name string) (*Solver, error) {
	debian, known := map[string]string{"csdp": "coinor-csdp", "sdpa": "sdpa"}[name]
	if !known {
		return nil, fmt.Errorf("unknown solver %q: choose csdp or sdpa", name)
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return nil, fmt.Errorf("the SDP solver %s is not on the PATH; install it with `sudo apt-get install %s`", name, debian)
	}
	return &Solver{name: name, path: path, Timeout: 30 * time.Minute}, nil
}

// Solve returns a solution, or an error that wraps one of this package's or the context's.
// With a cost, it stops a little short of the optimum, which leaves the blocks strictly positive.
func (s *Solver) Solve(ctx context.Context, p *Problem) (*Solution, error) {
	if len(p.Rows) > MaxRows {
		return nil, ErrTooLarge
	}
	r, err := reduce(p)
	if err != nil {
		return nil, err
	}
	solution := &Solution{Free: make([]float64, p.Free)}
	for _, size := range p.Blocks {
		solution.Blocks = append(solution.Blocks, mat.NewSymDense(size, nil))
	}
	if len(r.rows) > 0 {
		r.chargeTrace(p.Blocks)
		err = s.run(ctx, r.sparseFormat(p.Blocks), len(p.Cost) > 0, solution)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, ErrInfeasible), errors.Is(err, ErrNumerical):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%w: %s: %w", ErrBroken, s.name, err)
	}
	r.recoverFree(solution)
	return solution, nil
}

// CSDP reads its parameters by position, so all are given. SDPA does too, and needs a word after each.
const (
	csdpParameters = "axtol=1.0e-9\natytol=1.0e-7\nobjtol=%g\npinftol=1.0e7\ndinftol=1.0e8\nmaxiter=60\nminstepfrac=0.90\nmaxstepfrac=0.97\n" +
		"minstepp=1.0e-8\nminstepd=1.0e-8\nusexzgap=1\ntweakgap=0\naffine=0\nprintlevel=0\nperturbobj=0\nfastmode=1\n"
	sdpaParameters = "100 maxIteration\n%g epsilonStar\n1.0E3 lambdaStar\n2.0 omegaStar\n-1.0E7 lowerBound\n1.0E7 upperBound\n0.1 betaStar\n0.2 betaBar\n" +
		"0.9 gammaStar\n1.0E-9 epsilonDash\nNOPRINT xPrint\nNOPRINT XPrint\n%%+.17e YPrint\n%%+.6e infPrint\n"
)

func (s *Solver) run(ctx context.Context, problem []byte, optimise bool, solution *Solution) error {
	dir, err := os.MkdirTemp("", "basin-sdp-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	gap := 0.3 // with no cost, any feasible point will do
	if optimise {
		gap = 1e-4
	}
	parameters, args := fmt.Appendf(nil, csdpParameters, gap), []string{"problem.dat-s", "solution"}
	if s.name == "sdpa" {
		parameters, args = fmt.Appendf(nil, sdpaParameters, gap), []string{"-ds", "problem.dat-s", "-o", "solution", "-p", "param.sdpa", "-numThreads", "1"}
	}
	if err := errors.Join(
		os.WriteFile(filepath.Join(dir, "problem.dat-s"), problem, 0o600),
		os.WriteFile(filepath.Join(dir, "param."+s.name), parameters, 0o600),
	); err != nil {
		return err
	}
	status, err := s.execute(ctx, dir, args)
	if err != nil {
		return err
	}
	text, err := os.ReadFile(filepath.Join(dir, "solution"))
	if err != nil {
		return fmt.Errorf("it exited with status %d and wrote no solution", status)
	}
	if s.name == "sdpa" {
		return cmp.Or(sdpaOutcome(string(text)), readSDPA(string(text), solution))
	}
	return cmp.Or(csdpOutcome(status), readCSDP(string(text), solution))
}

// execute runs the solver on one thread, so that its result is repeatable, and returns its exit status.
func (s *Solver) execute(ctx context.Context, dir string, args []string) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, s.path, args...)
	cmd.Dir, cmd.WaitDelay = dir, time.Second
	cmd.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1")
	// Debian's OpenBLAS does not know recent processors, and runs them at half speed. The user's own choice comes later, and wins.
	if x := cpu.X86; x.HasAVX512F && x.HasAVX512BW && x.HasAVX512DQ && x.HasAVX512VL {
		cmd.Env = append([]string{"OPENBLAS_CORETYPE=SkylakeX"}, cmd.Env...)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C goes to us alone, and we end the solver
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	output, err := cmd.CombinedOutput()
	switch {
	case ctx.Err() != nil:
		return 0, fmt.Errorf("it gave no answer within %v", s.Timeout)
	case cmd.ProcessState == nil || !cmd.ProcessState.Exited():
		return 0, fmt.Errorf("%w: %.200s", err, strings.TrimSpace(string(output)))
	}
	return cmd.ProcessState.ExitCode(), nil
}

// csdpOutcome reads CSDP's exit status: 0 solved, 1 infeasible, 2 unbounded, 3 nearly solved, 4 to 9 stuck.
func csdpOutcome(status int) error {
	switch {
	case status == 0 || status == 3:
		return nil
	case status == 1:
		return ErrInfeasible
	case status <= 9:
		return ErrNumerical
	}
	return fmt.Errorf("it exited with status %d", status)
}

var sdpaPhase = regexp.MustCompile(`phase\.value\s*=\s*(\w+)`)

// sdpaOutcome reads SDPA's phase, in which our problem is the dual one.
func sdpaOutcome(text string) error {
	match := sdpaPhase.FindStringSubmatch(text)
	if match == nil {
		return errUnreadable
	}
	switch match[1] {
	case "pdOPT", "pdFEAS", "dFEAS":
		return nil
	case "pFEAS_dINF", "pUNBD", "pdINF":
		return ErrInfeasible
	}
	return ErrNumerical
}
