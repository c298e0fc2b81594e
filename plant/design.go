package plant

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Design is what the file asks of synthesis. A claim states its own timing and errors.
type Design struct {
	Latent         int // number of latent states; 0 leaves it to synthesis
	Degree         int // of the command
	LatentDegree   int // of the latent rate
	LyapunovDegree int

	// Reach maps a deviation's name to the size that the certified set should attain with perfect keypoints.
	Reach map[string]float64
	// Residual maps a deviation's name to the size that it should end within, given the keypoint error.
	Residual map[string]float64
	// Starts is what the file asks far from the goal.
	Starts Starts

	// KeypointError is the least error, in metres, that claims should allow, however good the network is.
	KeypointError float64
	// KeypointOffset is the length of a constant, unknown keypoint error, on top of KeypointError.
	KeypointOffset float64

	Rate    float64 // ticks a second
	Latency float64 // seconds from exposure to the motors
	Missed  int     // frames in a row
	// Resolution is the worst error of a motor in realising a command, as a share of the input's range.
	Resolution float64

	// Jitter is how many seconds sooner than Latency a command may take effect. Zero leaves it to synthesis.
	Jitter float64
	// Drift is how far the time between exposures may be from the period, as a share of it.
	Drift float64
	// Release is how many seconds after arming a hand may still hold the plant.
	Release float64
	// Idle is, for each input, how far it may be from its trim until the policy's commands take effect.
	Idle []float64
}

// Defaults of a Design.
const (
	defaultDrift   = 0.002 // covers a camera that runs at 29.97 Hz when asked for 30
	defaultRelease = 0.5   // twice a person's reaction time
)

type policyTable struct {
	Latent         int
	Degree         int
	LatentDegree   int `toml:"latent_degree"`
	LyapunovDegree int `toml:"lyapunov_degree"`
}

type timingTable struct {
	Rate           float64
	Latency        *float64
	Missed         *int
	Resolution     float64
	Jitter         float64
	Drift, Release *float64
}

func (b *builder) readDesign() (err error) {
	policy, timing := b.doc.Policy, b.doc.Timing
	b.Design = Design{
		Latent:         policy.Latent,
		Degree:         cmp.Or(policy.Degree, 1),
		LatentDegree:   cmp.Or(policy.LatentDegree, 1),
		LyapunovDegree: cmp.Or(policy.LyapunovDegree, 2),
		KeypointError:  b.doc.Error.Bound,
		Rate:           cmp.Or(timing.Rate, 100),
		Latency:        *cmp.Or(timing.Latency, new(0.01)),
		Missed:         *cmp.Or(timing.Missed, new(1)),
		Resolution:     cmp.Or(timing.Resolution, 1e-3),
		KeypointOffset: b.doc.Error.Offset,
		Jitter:         timing.Jitter,
		Drift:          *cmp.Or(timing.Drift, new(defaultDrift)),
		Release:        *cmp.Or(timing.Release, new(defaultRelease)),
	}
	if err := b.readIdle(); err != nil {
		return err
	}
	if key, err := b.Design.Check(); err != nil {
		return b.file.At(key, err)
	}
	if b.Design.Reach, err = b.sizes("reach", b.doc.Reach); err != nil {
		return err
	}
	b.Design.Residual, err = b.sizes("residual", b.doc.Residual)
	return err
}

// readIdle reads [idle]. By default an input may be as far from its trim as a stopped motor is.
func (b *builder) readIdle() error {
	for _, trim := range b.Trim {
		b.Design.Idle = append(b.Design.Idle, math.Abs(trim))
	}
	for _, name := range slices.Sorted(maps.Keys(b.doc.Idle)) {
		j, key := slices.Index(b.Inputs, name), "idle."+name
		if j < 0 {
			return b.file.At(key, errors.New("there is no such input; list it under `inputs`"))
		}
		size, err := b.constant(key, b.doc.Idle[name])
		if err != nil {
			return err
		}
		if b.Design.Idle[j] = float(size); size.Sign() < 0 {
			return b.file.At(key, errors.New("give the input's largest distance from its trim, which is not negative"))
		}
	}
	return nil
}

// Check returns the key of the first setting that is out of range, and why.
func (d Design) Check() (key string, err error) {
	for _, s := range []struct {
		key              string
		value, low, high float64
	}{
		{"policy.latent", float64(d.Latent), 0, 16},
		{"policy.degree", float64(d.Degree), 1, 4},
		{"policy.latent_degree", float64(d.LatentDegree), 1, 4},
		{"policy.lyapunov_degree", float64(d.LyapunovDegree), 2, 6},
		{"error.bound", d.KeypointError, 0, 1000},
		{"timing.rate", d.Rate, 1, 10000},
		{"timing.latency", d.Latency, 1e-6, 1},
		{"timing.missed", float64(d.Missed), 0, 100},
		{"timing.resolution", d.Resolution, 1e-9, 0.1},
		{"error.offset", d.KeypointOffset, 0, 1000},
		{"timing.jitter", d.Jitter, 0, d.Latency},
		{"timing.drift", d.Drift, 0, 0.1},
		{"timing.release", d.Release, 0, 10},
	} {
		if inside := s.value >= s.low && s.value <= s.high; !inside {
			return s.key, fmt.Errorf("%g is not between %g and %g", s.value, s.low, s.high)
		}
	}
	if d.LyapunovDegree%2 != 0 {
		return "policy.lyapunov_degree", errors.New("the degree must be 2, 4 or 6")
	}
	return "", nil
}
