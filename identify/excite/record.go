package excite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/identify"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/plant"
)

// Record is what a sweep commanded and saw.
type Record struct {
	// Furthest is the greatest distance of a keypoint from its rest, in metres.
	Furthest float64

	plant *plant.Plant
	link  actuators.Info
	// rows holds for each command the frame's stamp, the time of sending, the keypoints or NaN, and the inputs.
	rows []float64
}

func newRecord(p *plant.Plant, link actuators.Info, ticks int) *Record {
	r := &Record{plant: p, link: link}
	r.rows = make([]float64, 0, 2*ticks*r.width())
	return r
}

func (r *Record) width() int { return 2 + len(r.plant.Outputs) + len(r.plant.Inputs) }

func (r *Record) add(stamp, sent time.Duration, keypoints []float64, usable bool, u []float64) {
	if !usable {
		stamp = sent
	}
	r.rows = append(r.rows, stamp.Seconds(), sent.Seconds())
	for _, v := range keypoints {
		if !usable {
			v = math.NaN()
		}
		r.rows = append(r.rows, v)
	}
	r.rows = append(r.rows, u...)
}

// CSV writes the record with the columns of a flight log's export, which identify.Read takes.
func (r *Record) CSV() []byte {
	text := fmt.Appendf(nil, "time_s,frame_s,sent_s,keypoint.%s,command.%s,link_jitter_s\n",
		strings.Join(r.plant.Outputs, ",keypoint."), strings.Join(r.plant.Inputs, ",command."))
	for row := range slices.Chunk(r.rows, r.width()) {
		text = strconv.AppendFloat(text, row[1], 'g', 9, 64)
		for _, v := range append(slices.Clip(row), r.link.Jitter.Seconds()) {
			if text = append(text, ','); !math.IsNaN(v) {
				text = strconv.AppendFloat(text, v, 'g', 9, 64)
			}
		}
		text = append(text, '\n')
	}
	return text
}

// Findings is what a whole sweep says of the rig's wiring and timing.
type Findings struct {
	// Delay runs from a command's departure to the stamp of the picture that shows it. It is nil if the sweep does not show it.
	Delay *identify.Delay `json:"delay"`
	// CameraDelayMS is the part of it that is not the motor link's: the rig file's camera.delay_ms.
	// CameraToleranceMS is how far the truth may be from that: camera.delay_tolerance_ms.
	CameraDelayMS     float64 `json:"camera_delay_ms"`
	CameraToleranceMS float64 `json:"camera_delay_tolerance_ms"`
	// Signs is as in identify.Result.
	Signs map[string]int `json:"signs"`
	// Fits says that the equations explain the sweep, with the motors as they are wired.
	Fits bool `json:"fits"`

	problem error
}

// Measure fits the plant to the record, which messages call name.
func (r *Record) Measure(ctx context.Context, name string) (*Findings, error) {
	recording, err := identify.Read(name, bytes.NewReader(r.CSV()), r.plant, identify.ReadOptions{})
	if err != nil {
		return nil, err
	}
	result, err := identify.Fit(ctx, r.plant, []*identify.Recording{recording}, identify.Options{})
	if err != nil {
		return nil, err
	}
	f := &Findings{Delay: result.Delay, Signs: result.Signs, Fits: result.Fits, problem: result.Err()}
	if f.Delay != nil {
		exact := 1000 * max(f.Delay.Value-(r.link.Delay-r.link.Jitter/2).Seconds(), 0)
		f.CameraDelayMS = math.Round(10*exact) / 10
		f.CameraToleranceMS = rounding.Up(1000*f.Delay.Tolerance+math.Abs(f.CameraDelayMS-exact), 2)
	}
	return f, nil
}

// Err says what must be mended before the sweep can be relied on.
func (f *Findings) Err() error {
	for _, name := range slices.Sorted(maps.Keys(f.Signs)) {
		if f.Signs[name] == 0 {
			return fmt.Errorf("%s moves nothing that the camera sees; check its power and its channel, or raise --share", name)
		}
	}
	if f.problem == nil && f.Delay == nil {
		return errors.New("the motion was too small to show the delay; raise --share, --range or --duration")
	}
	return f.problem
}

func (f *Findings) String() string {
	var lines []string
	if d := f.Delay; d != nil {
		lines = append(lines,
			fmt.Sprintf("delay   %.1f ± %.1f ms from a command to its picture, so camera.delay_ms is %g", 1000*d.Value, 1000*d.Tolerance, f.CameraDelayMS),
			fmt.Sprintf("jitter  %.1f ms", 1000*d.Jitter))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Signs)) {
		lines = append(lines, fmt.Sprintf("%-7s %s", name, [...]string{"pushes the WRONG way", "has no effect", "pushes the right way"}[1+f.Signs[name]]))
	}
	return strings.Join(lines, "\n")
}
