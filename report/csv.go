package report

import (
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/runtime/flightlog"
)

// LogCSV writes every tick of a flight log as a row.
func LogCSV(w io.Writer, log io.Reader) error {
	reader, err := flightlog.Open(log)
	if err != nil {
		return err
	}
	h, out := &reader.Header, csv.NewWriter(w)
	_ = out.Write(slices.Concat( // Error reports a failed write
		[]string{"tick", "time_s", "frame_s", "sent_s", "latency_s", "inference_s", "unanswered_s", "v_lower", "v_upper", "fresh", "repeat", "verdict", "state", "cause", "event"},
		prefixed("keypoint.", h.Outputs), controller.LatentNames(min(max(h.Latents, 0), controller.MaxLatent)), prefixed("command.", h.Inputs)))
	for t, err := range reader.Ticks() {
		if err != nil {
			return err
		}
		_ = out.Write(slices.Concat(
			[]string{strconv.FormatUint(t.Number, 10)},
			exact(t.Time.Seconds(), t.FrameTime.Seconds(), t.Sent.Seconds(), t.Latency().Seconds(), t.Inference.Seconds(), t.Unanswered.Seconds(), t.Lower, t.Upper),
			[]string{strconv.FormatBool(t.Fresh), strconv.FormatBool(t.Repeat), text(t.Verdict), text(t.State), text(t.Cause), text(t.Event)},
			exact(t.Keypoints...), exact(t.Latent...), exact(t.Command...)))
	}
	out.Flush()
	return out.Error()
}

// WriteCSV writes every point of the bundle's rollouts as a row.
func (b *Bundle) WriteCSV(w io.Writer) error {
	p := b.bundle.Plant
	rows := [][]string{slices.Concat([]string{"run", "time_s", "v"},
		prefixed("state.", p.States), controller.LatentNames(len(b.bundle.Policy.Latent)), prefixed("command.", p.Inputs))}
	for run, r := range b.Rollouts {
		for _, at := range r.Points {
			rows = append(rows, slices.Concat([]string{strconv.Itoa(run)}, exact(at.Time.Seconds(), at.V), exact(at.State...), exact(at.Latent...), exact(at.Command...)))
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// prefixed keeps users' names apart from the fixed columns.
func prefixed(prefix string, names []string) (columns []string) {
	for _, name := range names {
		columns = append(columns, prefix+name)
	}
	return columns
}

// exact writes numbers so that they read back the same. One that is not finite is an empty cell.
func exact(values ...float64) []string {
	cells := make([]string, len(values))
	for i, v := range values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			cells[i] = strconv.FormatFloat(v, 'g', -1, 64)
		}
	}
	return cells
}

// text keeps a spreadsheet from taking a cell for a formula.
func text(cell string) string {
	if strings.IndexFunc(cell, func(r rune) bool { return !unicode.IsLetter(r) }) == 0 {
		return "'" + cell
	}
	return cell
}
