package synth

import (
	"fmt"
	"math"
	"runtime"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"gonum.org/v1/gonum/mat"
)

// The constants of this file are fitted to the measured runs of docs/results.md.

// work is an amount of computing, on the machine of docs/results.md.
type work struct {
	seconds float64 // of processor time
	cores   int     // the most that it keeps busy
}

// announce says how long some methods will take.
func (r *run) announce(methods []method) {
	seconds, cores := 0.0, runtime.GOMAXPROCS(0)
	for _, m := range methods {
		w := m.estimate()
		seconds += w.seconds / float64(max(min(w.cores, cores), 1))
	}
	text := "this usually takes " + roughly(seconds) + " on an idle computer"
	if r.Budget > 0 && r.Budget.Seconds() < seconds {
		text += fmt.Sprintf("; the budget will stop it after %v", r.Budget)
	}
	r.log(text)
}

// roughly rounds a time to 1, 2 or 5 times a power of ten of its unit.
func roughly(seconds float64) string {
	size, unit := max(seconds, 1), "s"
	for _, larger := range []string{"min", "h"} {
		if size > 50 {
			size, unit = max(size/60, 1), larger
		}
	}
	thirds := int(math.Round(3 * math.Log10(size)))
	return fmt.Sprintf("about %g %s", [3]float64{1, 2, 5}[thirds%3]*math.Pow10(thirds/3), unit)
}

// blank returns a policy with the terms of the one that will be found.
func (r *run) blank(latent int) model.Policy {
	d := r.model.Plant.Design
	return r.model.NewPolicy(mat.NewDense(r.model.Inputs+latent, latent+r.model.Outputs, nil), d.Degree, d.LatentDegree)
}

// shapingSeconds is the time that some trials take, and then the shaping of one design to the end.
func (r *run) shapingSeconds(latent, trials int) float64 {
	const (
		least, atTen, power       = 0.3, 3.5, 3.4 // a pass on one set: at least, and with ten variables; its growth with them
		passesAlone, passesOnEach = 1.5, 2.5      // on the strongest set, and then on each claim's
	)
	pass := least + atTen*math.Pow(float64(r.model.States+latent)/10, power)
	return pass * (float64(trials) + passesAlone + passesOnEach*float64(len(r.Claims)))
}

// proofSeconds is the time that so many solves take for each claim, with its quick obligations and its check.
func (r *run) proofSeconds(policy model.Policy, solves float64) (seconds float64) {
	const quickPerVariable = 0.2
	for _, kind := range r.Claims {
		if kind != certs.Sampled || policy.Linear() {
			seconds += solves*r.prover.Cost(kind, policy, r.degree).Seconds() + quickPerVariable*float64(r.model.States+policy.Latent)
		}
	}
	return seconds
}

const (
	shapedSolves  = 2 // the shaped level usually holds, or else the next that is tried
	roundsToStall = 4 // of the alternation, on each claim
	// Shaping and proving run one claim to a core, but one claim is always the slowest by far.
	continuousCores = 2
)

// certifying is the work of shaping and proving every claim.
func (r *run) certifying(latent, trials int) work {
	solves := float64(shapedSolves)
	if r.degree > 2 {
		solves += regrowthRounds * prove.RoundSolves
	}
	return work{r.shapingSeconds(latent, trials) + r.proofSeconds(r.blank(latent), solves), min(len(r.Claims), continuousCores)}
}

// alternating is the time that some rounds take.
func (r *run) alternating(latent, rounds int) float64 {
	const quickPerRound = 2 // seconds, for the many small programs and the check
	solve := r.prover.Cost(certs.Ideal, r.blank(latent), r.degree).Seconds()
	return float64(min(rounds, r.Rounds)) * (prove.RoundSolves*solve + quickPerRound)
}

func (m *descentMethod) estimate() work { return m.certifying(m.latent, trials(len(m.ownStarts()))) }

func (m *fixedMethod) estimate() work { return m.certifying(m.latent, 1) }

func (m *alternationMethod) estimate() work {
	return work{m.alternating(m.latent, roundsToStall*min(len(m.Claims), 2)) + m.fixedMethod.estimate().seconds, 1}
}

func (m *polishMethod) estimate() work {
	if !m.affordable(m.blank(m.latent)) {
		return work{}
	}
	const frozenShare = 0.5 // of the time of shaping and proving, when the policy and one claim are given
	return work{m.alternating(m.latent, polishRounds) + frozenShare*m.fixedMethod.estimate().seconds, 1}
}

// estimate is for the pendulum, the only plant that this method has been measured on.
func (m *swingUpMethod) estimate() work {
	const training, tube, proof = 16, 29, 67 // seconds for each start, for the set, and for each claim
	starts := float64(len(m.ownStarts()))
	return work{training*math.Ceil(starts/float64(runtime.GOMAXPROCS(0))) + tube + proof*float64(len(m.kinds)), 1}
}

func (m *discreteMethod) estimate() work {
	const atTwo, power = 3, 1.6                 // seconds with two degrees of freedom and one tolerance, and their growth with more of the first
	const perTolerance, mostTolerances = 2.5, 3 // each further one multiplies the cells, until they reach their limit
	const untuned = 0.3                         // the share that does not depend on the rounds
	share := untuned + (1-untuned)*float64(m.tuningRounds)/usualTuningRounds
	cells := math.Pow(perTolerance, float64(min(max(len(m.model.Plant.Uncertain.Tolerances), 1), mostTolerances)-1))
	return work{share * cells * atTwo * math.Pow(float64(m.model.Plant.Freedom())/2, power), math.MaxInt}
}
