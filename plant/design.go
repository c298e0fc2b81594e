package plant

import (
	"cmp"
	"errors"
	"fmt"
)

// Design is what the file asks of synthesis. None of it is trusted by the checker.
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

	Rate    float64 // ticks a second
	Latency float64 // seconds from exposure to the motors
	Missed  int     // frames in a row
	// Resolution is the worst error of a motor in realising a command, as a share of the input's range.
	Resolution float64
}

type policyTable struct {
	Latent         int
	Degree         int
	LatentDegree   int `toml:"latent_degree"`
	LyapunovDegree int `toml:"lyapunov_degree"`
}

type timingTable struct {
	Rate       float64
	Latency    *float64
	Missed     *int
	Resolution float64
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
