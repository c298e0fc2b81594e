package identify

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Result is what a Fit found. Times are in seconds, and all else is in the plant file's units.
type Result struct {
	Plant string `json:"plant"`
	// Fits says that the equations explain the data, held-out data included. If not, Problems says why.
	Fits     bool     `json:"fits"`
	Problems []string `json:"problems,omitempty"`

	Parameters map[string]Parameter `json:"parameters"`
	// Disturbances has the bound of each.
	Disturbances map[string]float64 `json:"disturbances"`
	// Inseparable lists groups of parameters whose changes can cancel in this data.
	Inseparable [][]string `json:"inseparable"`
	// Signs has for each input 1 if it acts as the equations say, -1 if it acts the other way, and 0 if the data show no effect of it.
	Signs map[string]int `json:"signs"`
	// Delay is nil if the data do not show it.
	Delay *Delay `json:"delay,omitempty"`
	// Timing is nil if the file's stays as it is.
	Timing *Timing `json:"timing,omitempty"`
	// Offset is the length of the constant keypoint error that the data show.
	Offset float64 `json:"offset"`

	// Blows were left out of the fit, and no disturbance covers them.
	Blows []Blow `json:"blows,omitempty"`

	Errors []ColumnError `json:"errors"`
	// Unexplained is the simulation's error beyond the noise, as a share of the motion, on held-out data.
	Unexplained float64  `json:"unexplained"`
	Notes       []string `json:"notes,omitempty"`

	// File is the plant file with these values, if the equations fit.
	File []byte `json:"-"`
	// Curves set the model against each column of the data.
	Curves []Curve `json:"-"`

	order []string // of the parameters in the file
}

// Parameter is a value, and the largest distance of the truth from it.
type Parameter struct {
	Value     float64 `json:"value"`
	Tolerance float64 `json:"tolerance"`
	// Was is the value in the file that was given.
	Was float64 `json:"was"`
	// Status is "fitted", or says why the value and its tolerance are still the file's: "held" on request or as gravity,
	// "confirmed" by the data, "inseparable" from others, or "unseen" in the data.
	Status string `json:"status"`
}

// Delay is the time from a command to the measurement that first shows it.
type Delay struct {
	Value     float64 `json:"value"`
	Tolerance float64 `json:"tolerance"`
	// Jitter is the width of the band in which it varies from frame to frame. Only Basin's own recordings show it.
	Jitter float64 `json:"jitter"`
}

// Timing is what the plant file's table of that name is given.
type Timing struct {
	Latency float64 `json:"latency"`
	Jitter  float64 `json:"jitter"`
}

// ColumnError has root mean squares for one column of one recording.
type ColumnError struct {
	Recording string  `json:"recording"`
	Column    string  `json:"column"`
	Motion    float64 `json:"motion"`
	Noise     float64 `json:"noise"`
	// Fitted and HeldOut are the simulation's errors on the two parts of the data. A part that is empty has none.
	Fitted  *float64 `json:"fitted"`
	HeldOut *float64 `json:"held_out"`
}

// Curve is one stretch of one column, beside the model that was trained without the held-out stretches.
// A value that was not measured is NaN.
type Curve struct {
	Recording, Column      string
	HeldOut                bool
	Times, Measured, Model []float64
}

// Err says why the equations do not fit, if they do not.
func (r *Result) Err() error {
	if r.Fits {
		return nil
	}
	return errors.New("the equations do not fit the data: " + strings.Join(r.Problems, "; "))
}

// Rows is the result as a table: a name, what was found, and a remark.
func (r *Result) Rows() (rows [][]string) {
	for _, name := range r.order {
		p := r.Parameters[name]
		value, remark := fmt.Sprintf("%.6g", p.Value), remarks[p.Status]
		if p.Tolerance > 0 {
			value += fmt.Sprintf(" ± %.2g", p.Tolerance)
		}
		if p.Tolerance > 0 && p.Value != 0 {
			value += fmt.Sprintf(" (%.3g%%)", float64(int(1000*p.Tolerance/max(p.Value, -p.Value)+0.5))/10)
		}
		if p.Status == fitted {
			remark = fmt.Sprintf("was %.6g", p.Was)
		}
		rows = append(rows, []string{name, value, remark})
	}
	for _, name := range slices.Sorted(maps.Keys(r.Disturbances)) {
		rows = append(rows, []string{name, fmt.Sprintf("within ± %.2g", r.Disturbances[name]), "a disturbance"})
	}
	if d := r.Delay; d != nil {
		rows = append(rows, []string{"delay", fmt.Sprintf("%.1f ± %.1f ms", 1000*d.Value, 1000*d.Tolerance), "from a command to its measurement"})
	}
	if t := r.Timing; t != nil {
		rows = append(rows, []string{"timing", fmt.Sprintf("%.1f to %.1f ms", 1000*(t.Latency-t.Jitter), 1000*t.Latency), "from an exposure to its command's effect"})
	}
	return append(rows, []string{"unexplained", fmt.Sprintf("%.1f%%", 100*r.Unexplained), "of the motion that was held out, beyond its noise"})
}

// The statuses of a Parameter.
const (
	fitted      = "fitted"
	kept        = "held"
	confirmed   = "confirmed"
	inseparable = "inseparable"
	unseen      = "unseen"
)

var remarks = map[string]string{
	kept: "held", confirmed: "exact in the file, and the data agree", inseparable: "held: the data cannot separate it", unseen: "held: the data do not show it",
}

func (r *Result) String() string {
	text := tabulate(r.Rows())
	for _, note := range r.Notes {
		text += "\nnote: " + note
	}
	return text
}
