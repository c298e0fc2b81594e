package discrete

import (
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/synth/internal/forecast"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/mat"
)

// regulator designs linear-quadratic-Gaussian policies with an exact model of the delay.
//
// Its Kalman filter follows the plant from exposure to exposure, with a bias on each input and each pose. The first
// takes up a wrong mass and slow disturbances, and the second the keypoints' offset. The latent state is that
// estimate at the last settled frame, and the commands since. From those it predicts the state at the moment when the
// new command takes effect, and that goes to a regulator that also weighs the change of command, which jitter feeds on.
type regulator struct {
	*Problem
	sensing *controller.Discrete
	a, b, c *mat.Dense
	// Command k takes effect `into` after exposure k + onWay − 1.
	onWay int
	into  time.Duration

	noise    *mat.Dense // the covariance of the poses' error
	headroom []float64  // by input
}

// knobs are the logarithms of the weights, relative to plain choices.
type knobs struct {
	state, effort, change       []float64 // the regulator's costs
	shaking, pushing, blur      []float64 // the filter's noises: on each state, each input and each pose
	inputBias, poseBias, memory []float64 // how fast the biases wander, and for how long each kind lasts
	bold, quick                 []float64 // one factor on all costs of the state, and one on all noises of the plant
	steadiness                  []float64 // how far the filling in of frames expects the plant to be held
	trust                       []float64 // how much of an input's bias the command cancels
	start                       []float64 // of each coordinate
	boxed                       []float64 // how much of that is margin, which does not count against the other coordinates
	strength                    []float64 // of what is not linear in the plant, until the search has found a loop that withstands it all
}

// split names the entries of a vector, and returns how many it took.
func (r *regulator) split(x []float64) (k knobs, count int) {
	n, m := r.b.Dims()
	poses, _ := r.c.Dims()
	for _, part := range []struct {
		into *[]float64
		size int
	}{
		{&k.bold, 1}, {&k.quick, 1}, {&k.state, n}, {&k.effort, m}, {&k.change, m}, {&k.shaking, n}, {&k.pushing, m}, {&k.blur, poses},
		{&k.inputBias, m}, {&k.poseBias, poses}, {&k.memory, 2}, {&k.steadiness, 1}, {&k.trust, m}, {&k.start, n}, {&k.boxed, n}, {&k.strength, 1},
	} {
		if count += part.size; x != nil {
			*part.into = x[count-part.size : count]
		}
	}
	return k, count
}

// plain returns the knobs of a regulator with no biases, or with those that its filter can tell from one another and
// from the state: the inputs' first, and then as many poses' as leave every equilibrium visible.
func (r *regulator) plain(biased bool) []float64 {
	const off = -4
	n, m := r.b.Dims()
	poses, _ := r.c.Dims()
	_, count := r.split(nil)
	x := make([]float64, count)
	k, _ := r.split(x)
	effects, scaled := mat.NewDense(n+poses, n+m+poses, nil), diagonal(n+m+poses, func(int) float64 { return 0 })
	put(effects, 0, 0, r.a)
	put(effects, 0, n, r.b)
	put(effects, n, 0, r.c)
	put(effects, n, n+m, linear.Identity(poses))
	rank := 0
	for i := range n + m + poses {
		scaled.Set(i, i, 1)
		var svd mat.SVD
		svd.Factorize(linear.Product(effects, scaled), mat.SVDNone)
		visible := svd.Rank(1e-9) > rank
		if rank = svd.Rank(1e-9); i >= n+m && (!biased || !visible) {
			k.poseBias[i-n-m] = off
		} else if i >= n && i < n+m && (!biased || !visible) {
			k.inputBias[i-n] = off
		}
	}
	return x
}

// flow returns how the state, and a steady input, act over some time.
func (r *regulator) flow(t time.Duration) (state, input *mat.Dense) {
	n, m := r.b.Dims()
	rates := mat.NewDense(n+m, n+m, nil)
	put(rates, 0, 0, r.a)
	put(rates, 0, n, r.b)
	rates.Scale(t.Seconds(), rates)
	var flow mat.Dense
	flow.Exp(rates)
	return mat.DenseCopyOf(flow.Slice(0, n, 0, n)), mat.DenseCopyOf(flow.Slice(0, n, n, n+m))
}

