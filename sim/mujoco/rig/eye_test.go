//go:build mujoco

package main

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"
)

func TestDrawingOnlyWhatChangedGivesTheWholePicture(t *testing.T) {
	// A narrowed frustum rounds differently, which moves an edge across the odd pixel's centre.
	const visible, mostDiffering = 8, 20
	runtime.LockOSThread()
	rng := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"desk", "cartpole"} {
		b, err := newBench(name+"/model.xml", settings{rate: 30, pose: "upright"})
		if err != nil {
			t.Fatal(err)
		}
		for range 12 {
			pose := slices.Clone(b.travels)
			for i, travel := range pose {
				pose[i] = waved(travel, time.Duration(rng.Int64N(int64(slideTime))))
			}
			if changed := b.eye.draw(pose); b.eye.stale == b.eye.picture.Rect || !b.eye.stale.In(changed) {
				t.Errorf("%s at %v: the robot is in %v, and %v was drawn", name, pose, b.eye.stale, changed)
			}
			pieced, differing := slices.Clone(b.eye.picture.Pix), 0
			b.eye.render(b.eye.picture.Rect)
			for i := 1; i < len(pieced); i += 4 { // the green of each pixel
				if whole := b.eye.picture.Pix[i]; max(whole, pieced[i])-min(whole, pieced[i]) > visible {
					differing++
				}
			}
			if differing > mostDiffering {
				t.Errorf("%s at %v: %d pixels differ from those of a whole picture", name, pose, differing)
			}
		}
	}
}
