package labelling

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/train/internal/tracking"
)

// What the output folder holds.
const (
	labelsFile   = "labels.csv"
	trackFile    = "track.csv"
	framesFolder = "frames"
)

// doubtsShown is how many runs of doubtful frames the result's text lists.
const doubtsShown = 8

// Result is what was written. Track and Rig are empty if there are no marks.
type Result struct {
	Labels string `json:"labels"`
	Track  string `json:"track,omitempty"`
	Rig    string `json:"rig,omitempty"`
	// Of the video's Frames, Sure have every keypoint, and Images of those are labelled.
	Frames int `json:"frames"`
	Sure   int `json:"sure"`
	Images int `json:"images"`
	Marks  int `json:"marks"`
	// MarkError is the marks' worst misfit, in metres.
	MarkError float64 `json:"mark_error"`
	Doubtful  []Doubt `json:"doubtful"`
}

func (r Result) String() string {
	var s strings.Builder
	fmt.Fprintf(&s, "wrote     %s, with %d images; %d of %d frames are sure\n", r.Labels, r.Images, r.Sure, r.Frames)
	for _, d := range r.Doubtful[:min(len(r.Doubtful), doubtsShown)] {
		fmt.Fprintf(&s, "left out  frames %d to %d, for %s: %s\n", d.First, d.Last, d.Keypoint, d.Reason)
	}
	if more := len(r.Doubtful) - doubtsShown; more > 0 {
		fmt.Fprintf(&s, "left out  %d more runs of frames\n", more)
	}
	next := "next      basin train plant.toml --labels " + r.Labels
	if r.Marks == 0 {
		return s.String() + "marks     none, so the picture will be taken to show exactly the scene's window\n" + next + " -o net.onnx"
	}
	fit := "four always fit, so a fifth would check them"
	if r.Marks > 4 {
		fit = fmt.Sprintf("they fit one plane to %.2f mm", 1000*r.MarkError)
	}
	fmt.Fprintf(&s, "marks     %d, in %s; %s\ntrack     %s, in metres\n", r.Marks, r.Rig, fit, r.Track)
	return s.String() + next + " --rig " + r.Rig + " -o net.onnx"
}

// write saves the images first, so that the labels never name one that is missing.
func (j *Job) write(ctx context.Context, c Clicks, tracks [][]tracking.Place) (Result, error) {
	r := Result{Labels: filepath.Join(j.Output, labelsFile), Frames: j.video.Frames(), Marks: len(c.Marks), Doubtful: doubts(c.Keypoints, tracks)}
	plane, err := j.plane(c.Marks)
	if err != nil {
		return r, err
	}
	var sure, chosen []int
	for frame := range r.Frames {
		if !slices.ContainsFunc(tracks, func(places []tracking.Place) bool { return !places[frame].Status.Good() }) {
			sure = append(sure, frame)
		}
	}
	if r.Sure, r.Images = len(sure), min(len(sure), j.Images); r.Sure == 0 {
		return r, fmt.Errorf("%w; click all of them in one frame, each on a spot that stands out from what is around it", ErrNoLabels)
	}
	for i := range r.Images {
		chosen = append(chosen, sure[i*r.Sure/r.Images])
	}
	if err := j.writeImages(ctx, chosen); err != nil {
		return r, err
	}
	if err := atomicfile.Write(r.Labels, j.table(c.Keypoints, tracks, chosen, nil), 0o644); err != nil || plane == nil {
		return r, err
	}
	r.Track, r.Rig, r.MarkError = filepath.Join(j.Output, trackFile), j.Rig, plane.Residual
	if err := atomicfile.Write(r.Track, j.table(c.Keypoints, tracks, sure, plane), 0o644); err != nil {
		return r, err
	}
	return r, writeMarks(j.Rig, c.Marks)
}

// imageName holds a part of the video's digest, so that another video's labels never find these pictures.
func (j *Job) imageName(frame int) string {
	return fmt.Sprintf("%s/%.6s-%05d.png", framesFolder, j.video.Digest, frame)
}

// writeImages writes those that an earlier run has not.
func (j *Job) writeImages(ctx context.Context, frames []int) error {
	if err := os.MkdirAll(filepath.Join(j.Output, framesFolder), 0o755); err != nil {
		return err
	}
	missing, done := map[int]bool{}, 0
	for _, frame := range frames {
		if _, err := os.Stat(filepath.Join(j.Output, j.imageName(frame))); err != nil {
			missing[frame] = true
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return j.video.Export(ctx, missing, func(frame int, png []byte) error {
		done++
		j.Progress("writing images", done, len(missing))
		return atomicfile.Write(filepath.Join(j.Output, j.imageName(frame)), png, 0o644)
	})
}

// table lists the keypoints of some frames: in metres if there is a plane, and else in pixels, after the image's name.
func (j *Job) table(names []string, tracks [][]tracking.Place, frames []int, plane *view.Plane) []byte {
	text := []byte("time")
	if plane == nil {
		text = []byte("image,time")
	}
	for _, name := range names {
		text = fmt.Appendf(text, ",%s.x,%[1]s.y", name)
	}
	for _, frame := range frames {
		row := "\n"
		if plane == nil {
			row += j.imageName(frame) + ","
		}
		row += fmt.Sprintf("%.6f", j.video.Times[frame])
		whole := true
		for _, places := range tracks {
			if p := places[frame]; plane == nil {
				row += fmt.Sprintf(",%.3f,%.3f", p.X, p.Y)
			} else {
				x, y := plane.Point(p.X, p.Y)
				row, whole = row+fmt.Sprintf(",%.6f,%.6f", x, y), whole && !math.IsNaN(x+y)
			}
		}
		if whole {
			text = append(text, row...)
		}
	}
	return append(text, '\n')
}
