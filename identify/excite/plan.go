package excite

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/basin-control/basin/identify/internal/motion"
	"github.com/basin-control/basin/plant"
)

// furthest returns the keypoint that is furthest from its rest.
func furthest(p *plant.Plant, y, rest []float64) (name string, distance float64) {
	for _, k := range p.Keypoints {
		if d := floats.Distance(y[:k.Size], rest[:k.Size], 2); d >= distance {
			name, distance = k.Name, d
		}
		y, rest = y[k.Size:], rest[k.Size:]
	}
	return name, distance
}

const (
	// unstable is the growth, in 1/s, that is more than an inexact pose makes of none.
	unstable = 0.2
	// misplaced is the share of their size by which keypoints may miss the nearest pose of a plant that is only a guess.
	misplaced = 0.35
	// fallTime, in seconds, is how long the rest's own acceleration must keep the robot in range.
	fallTime = 0.3
)

// restingState returns the state that the keypoints show, if the equations agree that it is a rest, and a stable one.
func restingState(p *plant.Plant, keypoints []float64, reach float64, region map[string]float64) ([]float64, error) {
	x, off, posed := motion.Pose(p, keypoints, p.Goal), make([]float64, len(p.Inputs)), make([]float64, len(keypoints))
	p.Observe(posed, x)
	if name, miss := furthest(p, keypoints, posed); miss > max(misplaced*floats.Norm(posed, 2), restless*reach) {
		return nil, fmt.Errorf("%s is %.2g m from where any pose of the plant has it; check the camera's marks and the file's lengths", name, miss)
	}
	deviations := make([]float64, len(p.Deviations))
	p.Deviate(deviations, x)
	for i, d := range p.Deviations {
		if most, measured := region[d.Name]; measured && math.Abs(deviations[i]) > most {
			return nil, fmt.Errorf("the robot rests with %s %.2g from its goal, and the network knows it only up to %.2g; widen [region], and train again", d.Name, math.Abs(deviations[i]), most)
		}
	}
	if motion.ModesAt(p, x, off).Growth > unstable {
		return nil, errors.New("the robot is in a pose from which it would fall; let it hang, and take your hands off")
	}
	const steps = 300
	moved, rate := slices.Clone(x), make([]float64, len(x))
	for range steps {
		p.Rate(rate, moved, off)
		floats.AddScaled(moved, fallTime/steps, rate)
	}
	fallen := make([]float64, len(posed))
	p.Observe(fallen, moved)
	if _, distance := furthest(p, fallen, posed); !(distance < reach) {
		return nil, errors.New("by the plant's equations the robot cannot rest where it is with the motors off; let it hang, and take your hands off")
	}
	return x, nil
}

const (
	// The sweep's lowest and highest frequencies, as multiples of the robot's own swing. Near the swing the motion
	// shows the damping. Far above it, it shows the inertia and the delay, which turns the phase most there.
	lowest, highest = 0.5, 6.0
	// slowSwing, in rad/s, stands in for that of a robot which has none.
	slowSwing = 2.0
	// leastFrames show one cycle of the highest frequency.
	leastFrames = 7
	// aim is the share of the range that the plant file's motion is to reach. The rest is for the file being wrong.
	aim = 0.45
	// detuned is the factor by which the file's resonance may be off.
	detuned = 1.25
	// rising is the share of the time in which the frequency rises. It then falls, at a share of the strength, for only
	// two strengths tell dry friction from damping.
	rising, weaker = 0.65, 0.5
	// fading is the share of the time in which the sweep fades in, and again out.
	fading = 0.04
	// gridSize is at how many frequencies the strength is planned.
	gridSize = 48
)

// chirp is one motor's sweep: a sine whose frequency rises by equal factors, and falls again.
type chirp struct {
	seconds, low, high float64 // the frequencies are in rad/s
	// strengths has the amplitude at each of gridSize frequencies.
	strengths []float64
	// centre is 1 or -1 for a motor that pushes only one way, and otherwise 0.
	centre float64
}

