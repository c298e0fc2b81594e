package shape

import (
	"math"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// condition is a function of a point that must not be positive anywhere on a set.
type condition struct {
	test  test
	index int     // of the deviation, output or input
	limit float64 // that the tested quantity is divided by; its sign picks the side
}

type test int

const (
	decrease test = iota // V̇/V + α at its worst over the disturbances
	extent               // a deviation against its cap
	view                 // a keypoint against the edge of the view
	command              // a command against a limit that it may not reach
	slew                 // the rate of the keypoints' share of a command, against its bound
	history              // what can flow into the delay terms before the first command, against the level
)

// judge evaluates conditions for one policy and one set. It is not safe for concurrent use.
type judge struct {
	*setting
	policy model.Policy
	set    Set
	decay  float64
	delays *delays // nil unless the claim is sampled

	rows, worst []float64 // the policy's rows; and with the worst disturbance, after a test of decrease
	pulled      []float64
}

// setting is what stays fixed while a set is shaped.
type setting struct {
	*dynamics
	world     model.World
	saturates bool // commands may pass their limits
}

// newJudge returns nil if the set's weights cannot bound the latent state's own delay.
func (s *setting) newJudge(policy model.Policy, set Set) *judge {
	j := &judge{
		setting: s, policy: policy, set: set, decay: set.scalar(logDecay),
		rows: make([]float64, s.Inputs+policy.Latent), worst: make([]float64, s.Inputs+policy.Latent), pulled: make([]float64, policy.Latent+s.Outputs),
	}
	if set.Kind == certs.Sampled {
		if j.delays = newDelays(j); j.delays == nil {
			return nil
		}
	}
	return j
}

// value evaluates a condition at a completed point.
func (j *judge) value(c condition, p *point) float64 {
	switch c.test {
	case extent:
		return math.Log(model.Size(j.Plant.Deviations[c.index], p.a)/c.limit + 1e-9)
	case view:
		return p.arguments[j.policy.Latent+c.index]/c.limit - 1
	case slew:
		return floats.Dot(j.delays.keypointGains.RawRowView(c.index), p.keypointRate)/(c.limit*j.set.scalar(logInputs+2*c.index+1)) - 1
	}
	j.policy.Eval(j.rows, p.arguments)
	switch c.test {
	case command:
		return j.rows[c.index]/c.limit + j.commandSpread(c.index, p)/math.Abs(c.limit) - 1
	case history:
		return j.delays.worstCase(j.worst, j.rows, make([]float64, len(j.rows)), p.keypointRate)/c.limit - 1
	}
	for k := 0; j.saturates && k < j.Inputs; k++ {
		j.rows[k] = min(max(j.rows[k], j.Low[k]), j.High[k])
	}
	rate := p.fall + floats.Dot(p.pull, j.rows)
	copy(j.worst, j.rows)
	switch j.set.Kind {
	case certs.Perception:
		// The most that g·w − budget·‖w‖²/w̄² can be, where g is V̇'s gradient by the keypoints.
		g := j.byKeypoints(p.pull, p)
		rate += floats.Dot(g, g) * j.errorVariance(logError) / 4
	case certs.Sampled:
		rate += j.delays.worstCase(j.worst, j.rows, p.pull, p.keypointRate)
	}
	return rate/p.v + j.decay
}

// errorVariance is w̄² over a budget.
func (j *judge) errorVariance(budget int) float64 {
	return j.world.KeypointError * j.world.KeypointError / j.set.scalar(budget)
}

// byKeypoints returns the gradient, by the keypoints, of the policy's rows summed with the given weights.
func (j *judge) byKeypoints(weights []float64, p *point) []float64 {
	clear(j.pulled)
	j.policy.Pull(j.pulled, weights, p.arguments)
	return j.pulled[j.policy.Latent:]
}

// commandSpread is how far keypoint error and latency can move a command.
func (j *judge) commandSpread(input int, p *point) float64 {
	if j.set.Kind == certs.Ideal {
		return 0
	}
	clear(j.worst)
	j.worst[input] = 1
	spread := j.world.KeypointError * floats.Norm(j.byKeypoints(j.worst, p), 2)
	if j.set.Kind == certs.Sampled {
		spread += j.world.Timing.Latency.Seconds() * j.set.scalar(logInputs+2*input+1)
	}
	return spread
}

// worstRows returns the policy's rows under the disturbance that the last test of decrease found worst.
func (j *judge) worstRows(p *point) []float64 {
	if j.set.Kind != certs.Perception {
		return j.worst
	}
	const h = 1e-4
	before, after := make([]float64, len(j.rows)), make([]float64, len(j.rows))
	g, moved := j.byKeypoints(p.pull, p), append([]float64(nil), p.arguments...)
	floats.AddScaled(moved[j.policy.Latent:], h*j.errorVariance(logError)/2, g)
	j.policy.Eval(before, p.arguments)
	j.policy.Eval(after, moved)
	floats.Sub(after, before)
	return floats.AddScaledTo(after, j.rows, 1/h, after)
}