func put(into *mat.Dense, row, column int, block mat.Matrix) {
	rows, columns := block.Dims()
	into.Slice(row, row+rows, column, column+columns).(*mat.Dense).Copy(block)
}

func diagonal(n int, entry func(i int) float64) *mat.Dense {
	d := mat.NewDense(n, n, nil)
	for i := range n {
		d.Set(i, i, entry(i))
	}
	return d
}

func selector(first, count, length int) *mat.Dense {
	s := mat.NewDense(count, length, nil)
	put(s, 0, first, linear.Identity(count))
	return s
}

func squared(x float64) float64 { return x * x }

// filter is the model of the plant with its biases from one exposure to the next, and its Kalman gain.
type filter struct{ step, older, newer, see, gain *mat.Dense }

func (r *regulator) filter(k knobs) (f filter, ok bool) {
	n, m := r.b.Dims()
	poses, _ := r.c.Dims()
	size, period := n+m+poses, r.Claim.Period
	whole, steady := r.flow(period)
	_, newer := r.flow(period - r.into)
	f = filter{step: mat.NewDense(size, size, nil), older: mat.NewDense(size, m, nil), newer: mat.NewDense(size, m, nil), see: mat.NewDense(poses, size, nil)}
	put(f.step, 0, 0, whole)
	put(f.step, 0, n, steady)
	put(f.older, 0, 0, linear.Sum(steady, -1, newer))
	put(f.newer, 0, 0, newer)
	put(f.see, 0, 0, r.c)
	put(f.see, 0, n+m, linear.Identity(poses))
	pace := r.Pace * period.Seconds()
	// A bias that hardly wanders is forgotten quickly, or else the loop would have a mode that takes for ever to settle.
	for i, wanders := range slices.Concat(k.inputBias, k.poseBias) {
		f.step.Set(n+i, n+i, math.Exp(-0.02*pace*math.Exp(-wanders-k.memory[min(i/m, 1)])))
	}

	// The plain choices: each input is off by a twentieth of its headroom, and all else is much smaller.
	quick := math.Exp(k.quick[0])
	wander := diagonal(size, func(i int) float64 {
		switch {
		case i < n:
			return squared(0.02 * pace * r.Scales[i] * quick * math.Exp(k.shaking[i]))
		case i < n+m:
			return squared(0.01 * pace * r.headroom[i-n] * quick * math.Exp(k.inputBias[i-n]))
		}
		return squared(0.1*pace*math.Exp(k.poseBias[i-n-m])) * r.noise.At(i-n-m, i-n-m)
	})
	pushes := linear.Product(f.step.Slice(0, n, n, n+m), diagonal(m, func(j int) float64 { return 0.05 * r.headroom[j] * quick * math.Exp(k.pushing[j]) }))
	put(wander, 0, 0, linear.Sum(wander.Slice(0, n, 0, n), 1, linear.Product(pushes, pushes.T())))
	blur := diagonal(poses, func(i int) float64 { return math.Exp(k.blur[i]) })
	noise := linear.Product(blur, r.noise, blur)
	prior, ok := linear.DiscreteRiccati(f.step.T(), linear.Product(f.see.T(), linear.Inverse(noise), f.see), wander)
	if ok {
		f.gain = linear.Product(prior, f.see.T(), linear.Inverse(linear.Sum(noise, 1, linear.Product(f.see, prior, f.see.T()))))
	}
	return f, ok
}

