// Package labelling turns a video and a few clicks into labels to train on, and the marks of a rig file.
// The clicks come from a page that it serves on loopback, or from a file.
package labelling

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/train/internal/footage"
	"github.com/basin-control/basin/train/internal/tracking"
)

// DefaultImages is enough to train on and to measure on, and keeps a long video from filling the disk.
const DefaultImages = 2000

// ErrNoLabels reports that no frame is sure of every keypoint.
var ErrNoLabels = errors.New("no frame has every keypoint")

// Request says what to label.
type Request struct {
	Video string
	// Keypoints are the names to label. Without them, the clicks name them.
	Keypoints []string
	// Output is the folder to write; by default it is named after the video.
	Output string
	// Clicks is the file of clicks, and Rig the file that gets the marks. Both default to files in Output.
	Clicks, Rig string
	// Headless requires the clicks file, and leaves it as it is.
	Headless bool
	// Images is the most frames to write labels for.
	Images int
	// Progress is called from one goroutine at a time.
	Progress func(stage string, done, total int)
}

// Job is a video being labelled. It serves one goroutine at a time.
type Job struct {
	Request
	video   *footage.Video
	tracker *tracking.Tracker
	camera  view.Config // the rig's, as it was
	clicks  Clicks      // as they were
}

// Open reads the video, and any clicks that were made on it before.
func Open(ctx context.Context, r Request) (*Job, error) {
	r.Output = cmp.Or(r.Output, strings.TrimSuffix(filepath.Base(r.Video), filepath.Ext(r.Video))+"-labels")
	r.Clicks, r.Rig = cmp.Or(r.Clicks, filepath.Join(r.Output, "clicks.toml")), cmp.Or(r.Rig, filepath.Join(r.Output, "rig.toml"))
	if r.Images < 1 {
		return nil, fmt.Errorf("--images %d leaves nothing to write; try %d", r.Images, DefaultImages)
	}
	j := &Job{Request: r}
	_, rig, err := readRig(r.Rig)
	if err != nil {
		return nil, err
	}
	j.camera = rig.Camera.Config.Config
	if j.clicks, err = readClicks(r.Clicks, r.Headless); err != nil {
		return nil, err
	}
	if j.video, err = footage.Open(ctx, r.Video, j.stage("reading the video")); err != nil {
		return nil, err
	}
	if c := rig.Camera; c.Width != 0 && (c.Width != j.video.Width || c.Height != j.video.Height) {
		return nil, fmt.Errorf("%s has pictures of %d×%d pixels and the camera of %s gives %d×%d, so marks on one would be wrong on the other; record with `basin record --rig %[4]s`",
			r.Video, j.video.Width, j.video.Height, r.Rig, c.Width, c.Height)
	}
	j.complete()
	if err := j.clicks.check(j.video); err != nil {
		return nil, fmt.Errorf("%s: %w", r.Clicks, err)
	}
	j.tracker = tracking.New(j.video.Frames(), func(frame int, into *tracking.Picture) error { return j.video.Pixels(frame, into.Set) })
	if err := os.MkdirAll(r.Output, 0o755); err != nil {
		return nil, err
	}
	return j, atomicfile.Probe(filepath.Join(r.Output, labelsFile))
}

// complete takes what the clicks file leaves out from the request and the rig.
func (j *Job) complete() {
	c := &j.clicks
	if len(c.Marks) == 0 {
		c.Marks = j.camera.Marks
	}
	if len(j.Keypoints) > 0 {
		c.Keypoints = j.Keypoints
		return
	}
	for _, click := range c.Clicks {
		if click.Keypoint != "" && !slices.Contains(c.Keypoints, click.Keypoint) {
			c.Keypoints = append(c.Keypoints, click.Keypoint)
		}
	}
}

func (j *Job) stage(name string) func(done, total int) {
	return func(done, total int) { j.Progress(name, done, total) }
}

// Run tracks from the clicks in the file, and writes the labels.
func (j *Job) Run(ctx context.Context) (Result, error) {
	if err := j.ready(j.clicks); err != nil {
		return Result{}, fmt.Errorf("%s: %w", j.Clicks, err)
	}
	tracks, err := j.track(ctx, j.clicks)
	if err != nil {
		return Result{}, err
	}
	return j.write(ctx, j.clicks, tracks)
}

// ready says what the clicks lack for labels to be written.
func (j *Job) ready(c Clicks) error {
	if len(c.Keypoints) == 0 {
		return errors.New("no keypoint is named yet; name one, and click on it")
	}
	for _, name := range c.Keypoints {
		if !slices.ContainsFunc(c.on(name), func(c tracking.Click) bool { return !c.Hidden }) {
			return fmt.Errorf("keypoint %s has no click; click on it in any frame", name)
		}
	}
	_, err := j.plane(c.Marks)
	return err
}

// plane fits the map to metres. It is nil without marks.
func (j *Job) plane(marks []view.Mark) (*view.Plane, error) {
	if len(marks) == 0 {
		return nil, nil
	}
	if i := slices.IndexFunc(marks, func(m view.Mark) bool { return len(m.Plane) == 0 }); i >= 0 {
		return nil, fmt.Errorf("mark %d lacks its x and y in metres", i+1)
	}
	camera := j.camera
	camera.Marks = marks
	return view.NewPlane(camera, j.video.Width, j.video.Height)
}

// track returns each keypoint's place in each frame.
func (j *Job) track(ctx context.Context, c Clicks) ([][]tracking.Place, error) {
	tracks := make([][]tracking.Place, len(c.Keypoints))
	for k, name := range c.Keypoints {
		var err error
		if tracks[k], err = j.tracker.Track(ctx, c.on(name), j.stage("tracking "+name)); err != nil {
			return nil, err
		}
		// Two keypoints on one spot have probably followed the same thing.
		for _, other := range tracks[:k] {
			for frame := range other {
				a, b := &other[frame], &tracks[k][frame]
				if a.Status == tracking.Sure && b.Status == tracking.Sure && math.Hypot(a.X-b.X, a.Y-b.Y) < min(a.Radius, b.Radius)/2 {
					a.Status, b.Status = tracking.Twin, tracking.Twin
				}
			}
		}
	}
	return tracks, nil
}

// Doubt is a run of frames in which a keypoint's place is not sure.
type Doubt struct {
	Keypoint string          `json:"keypoint"`
	First    int             `json:"first"`
	Last     int             `json:"last"`
	Status   tracking.Status `json:"status"` // of the middle frame
	Reason   string          `json:"reason"`
}

var reasons = map[tracking.Status]string{
	tracking.Changed:  "it looks different: covered, cut off or blurred",
	tracking.Twin:     "something else looks the same",
	tracking.Disputed: "the clicks before and after lead to different places",
	tracking.Lost:     "it was not found",
}

func doubts(names []string, tracks [][]tracking.Place) []Doubt {
	list := []Doubt{}
	for k, places := range tracks {
		for frame, place := range places {
			if reasons[place.Status] == "" {
				continue
			}
			if frame == 0 || reasons[places[frame-1].Status] == "" {
				list = append(list, Doubt{Keypoint: names[k], First: frame})
			}
			d := &list[len(list)-1]
			d.Last, d.Status = frame, places[(d.First+frame)/2].Status
			d.Reason = reasons[d.Status]
		}
	}
	return list
}
