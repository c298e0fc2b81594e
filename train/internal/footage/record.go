package footage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"gocv.io/x/gocv"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/atomicfile"
)

const (
	// codec is HuffYUV: lossless, and several times quicker than FFV1, which a small board could not keep up with.
	codec = "HFYU"
	// backlog is the memory for frames that wait to be written, in bytes.
	backlog = 256 << 20
	// silence is how long a camera may give no frame, and poll how soon an interrupt is noticed.
	silence, poll = 10 * time.Second, 100 * time.Millisecond
	// A step between frames of more than gapRatio times the usual one is a gap.
	gapRatio = 1.5
	// fallbackRate goes into the file of a source that states none. The timestamps are what count.
	fallbackRate = 30
)

// ErrCutShort reports that the camera failed during a recording, which is kept up to there.
var ErrCutShort = errors.New("the recording is cut short")

// Request says what to record. With neither Seconds nor Frames it goes on until the context or the source ends.
type Request struct {
	Camera    camera.Config
	Output    string
	Seconds   float64
	Frames    int
	Overwrite bool
	// Started, if set, is called at the first frame.
	Started func(camera.Info)
}

// Recording is what Record wrote.
type Recording struct {
	Video   string      `json:"video"`
	Times   string      `json:"times"`
	Frames  int         `json:"frames"`
	Seconds float64     `json:"seconds"`
	Rate    float64     `json:"rate"`
	Gaps    int         `json:"gaps"`
	Camera  camera.Info `json:"camera"`
}

func (r Recording) String() string {
	text := fmt.Sprintf("wrote  %s: %d frames of %d×%d pixels over %.2f s, at %.4g Hz\ntimes  %s", r.Video, r.Frames, r.Camera.Width, r.Camera.Height, r.Seconds, r.Rate, r.Times)
	if r.Gaps > 0 {
		text += fmt.Sprintf("\nnote   %d frames came late, or after one that was dropped", r.Gaps)
	}
	return text
}

