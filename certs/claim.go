package certs

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Kind names what a claim takes into account.
type Kind string

// The kinds of claim.
const (
	Ideal      Kind = "ideal"      // perfect keypoints, continuous time
	Perception Kind = "perception" // bounded keypoint error, continuous time
	Sampled    Kind = "sampled"    // bounded keypoint error, and the loop's timing and resolution
)

var kinds = []Kind{Ideal, Perception, Sampled}

const maxLyapunovDegree = 8

// Claim says that a loop which starts with V ≤ Level keeps V ≤ Bound, and converges to the set V ≤ Inner.
// Its fields are rounded copies for use at run time; the checker reads the exact numbers.
//
// The claim of a discrete policy has Sets in place of a Lyapunov function. Its V is the square of the largest
// share that a coordinate takes of its extent; the sentence above holds of that, but says less than Sets does.
type Claim struct {
	Kind          Kind
	KeypointError float64 // metres; 0 for Ideal
	Level         float64
	Bound         float64 // equal to Level, but for Sampled
	Inner         float64 // 0 for Ideal
	Timing        Timing  // zero, but for Sampled

	// Sets and KeypointOffset are only in the claim of a discrete policy.
	Sets           *Sets
	KeypointOffset float64 // metres

	plant   *plant.Plant
	stored  bundlefile.Claim
	names   []string // the lifted variables, then the latent states
	v       poly.Exact
	program *poly.Program

	level, bound, inner, margin, keypointError *big.Rat
	extent, residual                           []*big.Rat // by deviation
	sampling                                   *sampling
	discrete                                   *discrete
}

// Timing is the loop that a sampled claim covers.
type Timing struct {
	Period     time.Duration
	Latency    time.Duration // from a frame's exposure to the step that uses it, and to the first command's arrival
	Missed     int           // frames in a row
	Resolution []float64     // for each input, the largest error of its motor

	// The rest is zero for a continuous policy. A discrete policy's command takes effect between Latency − Jitter and
	// Latency after its frame's exposure, and exposures are Period·(1 ± Drift) apart.
	Jitter  time.Duration
	Drift   float64
	Release time.Duration // how long after arming a hand may let go
}

// MaxAge is the oldest that the frame behind the command at the motors may be.
func (t Timing) MaxAge() time.Duration { return t.Latency + time.Duration(t.Missed+1)*t.Period }

// Value returns V at the state vector x and the latent state z. It does not allocate.
func (c *Claim) Value(x, z []float64) float64 {
	var point [2*plant.MaxStates + controller.MaxLatent]float64
	if c.Sets != nil {
		c.plant.Chart(point[:], x)
		return c.Sets.value(point[:])
	}
	c.plant.Lift(point[:], x)
	copy(point[len(c.plant.System.Variables):], z)
	return c.program.At(0, point[:])
}

// numbers reads exact numbers, and remembers the first failure.
type numbers struct{ err error }

// positive reads a number that must be above zero and well inside the range of a float64. On failure it returns 1.
func (n *numbers) positive(field, text string) *big.Rat {
	value, err := poly.ParseNumber(text)
	if err == nil && (float(value) < 1e-100 || float(value) > 1e100) {
		err = errors.New("it must be between 1e-100 and 1e100")
	}
	if err == nil {
		return value
	}
	if n.err == nil {
		n.err = fmt.Errorf("%s: %w", field, err)
	}
	return big.NewRat(1, 1)
}

func (b *Bundle) readClaim(stored bundlefile.Claim) (*Claim, error) {
	c := &Claim{Kind: Kind(stored.Kind), plant: b.Plant, stored: stored, inner: new(big.Rat), keypointError: new(big.Rat)}
	switch {
	case !slices.Contains(kinds, c.Kind):
		return nil, errors.New("unknown kind; upgrade basin")
	case b.Claim(c.Kind) != nil:
		return nil, errors.New("it is made twice")
	case b.Policy.Discrete != nil || stored.Discrete != nil:
		c.names = slices.Concat(b.Plant.System.Variables, controller.LatentNames(len(b.Policy.Latent)))
		return c, c.readDiscrete(b.Policy.Discrete)
	case (c.Kind == Sampled) != (stored.Sampling != nil):
		return nil, errors.New("a sampled claim, and no other, has `sampling`")
	}
	c.names = slices.Concat(b.Plant.System.Variables, controller.LatentNames(len(b.Policy.Latent)))
	var err error
	if c.v, err = stored.Lyapunov.Parse(c.names); err == nil {
		err = poly.CheckRange(c.v)
	}
	if err != nil {
		return nil, fmt.Errorf("lyapunov: %w", err)
	}
	if c.v.Degree() > maxLyapunovDegree {
		return nil, fmt.Errorf("lyapunov: the degree is above the limit of %d", maxLyapunovDegree)
	}
	c.program = poly.Compile(poly.ToFloat(c.v))

	var read numbers
	c.level, c.margin = read.positive("level", stored.Level), read.positive("margin", stored.Margin)
	c.bound = c.level
	if c.Kind != Ideal {
		c.inner, c.keypointError = read.positive("inner", stored.Inner), read.positive("keypoint_error", stored.KeypointError)
	}
	for _, d := range b.Plant.Deviations {
		c.extent = append(c.extent, read.positive("extent of "+d.Name, stored.Extent[d.Name]))
		if c.Kind != Ideal {
			c.residual = append(c.residual, read.positive("residual of "+d.Name, stored.Residual[d.Name]))
		}
	}
	if read.err == nil && c.Kind == Sampled {
		read.err = c.readSampling(len(b.Policy.Latent))
	}
	c.Level, c.Bound, c.Inner, c.KeypointError = float(c.level), float(c.bound), float(c.inner), float(c.keypointError)
	return c, read.err
}

func float(r *big.Rat) float64 {
	value, _ := r.Float64()
	return value
}