// feedback returns the change of command, as a function of the state and the last command, for a plant with no delay.
func (r *regulator) feedback(k knobs) (*mat.Dense, bool) {
	n, m := r.b.Dims()
	whole, steady := r.flow(r.Claim.Period)
	step, input := linear.Identity(n+m), mat.NewDense(n+m, m, nil)
	put(step, 0, 0, whole)
	put(step, 0, n, steady)
	input.Copy(step.Slice(0, n+m, n, n+m))
	costs := diagonal(n+m, func(i int) float64 {
		switch {
		case i >= n:
			return squared(math.Exp(k.effort[i-n]) / r.headroom[i-n])
		case slices.Contains(r.seen, i):
			return squared(math.Exp(k.bold[0]+k.state[i]) / r.Scales[i])
		}
		return squared(0.2 * math.Exp(k.bold[0]+k.state[i]) / r.Scales[i])
	})
	change := diagonal(m, func(j int) float64 { return squared(math.Exp(k.change[j]) / r.headroom[j]) })
	p, ok := linear.DiscreteRiccati(step, linear.Product(input, linear.Inverse(change), input.T()), costs)
	if !ok {
		return nil, false
	}
	gain := linear.Product(linear.Inverse(linear.Sum(change, 1, linear.Product(input.T(), p, input))), input.T(), p, step)
	gain.Scale(-1, gain)
	return gain, true
}

// gains returns the linear part of the policy for some knobs. It is empty if they have none.
func (r *regulator) gains(k knobs) (g forecast.Gains) {
	if r.Given != nil {
		return gainsOf(r.Given)
	}
	f, filtered := r.filter(k)
	feedback, regulated := r.feedback(k)
	if !filtered || !regulated {
		return g
	}
	n, m := r.b.Dims()
	poses, size := f.see.Dims()
	remembered := r.Missed + r.onWay + 1
	latent := size + m*remembered
	variables := latent + poses + m
	// All that follows are matrices on the policy's variables. ago(0) is the new command.
	ago := func(steps int) *mat.Dense {
		if steps == 0 {
			return selector(latent+poses, m, variables)
		}
		return selector(size+m*(steps-1), m, variables)
	}
	// onward takes an estimate to the next exposure, from the one that is so many after the settled frame.
	onward := func(estimate *mat.Dense, after int) *mat.Dense {
		older := r.Missed + r.onWay - after
		return linear.Sum(linear.Product(f.step, estimate), 1, linear.Sum(linear.Product(f.older, ago(older)), 1, linear.Product(f.newer, ago(older-1))))
	}
	last := selector(0, size, variables)
	prior := onward(last, -1)
	now := linear.Sum(prior, 1, linear.Product(f.gain, linear.Sum(selector(latent, poses, variables), -1, linear.Product(f.see, prior))))

	ahead := now
	for after := range r.Missed + r.onWay - 1 {
		ahead = onward(ahead, after)
	}
	whole, steady := r.flow(r.into)
	bias := ahead.Slice(n, n+m, 0, variables)
	trust := diagonal(m, func(j int) float64 { return 1 - k.trust[j]/3 })
	var due mat.Dense
	due.Stack(linear.Sum(linear.Product(whole, ahead.Slice(0, n, 0, variables)), 1, linear.Product(steady, linear.Sum(ago(1), 1, bias))), linear.Sum(ago(1), 1, linear.Product(trust, bias)))
	command := linear.Sum(ago(1), 1, linear.Product(feedback, &due))

	update := mat.NewDense(latent, variables, nil)
	put(update, 0, 0, now)
	for steps := range remembered {
		put(update, size+m*steps, 0, ago(steps))
	}
	seed := mat.NewDense(latent, poses, nil)
	put(seed, 0, 0, linear.Product(r.c.T(), linear.Inverse(linear.Product(r.c, r.c.T()))))
	if sum := mat.Sum(command) + mat.Sum(update); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return g
	}
	g = forecast.Gains{Command: command, Update: update, Seed: seed}
	// A missed frame is off the line between its neighbours by as much as the model's is.
	// A held plant is not, so the steady part of that can be left out.
	unsteady := linear.Identity(variables)
	share := 1 / (1 + math.Exp(-k.steadiness[0]))
	put(unsteady, 0, 0, linear.Sum(last, -share, last))
	for steps := 1; steps <= remembered; steps++ {
		put(unsteady, size+m*(steps-1), 0, linear.Sum(ago(steps), -share, ago(remembered)))
	}
	for gap, later := 1, prior; gap <= r.Missed; gap++ {
		later = onward(later, gap-1)
		line := linear.Sum(later, float64(gap), last)
		bend := linear.Sum(prior, -1/float64(gap+1), line)
		g.Bend = append(g.Bend, linear.Product(r.c, bend.Slice(0, n, 0, variables), unsteady))
	}
	return g
}
