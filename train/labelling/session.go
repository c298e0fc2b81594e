package labelling

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/train/internal/tracking"
)

var errStale = errors.New("another tab has changed the clicks, so this one has taken them over; do that again")

// state is what the page is told.
type state struct {
	Video  string `json:"video"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
	Frames int    `json:"frames"`
	// Fixed says that the plant or the command line has named the keypoints.
	Fixed  bool   `json:"fixed"`
	Clicks Clicks `json:"clicks"`
	// Revision counts the changes to the clicks, from 1, and Tracked is the revision that Tracks follow from.
	Revision int                         `json:"revision"`
	Tracked  int                         `json:"tracked"`
	Tracks   map[string][]tracking.Place `json:"tracks,omitempty"`
	Doubts   []Doubt                     `json:"doubts"`
	// Marks says how the marks fit, and Lacks why labels cannot be written yet.
	Marks string `json:"marks"`
	Lacks string `json:"lacks"`
	// Busy is the work in hand, Failure why the last failed, and Done the result's text.
	Busy      string `json:"busy"`
	Failure   string `json:"failure"`
	Finishing bool   `json:"finishing"`
	Done      string `json:"done"`
}

// change is the page's new clicks, and the revision that it made them from.
type change struct {
	Revision int    `json:"revision"`
	Clicks   Clicks `json:"clicks"`
}

// session is a job shared between the page's requests and the one goroutine that tracks and writes.
type session struct {
	job  *Job
	wake chan struct{}
	told chan struct{} // closed once a page has been sent the result

	lock      sync.Mutex
	state     state
	interrupt context.CancelFunc
	tell      func()
}

func newSession(j *Job) *session {
	s := &session{job: j, wake: make(chan struct{}, 1), told: make(chan struct{}), interrupt: func() {}}
	s.tell = sync.OnceFunc(func() { close(s.told) })
	s.state = state{Video: filepath.Base(j.Video), Width: j.video.Width, Height: j.video.Height, Frames: j.video.Frames(), Fixed: len(j.Keypoints) > 0}
	j.Progress = func(stage string, done, total int) {
		s.update(func(t *state) { t.Busy = fmt.Sprintf("%s: %d%%", stage, 100*done/max(total, 1)) })
	}
	s.adopt(j.clicks)
	return s
}

func (s *session) update(edit func(*state)) {
	s.lock.Lock()
	defer s.lock.Unlock()
	edit(&s.state)
}

// snapshot leaves out the tracks if the page has them.
func (s *session) snapshot(known int) state {
	s.lock.Lock()
	defer s.lock.Unlock()
	t := s.state
	if known == t.Tracked {
		t.Tracks = nil
	}
	if t.Done != "" {
		s.tell()
	}
	return t
}

// change takes new clicks once they are on disk.
func (s *session) change(c change) error {
	s.lock.Lock()
	defer s.lock.Unlock()
	switch {
	case c.Revision != s.state.Revision:
		return errStale
	case s.state.Finishing:
		return errors.New("the labels are being written; run `basin label` again to change them")
	case s.state.Fixed && !slices.Equal(c.Clicks.Keypoints, s.job.Keypoints):
		return errors.New("the keypoints are named by the plant or the command line")
	}
	c.Clicks.Video = s.job.video.Digest
	if err := c.Clicks.check(s.job.video); err != nil {
		return err
	}
	if err := atomicfile.Write(s.job.Clicks, c.Clicks.text(), 0o644); err != nil {
		return err
	}
	if !slices.EqualFunc(c.Clicks.Clicks, s.state.Clicks.Clicks, sameClick) {
		s.interrupt()
	}
	s.adopt(c.Clicks)
	return nil
}

func sameClick(a, b Click) bool {
	return a.Frame == b.Frame && a.Keypoint == b.Keypoint && slices.Equal(a.Pixel, b.Pixel) && a.Radius == b.Radius && a.Exact == b.Exact
}

// adopt is called with the lock held.
func (s *session) adopt(c Clicks) {
	t := &s.state
	t.Clicks, t.Revision, t.Lacks, t.Marks, t.Failure = c, t.Revision+1, "", "", ""
	if err := s.job.ready(c); err != nil {
		t.Lacks = err.Error()
	}
	switch plane, err := s.job.plane(c.Marks); {
	case len(c.Marks) < 4:
	case err != nil:
		t.Marks = err.Error()
	case len(c.Marks) == 4:
		t.Marks = "Four marks always fit; a fifth would check them."
	default:
		t.Marks = fmt.Sprintf("The marks fit one plane to %.2f mm.", 1000*plane.Residual)
	}
	s.ring()
}

func (s *session) ring() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// finish asks for the labels to be written, as soon as the tracking is done.
func (s *session) finish() error {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.state.Lacks != "" {
		return errors.New(s.state.Lacks)
	}
	s.state.Finishing, s.state.Failure = true, ""
	s.ring()
	return nil
}

// work tracks after each change, until the labels are written.
func (s *session) work(ctx context.Context) (Result, error) {
	for {
		select {
		case <-ctx.Done():
			return Result{}, ctx.Err()
		case <-s.wake:
		}
		round, cancel := context.WithCancel(ctx)
		var start state
		s.update(func(t *state) { start, s.interrupt = *t, cancel })
		result, err := s.round(round, start)
		cancel()
		s.update(func(t *state) {
			if t.Busy = ""; err == nil && start.Finishing {
				t.Done = result.String()
			} else if err != nil && !errors.Is(err, context.Canceled) {
				t.Failure, t.Finishing = err.Error(), false
			}
		})
		if err == nil && start.Finishing {
			return result, nil
		}
	}
}

func (s *session) round(ctx context.Context, start state) (Result, error) {
	names := start.Clicks.Keypoints
	tracks, err := s.job.track(ctx, start.Clicks)
	if err != nil {
		return Result{}, err
	}
	named := map[string][]tracking.Place{}
	for k, name := range names {
		named[name] = tracks[k]
	}
	unsure := slices.DeleteFunc(doubts(names, tracks), func(d Doubt) bool { return len(start.Clicks.on(d.Keypoint)) == 0 })
	s.update(func(t *state) { t.Tracked, t.Tracks, t.Doubts = start.Revision, named, unsure })
	if !start.Finishing {
		return Result{}, nil
	}
	return s.job.write(ctx, start.Clicks, tracks)
}
