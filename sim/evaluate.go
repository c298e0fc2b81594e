package sim

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim/render"
)

const (
	evaluationFormat = 1
	maxRuns          = 10_000_000
	maxShards        = 100_000
	// listedFailures is how many failed runs an Evaluation names.
	listedFailures = 20
)

// Experiment is a set of runs. Run i is the same in whichever shard, and on whichever core, it is flown.
type Experiment struct {
	// Bundle is the SHA-256 of the bundle file, which Evaluate fills in.
	Bundle  string         `json:"bundle"`
	Runs    int            `json:"runs"`
	Seed    uint64         `json:"seed"`
	Shards  int            `json:"shards"`
	Effects render.Effects `json:"effects"`
}

// Evaluation is the outcome of some shards of an Experiment.
type Evaluation struct {
	Format     int        `json:"format"`
	Plant      string     `json:"plant"`
	Claim      certs.Kind `json:"claim"`
	Experiment Experiment `json:"experiment"`
	// Done lists the shards counted here, from 0.
	Done []int `json:"shards_done"`

	Runs int `json:"runs"`
	// Settled runs end inside the residual set. Escaped ones let V pass the claim's bound.
	// FalseTrips are failsafes in runs that did not escape.
	Settled    int `json:"settled"`
	Escaped    int `json:"escaped"`
	FalseTrips int `json:"false_trips"`
	// Causes counts the false trips by cause. Those for `undecided` never armed.
	Causes map[runtime.Cause]int `json:"false_trip_causes,omitempty"`
	// Failed gives the numbers of the first runs that did not settle or that escaped.
	Failed []int `json:"failed_runs,omitempty"`

	// PeakShare is the largest V as a share of the bound.
	PeakShare float64 `json:"peak_share"`
	// KeypointError is the network's largest error, and Assumed the claim's bound on it.
	KeypointError float64 `json:"max_keypoint_error"`
	Assumed       float64 `json:"assumed_keypoint_error"`
	Longest       float64 `json:"longest_s"`
	Ticks         int     `json:"ticks"`
	// Untrusted and Contradicted count ticks, and Reflown counts runs; see Trajectory.
	Untrusted    int `json:"untrusted"`
	Contradicted int `json:"contradicted"`
	Reflown      int `json:"reflown"`
	// Final is, by state, the worst deviation at the end of the runs. It is nil if a shard was stored without it.
	Final map[string]float64 `json:"final,omitempty"`
}

// ParseShard reads "i/n", and returns i modulo n, so that a job array may count from 0 or from 1.
func ParseShard(text string) (shard, shards int, err error) {
	i, n, _ := strings.Cut(text, "/")
	shard, errShard := strconv.Atoi(i)
	shards, errShards := strconv.Atoi(n)
	if errShard != nil || errShards != nil || shards < 1 || shards > maxShards || shard < 0 || shard > shards {
		return 0, 0, fmt.Errorf("shard %q is not i/n, such as 2/8, with i at most n and n at most %d", text, maxShards)
	}
	return shard % shards, shards, nil
}

// DrawTrial returns run i of the experiments with a seed: a start drawn across the certified set of the bundle's
// strongest claim. A start is drawn again if V was above the claim's bound at its first frame, as the claim excludes that.
// For a discrete policy every second run is Held, at rest.
func DrawTrial(b *certs.Bundle, seed uint64, i int) Trial {
	rng, claim := rand.New(rand.NewPCG(seed, uint64(i))), b.Strongest()
	if claim.Sets != nil {
		x, z := claim.Sample(rng)
		trial := Trial{State: x, Latent: z, Held: i%2 == 1, Seed: rng.Uint64()}
		if trial.Held {
			trial.State = restingStart(b, x)
		}
		return trial
	}
	for tries := 1; ; tries++ {
		x, z := claim.Sample(rng)
		if claim.Value(leadIn(b, claim, x), z) <= claim.Bound || tries == 100 {
			return Trial{State: x, Latent: z, Seed: rng.Uint64()}
		}
	}
}

// Evaluate checks a bundle's proofs, and flies one shard of an experiment on all cores; see Rollout.
// After each run it calls progress, if that is not nil, with how many are done and how many the shard has.
func Evaluate(ctx context.Context, bundleFile []byte, e Experiment, shard int, progress func(done, all int)) (Evaluation, error) {
	e.Bundle, e.Shards = fmt.Sprintf("%x", sha256.Sum256(bundleFile)), max(e.Shards, 1)
	if err := checkRuns(e.Runs); err != nil {
		return Evaluation{}, err
	}
	if shard < 0 || shard >= e.Shards {
		return Evaluation{}, fmt.Errorf("there is no shard %d; they count from 0 to %d", shard, e.Shards-1)
	}
	b, err := runtime.Load(bundleFile)
	if err != nil {
		return Evaluation{}, err
	}
	claim, in := b.Strongest(), settingOf(b)
	total := Evaluation{Format: evaluationFormat, Plant: b.Plant.Name, Claim: claim.Kind, Experiment: e, Done: []int{shard}, Assumed: claim.KeypointError}

	err = onAllCores(ctx, shard, e.Shards, e.Runs, func(i int) (func(), error) {
		trial := DrawTrial(b, e.Seed, i)
		trial.Effects, trial.setting = e.Effects, in
		t, err := Rollout(ctx, b, trial)
		return func() {
			if total.add(tally(i, t, b)); progress != nil {
				progress(total.Runs, (e.Runs-shard+e.Shards-1)/e.Shards)
			}
		}, err
	})
	return total, err
}

func checkRuns(runs int) error {
	if runs < 1 || runs > maxRuns {
		return fmt.Errorf("cannot fly %d runs; ask for 1 to %d", runs, maxRuns)
	}
	return nil
}