// Record saves whole pictures without loss, and their timestamps beside them. Both files are written as it goes, so
// a crash loses only the last moments. The end of the context is the ordinary end of a recording.
func Record(ctx context.Context, r Request) (Recording, error) {
	result := Recording{Video: r.Output, Times: TimesPath(r.Output)}
	if err := r.check(); err != nil {
		return result, err
	}
	r.Camera.Config = view.Config{Color: true}
	source, err := camera.Open(ctx, r.Camera, camera.Options{EveryFrame: true})
	if err != nil {
		return result, err
	}
	defer source.Close()
	result.Camera = source.Info()
	w, err := newWriter(r.Output, result.Camera)
	if err != nil {
		return result, err
	}
	if r.Started != nil {
		r.Started(result.Camera)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	queue := make(chan camera.Frame, min(backlog/(3*result.Camera.Width*result.Camera.Height)+1, MaxFrames))
	var cut error
	go func() {
		defer close(queue)
		cut = r.capture(ctx, source, queue)
	}()
	for frame := range queue {
		if err == nil {
			if err = w.write(frame); err != nil {
				stop()
			}
		}
	}
	err = errors.Join(err, w.close())
	result.summarise(w.times)
	if err == nil && cut != nil {
		err = fmt.Errorf("%w: %w; %s holds the %d frames before that", ErrCutShort, cut, r.Output, result.Frames)
	}
	return result, err
}

func (r Request) check() error {
	switch extension := strings.ToLower(filepath.Ext(r.Output)); {
	case extension != ".mkv" && extension != ".avi":
		return fmt.Errorf("-o %s: the footage is lossless, which takes a name that ends in .mkv or .avi", r.Output)
	case !(r.Seconds >= 0) || r.Frames < 0:
		return errors.New("--seconds and --frames cannot be negative; leave them out to record until Ctrl-C")
	}
	source, _ := os.Stat(strings.TrimPrefix(r.Camera.Source, "file://"))
	for _, path := range []string{r.Output, TimesPath(r.Output)} {
		switch existing, err := os.Stat(path); {
		case err != nil:
		case os.SameFile(existing, source):
			return fmt.Errorf("-o %s is the camera's source; name another file", path)
		case !r.Overwrite:
			return fmt.Errorf("%s exists; name another file, or add --overwrite", path)
		}
	}
	return atomicfile.Probe(r.Output)
}

// capture queues copies of the frames, and returns why the source failed, if it did.
func (r Request) capture(ctx context.Context, source *camera.Camera, queue chan<- camera.Frame) error {
	info, heard := source.Info(), camera.Now()
	var first time.Duration
	for count := 0; (count == 0 || ctx.Err() == nil) && (r.Frames == 0 || count < r.Frames); {
		frame, err := source.Next(camera.Now() + poll)
		switch {
		case errors.Is(err, camera.ErrNoFrame) && camera.Now()-heard < silence:
			continue
		case errors.Is(err, camera.ErrEnded):
			return nil
		case err != nil:
			return err
		}
		if info.Kind == camera.File { // which is read as fast as it can be
			frame.Captured = time.Duration(float64(count) / cmp.Or(info.Rate, fallbackRate) * float64(time.Second))
		}
		if count == 0 {
			first = frame.Captured
		}
		if r.Seconds > 0 && (frame.Captured-first).Seconds() >= r.Seconds {
			break
		}
		frame.Pixels = slices.Clone(frame.Pixels)
		queue <- frame
		count, heard = count+1, camera.Now()
	}
	return nil
}

func (r *Recording) summarise(times []time.Duration) {
	if r.Frames = len(times); r.Frames < 2 {
		return
	}
	steps := make([]time.Duration, len(times)-1)
	for i := range steps {
		steps[i] = times[i+1] - times[i]
	}
	slices.Sort(steps)
	usual, _ := slices.BinarySearch(steps, time.Duration(gapRatio*float64(steps[len(steps)/2]))+1)
	if r.Gaps, r.Seconds = len(steps)-usual, (times[len(steps)] - times[0]).Seconds(); r.Seconds > 0 {
		r.Rate = float64(len(steps)) / r.Seconds
	}
}

// writer is the two files of a recording.
type writer struct {
	path    string
	video   *gocv.VideoWriter
	picture gocv.Mat
	table   *os.File
	times   []time.Duration
}

func newWriter(path string, info camera.Info) (*writer, error) {
	if info.Width%2+info.Height%2 != 0 { // OpenCV would cut the odd row or column off
		return nil, fmt.Errorf("pictures of %d×%d pixels cannot be recorded whole; choose a mode whose sides are even", info.Width, info.Height)
	}
	absolute, err := filepath.Abs(path) // or FFmpeg takes what precedes a colon for a protocol
	if err != nil {
		return nil, err
	}
	w := &writer{path: path}
	if w.video, err = gocv.VideoWriterFile(absolute, codec, cmp.Or(info.Rate, fallbackRate), info.Width, info.Height, true); err != nil {
		return nil, err
	}
	if !w.video.IsOpened() {
		return nil, errors.Join(fmt.Errorf("cannot write %s: this OpenCV has no HuffYUV encoder; install one built with FFmpeg", path), w.video.Close())
	}
	if w.table, err = os.Create(TimesPath(path)); err != nil {
		return nil, errors.Join(err, w.video.Close())
	}
	w.picture = gocv.NewMatWithSize(info.Height, info.Width, gocv.MatTypeCV8UC3)
	return w, nil
}

// write notes the time first, so that no frame of the video is ever without one. OpenCV does not report a full
// disk, but the table does.
func (w *writer) write(frame camera.Frame) error {
	row := ""
	if w.times = append(w.times, frame.Captured); len(w.times) == 1 {
		row = timesHeader
	}
	if _, err := fmt.Fprintf(w.table, "%s%d,%.6f,%.6f\n", row, len(w.times)-1, (frame.Captured - w.times[0]).Seconds(), frame.Captured.Seconds()); err != nil {
		return err
	}
	packed, err := w.picture.DataPtrUint8()
	if err != nil {
		return err
	}
	plane := len(frame.Pixels) / 3
	for i := range plane {
		packed[3*i], packed[3*i+1], packed[3*i+2] = frame.Pixels[2*plane+i], frame.Pixels[plane+i], frame.Pixels[i]
	}
	return w.video.Write(w.picture)
}

func (w *writer) close() error {
	return errors.Join(w.video.Close(), w.picture.Close(), w.table.Sync(), w.table.Close())
}
