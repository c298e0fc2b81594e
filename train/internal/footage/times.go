package footage

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
)

// timesHeader starts the file of timestamps, and tells it from any other table of that name. The clock is
// CLOCK_MONOTONIC, as in flight logs.
const timesHeader = "frame,time,clock\n"

const largestTimes = 64 << 20

// TimesPath names the file that holds a recording's timestamps.
func TimesPath(video string) string { return strings.TrimSuffix(video, filepath.Ext(video)) + ".csv" }

// readTimes replaces the times with those in a file that Record wrote, if there is one.
func readTimes(path string, times []float64) error {
	data, err := textfile.ReadLimited(path, largestTimes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	text, _ := textfile.Decode(path, data) // what is not text is not ours
	rows, ours := bytes.CutPrefix(text, []byte(timesHeader))
	if !ours {
		return nil
	}
	lines := strings.Fields(string(rows))
	if len(lines) < len(times) {
		return fmt.Errorf("%s has %d timestamps for %d frames; remove it to use the video's own", path, len(lines), len(times))
	}
	for frame := range times {
		number, rest, _ := strings.Cut(lines[frame], ",")
		cell, _, _ := strings.Cut(rest, ",")
		if times[frame], err = strconv.ParseFloat(cell, 64); err != nil || number != strconv.Itoa(frame) || !(math.Abs(times[frame]) < math.MaxFloat64) {
			return fmt.Errorf("%s:%d: this is not frame %d and its time; remove the file to use the video's own times", path, frame+2, frame)
		}
	}
	return nil
}