// onAllCores flies every so many of the runs up to an end, until one fails. The functions that they return to record
// their results are called one at a time.
func onAllCores(ctx context.Context, next, every, end int, fly func(i int) (record func(), err error)) error {
	var mutex sync.Mutex
	return parallel.Try(ctx, max(end-next+every-1, 0)/every, func(_, k int) error {
		record, err := fly(next + k*every)
		if err == nil {
			mutex.Lock()
			defer mutex.Unlock()
			record()
		}
		return err
	})
}

// tally is the evaluation of run i alone.
func tally(i int, t Trajectory, b *certs.Bundle) Evaluation {
	end := t.Points[len(t.Points)-1]
	e := Evaluation{
		Runs: 1, PeakShare: t.PeakV / b.Strongest().Bound, KeypointError: t.KeypointError, Longest: end.Time.Seconds(),
		Ticks: t.Ticks, Untrusted: t.Untrusted, Contradicted: t.Contradicted, Final: deviations(b.Plant, end.State),
	}
	for name, size := range e.Final {
		e.Final[name] = math.Abs(size)
	}
	if t.Reflown {
		e.Reflown = 1
	}
	switch {
	case t.Escaped:
		e.Escaped = 1
	case t.Trip != "":
		e.FalseTrips, e.Causes = 1, map[runtime.Cause]int{t.Trip: 1}
	}
	if t.Settled {
		e.Settled = 1
	}
	if !t.Settled || t.Escaped {
		e.Failed = []int{i}
	}
	return e
}

// add gives the same result in any order.
func (e *Evaluation) add(other Evaluation) {
	switch {
	case other.Runs == 0:
	case e.Runs > 0 && e.Final == nil || other.Final == nil:
		e.Final = nil
	default:
		worst := maps.Clone(other.Final)
		for name, size := range e.Final {
			worst[name] = max(worst[name], size)
		}
		e.Final = worst
	}
	if len(other.Causes) > 0 {
		sum := maps.Clone(other.Causes)
		for cause, runs := range e.Causes {
			sum[cause] += runs
		}
		e.Causes = sum
	}
	e.Untrusted, e.Contradicted, e.Reflown = e.Untrusted+other.Untrusted, e.Contradicted+other.Contradicted, e.Reflown+other.Reflown
	e.Runs, e.Settled, e.Ticks = e.Runs+other.Runs, e.Settled+other.Settled, e.Ticks+other.Ticks
	e.Escaped, e.FalseTrips = e.Escaped+other.Escaped, e.FalseTrips+other.FalseTrips
	e.PeakShare, e.KeypointError, e.Longest = max(e.PeakShare, other.PeakShare), max(e.KeypointError, other.KeypointError), max(e.Longest, other.Longest)
	e.Failed = slices.Sorted(slices.Values(slices.Concat(e.Failed, other.Failed)))
	e.Failed = e.Failed[:min(len(e.Failed), listedFailures)]
}

// Merge adds other shards of the same experiment. The zero Evaluation takes any.
func (e *Evaluation) Merge(other Evaluation) error {
	switch {
	case other.Format != evaluationFormat || len(other.Done) == 0:
		return fmt.Errorf("this is not the output of `basin eval --json` in format %d", evaluationFormat)
	case e.Done == nil:
		*e = other
		return nil
	case other.Experiment != e.Experiment:
		return errors.New("it is from another experiment; all shards need the same bundle, --runs, --seed, camera effects and number of shards")
	case slices.ContainsFunc(other.Done, func(shard int) bool { return slices.Contains(e.Done, shard) }):
		return errors.New("its shard has been counted already; give each once")
	}
	e.add(other)
	e.Done = slices.Sorted(slices.Values(slices.Concat(e.Done, other.Done)))
	return nil
}

// Err is nil if every run settled, none escaped, and the network kept within the error that the claim assumes.
func (e Evaluation) Err() error {
	var runs, network error
	if len(e.Failed) > 0 {
		runs = fmt.Errorf("%d of %d runs did not settle, %d escaped and %d tripped falsely; the first are %v", e.Runs-e.Settled, e.Runs, e.Escaped, e.FalseTrips, e.Failed)
	}
	if e.KeypointError > e.Assumed {
		network = fmt.Errorf("the network was wrong by %.3g m, and the certificate covers only %.3g m; "+
			"train it on pictures like these, or raise error.bound in the plant file and run `basin synth` again", e.KeypointError, e.Assumed)
	}
	return errors.Join(runs, network)
}

func (e Evaluation) String() string {
	s := fmt.Sprintf(`%s, %s claim: %d runs of %d (%d of %d shards)
settled      %d, the longest run taking %.1f s
escaped      %d; V reached %.0f%% of its bound
false trips  %d
keypoints    wrong by at most %.3g m in %d ticks; the claim assumes %.3g m`,
		e.Plant, e.Claim, e.Runs, e.Experiment.Runs, len(e.Done), e.Experiment.Shards,
		e.Settled, e.Longest, e.Escaped, 100*e.PeakShare, e.FalseTrips, e.KeypointError, e.Ticks, e.Assumed)
	for _, cause := range slices.Sorted(maps.Keys(e.Causes)) {
		s += fmt.Sprintf("\ntripped      %d by %s: %s", e.Causes[cause], cause, cause.Explain())
	}
	if e.Untrusted > 0 {
		s += fmt.Sprintf("\nuntrusted    %d frames; %d runs were flown again with no frame lost, as one fell beside a lost frame", e.Untrusted, e.Reflown)
	}
	if e.Contradicted > 0 {
		s += fmt.Sprintf("\nmonitor      %d frames contradicted the plant's dynamics", e.Contradicted)
	}
	if e.Final != nil {
		s += "\nfinal error  at most " + describe(e.Final)
	}
	return s
}
