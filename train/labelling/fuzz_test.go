package labelling

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/train/internal/footage"
)

// FuzzFiles takes its text as a file of clicks, and as a rig file that is given marks.
func FuzzFiles(f *testing.F) {
	f.Add([]byte("marks = [{ pixel = [4, 4], plane = [0, 0] }]\nclicks = [{ frame = 1, keypoint = 'tip', pixel = [7.5, 2], radius = 3 }]"))
	f.Add([]byte("[camera]\nsource = 'a' # [\nmarks = [\n{ pixel = [1, 1], plane = [0, 0] }]\n"))
	f.Add([]byte("camera.source = 'a'\n[[camera.marks]]\npixel = [1, 1]\nplane = [0, 0]"))
	path, video := filepath.Join(f.TempDir(), "f.toml"), &footage.Video{Width: 16, Height: 16, Times: []float64{0, 1}}
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if c, err := readClicks(path, true); err == nil && c.check(video) == nil {
			for _, click := range c.Clicks {
				if click.Frame < 0 || click.Frame > 1 {
					t.Fatalf("got %+v", click)
				}
			}
		}
		if writeMarks(path, []view.Mark{{Pixel: []float64{2, 3}, Plane: []float64{4, 5}}}) == nil {
			if _, rig, err := readRig(path); err != nil || len(rig.Camera.Marks) != 1 {
				t.Fatalf("the rig file has lost its marks: %v", err)
			}
		}
	})
}
