//go:build mujoco

package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"
)

const (
	// For a recording, the hand turns each hinge at turnSpeed, in rad/s, and takes slideTime to push each slide to both its ends and back.
	turnSpeed, slideTime = 2.5, 30 * time.Second
	// clickStep is how finely the person clicks, in pixels, on an enlarged picture.
	clickStep = 0.5
	// The robot is first held between these shares of the way to the edge of the starts that are allowed.
	nearestStart, furthestStart = 0.5, 0.9
	// Each time that the loop has not armed after patience, the person takes moveTime to bring it nearer by a factor.
	patience, moveTime, nearer = 1200 * time.Millisecond, 300 * time.Millisecond, 0.7
	// The person lets go between these times after the loop arms.
	quickest, slowest = 150 * time.Millisecond, 400 * time.Millisecond
)

// byJoint is a number for each joint, under its name.
type byJoint map[string]float64

// flight is what the person sees from the first command until the motors stop.
type flight struct {
	// Waited is the time before that, and Seconds its length.
	Waited  float64 `json:"waited_s"`
	Seconds float64 `json:"seconds"`
	// Each joint's distance from the pose: when the loop arms, its greatest once let go, and at the end.
	Start byJoint `json:"start"`
	Worst byJoint `json:"worst"`
	End   byJoint `json:"end"`

	// RoundTrip is the mean time from an exposure to the arrival of the first command after its frame's departure.
	RoundTrip float64 `json:"round_trip_ms"`

	first             byJoint
	commands          int
	began, ended      bool
	armedAt, reaction time.Duration
}

// newFlight draws a start whose joints' shares of their reach add up to less than one, and a time to let go in.
func newFlight(joints []string, reach byJoint, rng *rand.Rand) flight {
	f := flight{first: byJoint{}, Start: byJoint{}, Worst: byJoint{}, End: byJoint{}}
	if len(reach) == 0 {
		return f
	}
	weights, total := make([]float64, len(joints)), 0.0
	for i := range weights {
		weights[i] = rng.NormFloat64()
		total += math.Abs(weights[i])
	}
	share := nearestStart + (furthestStart-nearestStart)*rng.Float64()
	for i, name := range joints {
		f.first[name] = reach[name] * share * weights[i] / total
	}
	f.reaction = quickest + time.Duration(rng.Int64N(int64(slowest-quickest)))
	return f
}

// held is where the hand has a joint, when it has waited so long for the loop to arm.
func (f *flight) held(joint string, waited time.Duration) float64 {
	moves, into := waited/(patience+moveTime), waited%(patience+moveTime)
	progress := (1 - math.Cos(math.Pi*max(into-patience, 0).Seconds()/moveTime.Seconds())) / 2
	return f.first[joint] * math.Pow(nearer, float64(moves)+progress)
}

// waved is how far the hand has moved a joint, some time into a recording. A hinge has no travel.
func waved(travel float64, since time.Duration) float64 {
	if travel == 0 {
		return turnSpeed * since.Seconds()
	}
	return travel * math.Asin(math.Sin(2*math.Pi*since.Seconds()/slideTime.Seconds())) / (math.Pi / 2)
}

// clicks is the file of a person who has clicked on the first picture: on each site whose name begins with "mark",
// and on each other site, which is a keypoint.
func clicks(sites []site) []byte {
	var marks, keypoints strings.Builder
	for _, s := range sites {
		pixel := fmt.Sprintf("pixel = [%.1f, %.1f]", clickStep*math.Round(s.pixel[0]/clickStep), clickStep*math.Round(s.pixel[1]/clickStep))
		if strings.HasPrefix(s.name, "mark") {
			fmt.Fprintf(&marks, "  { %s, plane = [%.3f, %.3f] },\n", pixel, s.plane[0], s.plane[1])
		} else {
			fmt.Fprintf(&keypoints, "  { frame = 0, keypoint = %q, %s },\n", s.name, pixel)
		}
	}
	return fmt.Appendf(nil, "marks = [\n%s]\nclicks = [\n%s]\n", &marks, &keypoints)
}
