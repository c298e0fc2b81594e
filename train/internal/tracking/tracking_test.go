package tracking

import (
	"math"
	"math/rand/v2"
	"testing"
)

const testWidth, testHeight, testFrames = 160, 120, 40

// film draws frames from a function that gives the grey at a point, and adds noise.
func film(grey func(frame int, x, y float64) float64) (tracker *Tracker, loads *int) {
	const fine = 4
	frames := make([][]byte, testFrames)
	noise := rand.New(rand.NewPCG(1, 2))
	for frame := range frames {
		for i := range testWidth * testHeight {
			sum := 0.0
			for k := range fine * fine {
				// The samples lie on a skewed grid, which resolves a straight edge finely.
				sum += grey(frame, float64(i%testWidth)-0.5+(float64(k)+0.5)/(fine*fine), float64(i/testWidth)-0.5+(float64(k*7%(fine*fine))+0.5)/(fine*fine))
			}
			v := byte(sum/(fine*fine) + 2*noise.NormFloat64())
			frames[frame] = append(frames[frame], v, v, v)
		}
	}
	loads = new(int)
	return New(testFrames, func(frame int, into *Picture) error {
		*loads++
		into.Set(testWidth, testHeight, frames[frame])
		return nil
	}), loads
}

func wall(x, y float64) float64 { return 150 + 0.3*x + float64(20*(int(x/23+y/31+1)%2)) }

func within(x, y, radius float64) bool { return x*x+y*y < radius*radius }

var swing = func() (places [testFrames][2]float64) {
	for frame := range places {
		sin, cos := math.Sincos(1.1 * math.Cos(float64(frame)/5))
		places[frame] = [2]float64{80 + 70*sin, 20 + 70*cos}
	}
	return places
}()

func track(t *testing.T, tracker *Tracker, clicks ...Click) []Place {
	t.Helper()
	places, err := tracker.Track(t.Context(), clicks, func(int, int) {})
	if err != nil {
		t.Fatal(err)
	}
	return places
}

// expect requires every good place to be right, and returns how many there are.
func expect(t *testing.T, places []Place, tolerance float64, truth func(frame int) [2]float64) (good int) {
	t.Helper()
	worst := 0.0
	for frame, p := range places {
		if !p.Status.Good() {
			continue
		}
		miss := math.Hypot(p.X-truth(frame)[0], p.Y-truth(frame)[1])
		if good, worst = good+1, max(worst, miss); miss > tolerance {
			t.Errorf("frame %d is %s, and %.2f pixels off", frame, p.Status, miss)
		}
	}
	t.Logf("%d good frames, the worst %.3f pixels off", good, worst)
	return good
}

func onSwing(frame int) [2]float64 { return swing[frame] }

func bob(frame int, x, y float64) float64 {
	if within(x-swing[frame][0], y-swing[frame][1], 8) {
		return 40
	}
	return wall(x, y)
}

func TestAShakyClickOnARoundThingGivesItsCentreInEveryFrame(t *testing.T) {
	tracker, loads := film(bob)
	first := Click{Frame: 10, X: swing[10][0] + 1.5, Y: swing[10][1] - 1}
	places := track(t, tracker, first)
	if good := expect(t, places, 0.25, onSwing); good != testFrames || math.Abs(places[10].Radius-8) > 1 {
		t.Errorf("%d good frames, and a radius of %g", good, places[10].Radius)
	}
	*loads = 0
	places = track(t, tracker, first, Click{Frame: 30, Hidden: true})
	if *loads != 20 || places[29].Status != Sure || places[30].Status != Hidden || places[testFrames-1].Status != Hidden {
		t.Errorf("hiding the end took %d frames' work, and gave %v", *loads, places[29:])
	}
	first.Exact = true
	if p := track(t, tracker, first)[10]; p.X != first.X || p.Y != first.Y {
		t.Errorf("an exact click moved to %v", p)
	}
}

func TestADiscThatPerspectiveShrinksKeepsItsCentre(t *testing.T) {
	tracker, _ := film(func(frame int, x, y float64) float64 {
		if within(x-swing[frame][0], y-swing[frame][1], 10-1.5*float64(frame)/testFrames) {
			return 240
		}
		return wall(x, y) - 100
	})
	if good := expect(t, track(t, tracker, Click{X: swing[0][0], Y: swing[0][1]}), 0.25, onSwing); good != testFrames {
		t.Errorf("%d good frames", good)
	}
}

func TestTheCornerOfATurningThingIsFollowed(t *testing.T) {
	tracker, _ := film(func(frame int, x, y float64) float64 {
		sin, cos := math.Sincos(0.08 * float64(frame))
		x, y = x-swing[frame][0], y-swing[frame][1]
		if u, v := cos*x+sin*y, cos*y-sin*x; u > 0 && u < 14 && v > 0 && v < 9 {
			return 30
		}
		return 180
	})
	if good := expect(t, track(t, tracker, Click{X: swing[0][0], Y: swing[0][1]}), 0.4, onSwing); good != testFrames {
		t.Errorf("%d good frames", good)
	}
}

func TestAPointBehindSomethingIsDoubtedAndFoundAgain(t *testing.T) {
	tracker, _ := film(func(frame int, x, y float64) float64 {
		if math.Abs(x-80) < 16 {
			return 90
		}
		return bob(frame, x, y)
	})
	places := track(t, tracker, Click{X: swing[0][0], Y: swing[0][1]})
	expect(t, places, 0.5, onSwing)
	for frame, p := range places {
		if gap := math.Abs(swing[frame][0] - 80); gap < 16 && p.Status.Good() || gap > 30 && !p.Status.Good() {
			t.Errorf("frame %d, %.0f pixels from the middle of the post, is %s", frame, gap, p.Status)
		}
	}
}

func TestALookAlikeIsNeverTakenForThePoint(t *testing.T) {
	tracker, _ := film(func(frame int, x, y float64) float64 {
		switch {
		case within(x-80, y-20, 8):
			return 40
		case frame >= 15 && frame < 20:
			return wall(x, y)
		}
		return bob(frame, x, y)
	})
	first := Click{X: swing[0][0], Y: swing[0][1]}
	if good := expect(t, track(t, tracker, first), 0.3, onSwing); good != 15 {
		t.Errorf("%d good frames, want those before it vanishes", good)
	}
	if good := expect(t, track(t, tracker, first, Click{Frame: 30, X: swing[30][0], Y: swing[30][1]}), 0.3, onSwing); good != testFrames-5 {
		t.Errorf("%d good frames after a second click", good)
	}
	if p := track(t, tracker, first, Click{Frame: 10, X: 80, Y: 20})[5]; p.Status != Disputed {
		t.Errorf("between clicks on different things a frame is %s", p.Status)
	}
}

func TestAClickOnNothingLabelsOnlyItsFrame(t *testing.T) {
	tracker, _ := film(func(int, float64, float64) float64 { return 128 })
	for _, click := range []Click{{X: 50, Y: 50}, {X: -0.5, Y: testHeight - 0.5, Radius: 60}} {
		if good := expect(t, track(t, tracker, click), 0, func(int) [2]float64 { return [2]float64{click.X, click.Y} }); good != 1 {
			t.Errorf("%d good frames", good)
		}
	}
}
