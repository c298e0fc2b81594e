package identify

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/plant"
)

// MaxValues is the most numbers that one recording may hold: measurements, commands and their times.
const MaxValues = 12_000_000

// Recording is what was measured of a plant and what it was commanded, each at its own times.
type Recording struct {
	Name string

	// channels says what each column of values is: a state, or past those a keypoint coordinate.
	channels []int
	times    []float64 // rising, in seconds
	values   []float64 // a row for each time; NaN where nothing was measured

	inputs       int
	commandTimes []float64 // rising; each command holds until the next
	commands     []float64

	// ages holds, where the recording is of Basin's own loop, the time from each frame's stamp to its command.
	ages []float64
	// scatter is the width of the band in which the frames' stamps lie about an even beat.
	scatter float64
	// linkJitter is by how much the time from a command to the motor may vary.
	linkJitter float64
	// breaks are the times of the blows that have been left out, and struck counts their rows.
	breaks []float64
	struck int
	notes  []string
}

// ReadOptions say how a CSV file's columns are to be taken.
type ReadOptions struct {
	// Columns maps "time", a state, a keypoint coordinate or an input to the heading of its column, where that is not its name.
	Columns map[string]string
	// Unforced takes an input that has no column to be zero.
	Unforced bool
}

// Read reads a flight log or a CSV file, told apart by their first bytes. Errors cite name.
func Read(name string, file io.Reader, p *plant.Plant, options ReadOptions) (*Recording, error) {
	const logMagic = "\x89MCAP"
	r, in := &Recording{Name: name, inputs: len(p.Inputs)}, bufio.NewReaderSize(file, 1<<16)
	var err error
	if start, _ := in.Peek(len(logMagic)); string(start) == logMagic {
		if err = r.readLog(in, p); err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	} else {
		err = r.readCSV(in, p, options)
	}
	if err != nil {
		return nil, err
	}
	if len(r.ages) > 0 {
		r.scatter = evenOut(r.times)
	}
	return r, nil
}

// measure adds a row, unless it is empty or no later than the last.
func (r *Recording) measure(at float64, row []float64) (added bool) {
	if n := len(r.times); n > 0 && at <= r.times[n-1] || !slices.ContainsFunc(row, isFinite) {
		return false
	}
	r.times, r.values = append(r.times, at), append(r.values, row...)
	return true
}

// command adds a command, if it is a change.
func (r *Recording) command(at float64, u []float64) {
	if n := len(r.commandTimes); n == 0 || !slices.Equal(u, r.commandAt(n-1)) {
		r.commandTimes, r.commands = append(r.commandTimes, at), append(r.commands, u...)
	}
}

func (r *Recording) checkSize() error {
	if len(r.times)+len(r.values)+len(r.commandTimes)+len(r.commands) > MaxValues {
		return fmt.Errorf("the recording has more than the limit of %d numbers; give a part of it", MaxValues)
	}
	return nil
}

func (r *Recording) row(i int) []float64 { return r.values[i*len(r.channels) : (i+1)*len(r.channels)] }

func (r *Recording) commandAt(k int) []float64 { return r.commands[k*r.inputs : (k+1)*r.inputs] }

// inForce returns the number of the command in force at a time. The first stands in for any before it.
func (r *Recording) inForce(at float64) int {
	return max(sort.Search(len(r.commandTimes), func(k int) bool { return r.commandTimes[k] > at })-1, 0)
}

const (
	// plentyRows say all that a fit needs, as long as they are no further apart than coarsest seconds.
	plentyRows = 120_000
	coarsest   = 0.005
)

// coarser returns a long, dense recording with only every few rows, and with the mean command from each to the next.
// Inputs enter linearly, so over so short a time the mean moves the plant as the commands did.
func (r *Recording) coarser() *Recording {
	every := min((len(r.times)+plentyRows/2)/plentyRows, int(1.01*coarsest/max(spacing(r.times), 1e-9)))
	// A column that is written on some rows only could be lost altogether.
	if every < 2 || float64(floats.Count(math.IsNaN, r.values)) > 0.1*float64(len(r.times)) {
		return r
	}
	c, mean := *r, make([]float64, r.inputs)
	c.times, c.values, c.commandTimes, c.commands = nil, nil, nil, nil
	var next int
	for row := 0; row < len(r.times)-1; row = next {
		next = min(row+every, len(r.times)-1)
		from, to := r.times[row], r.times[next]
		clear(mean)
		for at, k := from, r.inForce(from); at < to; k++ {
			end := to
			if k+1 < len(r.commandTimes) {
				end = min(r.commandTimes[k+1], to)
			}
			floats.AddScaled(mean, (end-at)/(to-from), r.commandAt(k))
			at = end
		}
		c.measure(from, r.row(row))
		c.command(from, mean)
	}
	return &c
}

// sees reports whether the recording has keypoints, and so has passed through the camera.
func (r *Recording) sees(p *plant.Plant) bool { return slices.Max(r.channels) >= len(p.States) }

// spacing is the usual time between two of the times.
func spacing(times []float64) float64 {
	gaps := make([]float64, 0, len(times))
	for i := 1; i < len(times); i++ {
		gaps = append(gaps, times[i]-times[i-1])
	}
	return quantile(gaps, 0.5)
}

// sampleSize is about how many values a quantile is taken from.
const sampleSize = 5000

// spread is the standard deviation of a normal variable with these absolute values, whatever the largest tenth are.
func spread(sizes []float64) float64 { return quantile(sizes, 0.9) / 1.645 }

// quantile sorts values. It is zero if there are none.
func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[int(math.Round(share*float64(len(values)-1)))]
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// channelName names a state, or past those a keypoint coordinate.
func channelName(p *plant.Plant, channel int) string {
	if channel < len(p.States) {
		return p.States[channel]
	}
	return p.Outputs[channel-len(p.States)]
}