// at returns the command so many seconds into the sweep.
func (c *chirp) at(seconds float64) float64 {
	share := seconds / c.seconds
	if share <= 0 || share >= 1 {
		return 0
	}
	// The phase is the integral of the frequency, low·exp(span·place), where place goes from 0 to 1 and back.
	span := math.Log(c.high / c.low)
	place, size := share/rising, 1.0
	phase := rising * c.seconds * c.low / span * math.Expm1(span*min(place, 1))
	if share > rising {
		place = (1 - share) / (1 - rising)
		phase += (1 - rising) * c.seconds / span * (c.high - c.low*math.Exp(span*place))
		size = max(weaker, 1-(share-rising)/fading)
	}
	size *= math.Pow(math.Sin(math.Pi/2*min(share/fading, (1-share)/fading, 1)), 2)
	i := min(int(place*(gridSize-1)), gridSize-2)
	strength := c.strengths[i] + (c.strengths[i+1]-c.strengths[i])*(place*(gridSize-1)-float64(i))
	return size * strength * (c.centre + math.Sin(phase))
}

// plan makes each motor's chirp: at every frequency as strong as its share allows, and as the range does by the plant file.
func (l *loop) plan(rest []float64) (chirps []chirp, err error) {
	p, off := l.Plant, make([]float64, len(l.Plant.Inputs))
	swing := max(motion.ModesAt(p, rest, off).Swing, slowSwing)
	high := min(highest*swing, 2*math.Pi/(leastFrames*l.period.Seconds()))
	low := min(lowest*swing, high/2)
	system := linear{
		p, motion.Slope(len(rest), func(dst, x []float64) { p.Rate(dst, x, off) }, rest),
		motion.Slope(len(rest), func(dst, u []float64) { p.Rate(dst, rest, u) }, off), motion.Slope(len(p.Outputs), p.Observe, rest),
	}
	for j, motor := range l.motors.Info().Ranges {
		c := chirp{seconds: l.Duration.Seconds(), low: low, high: high}
		// A hair is taken off, so that rounding cannot put a command past a limit.
		const inside = 1 - 1e-9
		down, up := -max(l.Share*motor.Low, p.Limits[j].Low)*inside, min(l.Share*motor.High, p.Limits[j].High)*inside
		most := min(down, up)
		if most == 0 {
			most, c.centre = max(down, up)/2, math.Copysign(1, up-down)
		}
		if !(most > 0) || math.IsInf(most, 0) {
			return nil, fmt.Errorf("the range of %s must be finite and hold zero; correct [limits], or its motor", p.Inputs[j])
		}
		// A resonance that is passed quickly has no time to build up, which is as if it were damped.
		damping := func(frequency float64) float64 { return math.Sqrt(frequency*math.Log(high/low)/(rising*c.seconds)) / 4 }
		for _, frequency := range floats.LogSpan(make([]float64, gridSize), low, high) {
			worst := 0.0
			for _, near := range floats.LogSpan(make([]float64, 9), frequency/detuned, frequency*detuned) {
				worst = max(worst, system.response(j, damping(near), near))
			}
			worst += math.Abs(c.centre) * system.response(j, damping(low), 0)
			c.strengths = append(c.strengths, min(most, aim*l.Range/worst))
		}
		chirps = append(chirps, c)
	}
	return chirps, nil
}

// linear is a plant near its rest: ẋ = Ax + Bu, y = Cx.
type linear struct {
	plant   *plant.Plant
	a, b, c *mat.Dense
}

// response is the furthest that a keypoint swings for a unit of an input: the size of C(sI − A)⁻¹B at s = damping + i·frequency.
func (s linear) response(input int, damping, frequency float64) float64 {
	n, _ := s.a.Dims()
	both, right := mat.NewDense(2*n, 2*n, nil), mat.NewVecDense(2*n, nil) // the real parts, then the imaginary
	for i := range n {
		for j := range n {
			both.Set(i, j, -s.a.At(i, j))
			both.Set(n+i, n+j, -s.a.At(i, j))
		}
		both.Set(i, i, damping-s.a.At(i, i))
		both.Set(n+i, n+i, damping-s.a.At(i, i))
		both.Set(i, n+i, -frequency)
		both.Set(n+i, i, frequency)
		right.SetVec(i, s.b.At(i, input))
	}
	var x, inPhase, across mat.VecDense
	if x.SolveVec(both, right) != nil {
		return math.Inf(1)
	}
	inPhase.MulVec(s.c, x.SliceVec(0, n))
	across.MulVec(s.c, x.SliceVec(n, 2*n))
	sizes := make([]float64, inPhase.Len())
	for i := range sizes {
		sizes[i] = math.Hypot(inPhase.AtVec(i), across.AtVec(i))
	}
	_, size := furthest(s.plant, sizes, make([]float64, len(sizes)))
	return size
}
