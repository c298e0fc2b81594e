package runtime

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/basin-control/basin/camera"
)

const thirtyHertz = time.Second / 30

// noisyStamp is a timestamp with Gaussian noise, which one time in twenty is 6 ms late besides.
func noisyStamp(exposure, noise time.Duration, rng *rand.Rand) time.Duration {
	if rng.IntN(20) == 0 {
		exposure += 6 * ms
	}
	return exposure + time.Duration(rng.NormFloat64()*float64(noise))
}

func TestTheGridFindsExposuresBehindNoise(t *testing.T) {
	const jitter, noise, drift = 2 * ms, 300 * time.Microsecond, 0.002
	for seed := range uint64(20) {
		rng, g := rand.New(rand.NewPCG(seed, 0)), newGrid(thirtyHertz, jitter, drift)
		interval := time.Second * 1001 / 30000
		for k := range 1000 {
			exposure, before := 3*ms+time.Duration(k)*interval, g.previous
			slots, err := g.place(noisyStamp(exposure, noise, rng))
			if k == 0 {
				_, err = g.place(exposure)
			}
			flying := k > armingStreak
			if slots != 0 || !g.near(err) || !g.follow(err, flying) {
				t.Fatalf("seed %d: frame %d was taken to be off the grid", seed, k)
			}
			if flying && ((g.exposure-exposure).Abs() > jitter/aimFraction || (g.exposure-before-thirtyHertz).Abs() > g.drift) {
				t.Fatalf("seed %d: exposure %d is placed %v off, and %v after the last", seed, k, g.exposure-exposure, g.exposure-before)
			}
			g.advance(1)
		}
	}
}

func TestTheGridGivesUpACameraThatChangesItsRate(t *testing.T) {
	g, exposure := newGrid(thirtyHertz, 2*ms, 0.002), time.Duration(0)
	for k := range 200 {
		if _, err := g.place(exposure); !g.follow(err, true) {
			if k < 100 || !g.near(err) {
				t.Errorf("it gave up at frame %d, which was %v off", k, err)
			}
			return
		}
		if exposure += thirtyHertz; k >= 100 {
			exposure += thirtyHertz / 100
		}
		g.advance(1)
	}
	t.Error("it followed a camera 1% slow")
}

func TestARateIsMeasuredThroughNoiseAndMissedFrames(t *testing.T) {
	for seed := range uint64(50) {
		rng, interval := rand.New(rand.NewPCG(seed, 0)), thirtyHertz+time.Duration(seed)*100*time.Microsecond
		var stamps []time.Duration
		for k := range 40 {
			if rng.IntN(10) > 0 {
				stamps = append(stamps, noisyStamp(time.Duration(k)*interval, 300*time.Microsecond, rng))
			}
		}
		if got := measureBeat(stamps); (got.interval-interval).Abs() > got.doubt || got.doubt > interval/400 {
			t.Errorf("seed %d: %+v, want %v", seed, got, interval)
		}
	}
}

// jittery is a camera whose frames are at hand at once, with noisy timestamps.
type jittery struct {
	interval, exposure time.Duration
	rng                *rand.Rand
}

func (j *jittery) Next(time.Duration) (camera.Frame, error) {
	j.exposure += j.interval
	return camera.Frame{Captured: noisyStamp(j.exposure, ms, j.rng)}, nil
}

func TestASurveyGoesOnUntilItCanTellTheRate(t *testing.T) {
	_, claim := withSets(t)
	for rate, covered := range map[float64]bool{30: true, 29.97: true, 29.8: false, 25: false, 60: false} {
		for seed := range uint64(20) {
			got, err := surveyBeat(t.Context(), &jittery{interval: seconds(1 / rate), rng: rand.New(rand.NewPCG(seed, 0))}, claim)
			if err != nil || keepsRate(claim, got.interval, got.doubt) != covered {
				t.Errorf("%g Hz, seed %d: %+v, error %v", rate, seed, got, err)
			}
		}
	}
}
