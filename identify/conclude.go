package identify

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/internal/rounding"
)

const (
	// leastTolerance is a share of the value. No rig stays the same more closely than that from day to day.
	leastTolerance = 0.01
	// leastShare is the lowest that a tolerance reaches, as a share of the highest: a mass keeps its sign.
	leastShare = 0.01
	// seen is the information on an input's gain at which its effect counts as shown: ten standard deviations.
	seen = 100
	// disturbanceMargin widens what was reconstructed, for that is smoothed, and the next run's peak will be another.
	disturbanceMargin = 1.25
	// leastDisturbance, as a share of the commands, is the least bound that is written.
	leastDisturbance = 1e-3
	// The equations do not fit if the simulation leaves more of the motion unexplained,
	mostUnexplained = 0.15
	// or if following the data takes an irregular disturbance of more than this share of the forces that the model knows.
	mostIrregular = 0.3
	// unforcedShare of the whole acceleration stands for those forces where the commands are weaker, as in a free swing.
	unforcedShare = 0.25
	// still is the motion, as a multiple of the noise, below which nothing moves.
	still = 2.0
)

func (c *conclusion) result(blows []Blow) (*Result, error) {
	r := &Result{Plant: c.plant.Name, Parameters: map[string]Parameter{}, Disturbances: map[string]float64{}, Signs: map[string]int{}, Curves: c.curves}
	for _, recording := range c.recordings {
		r.Notes = append(r.Notes, recording.notes...)
		if !slices.ContainsFunc(c.stretches, func(st *stretch) bool { return st.Recording == recording }) {
			r.Notes = append(r.Notes, fmt.Sprintf("%s has no run of %d rows, so it was not used", recording.Name, c.leastRows()))
		}
	}
	for _, blow := range blows {
		r.Blows, r.Notes = append(r.Blows, blow), append(r.Notes, blow.String())
	}
	c.concludeParameters(r)
	c.concludeDisturbances(r)
	c.concludeTiming(r)
	c.concludeErrors(r)
	c.judge(r)
	if r.Fits = len(r.Problems) == 0; !r.Fits {
		return r, nil
	}
	var err error
	r.File, err = c.rewrite(r)
	return r, err
}

// found returns a term's value, and its tolerance if it was fitted.
func (c *conclusion) found(j int) (value, tolerance float64, fitted bool) {
	value = c.model.values[j]
	k := slices.Index(c.chosen, j)
	if k < 0 {
		return value, 0, false
	}
	// Where the data say next to nothing, the doubt with which the fit began is what is left.
	return value, min(c.margins[k]*c.terms[j].size(value), math.Exp(doubt)*max(c.terms[j].size(value), c.terms[j].size(c.terms[j].start))), true
}

func (c *conclusion) concludeParameters(r *Result) {
	r.Inseparable = append([][]string{}, c.inseparable(c.final, c.chosen, c.estimate)...)
	var loose []string
	for _, j := range c.termsWhere(func(t *term) bool { return t.kind == parameter }) {
		t := c.terms[j]
		p := Parameter{Value: t.start, Tolerance: t.stated, Was: t.start, Status: confirmed}
		switch value, tolerance, wasFitted := c.found(j); {
		case wasFitted:
			p.Status = fitted
			p.Value, p.Tolerance = rounded(value, tolerance, t.unit == 0)
			if p.Tolerance > vague*math.Abs(p.Value) {
				loose = append(loose, t.name)
			}
		case t.role == held:
			p.Status = kept
		case c.final.information[j][j] <= uninformed:
			p.Status = unseen
		case !separable(c.final.information, c.chosen, j):
			p.Status = inseparable
		}
		r.Parameters[t.name], r.order = p, append(r.order, t.name)
	}
	for _, group := range r.Inseparable {
		fixed := slices.DeleteFunc(slices.Clone(group), func(name string) bool { return r.Parameters[name].Status == fitted })
		if len(fixed) == 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("the data can hardly separate %s; measure one, and pass it to --hold", list(group)))
		} else {
			r.Notes = append(r.Notes, fmt.Sprintf("the data cannot separate %s: the fit takes %s from the file, and the rest is as right as that", list(group), list(fixed)))
		}
	}
	if len(loose) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%s: known only to worse than %g%%; a longer, larger or more varied motion would say more", list(loose), 100*vague))
	}
}

// rounded gives a tolerance two digits, and its value no more than those need. With signed, the interval keeps the value's sign.
func rounded(value, tolerance float64, signed bool) (float64, float64) {
	size := math.Abs(value)
	tolerance = max(tolerance, leastTolerance*size, 1e-12)
	if high := size + tolerance; signed && size-tolerance < leastShare*high {
		size = high * (1 + leastShare) / 2
		short, _ := strconv.ParseFloat(strconv.FormatFloat(size, 'g', 3, 64), 64)
		return math.Copysign(short, value), rounding.Down(short*(1-leastShare), 3)
	}
	digits := 3 + max(int(math.Floor(math.Log10(max(size, tolerance)))-math.Floor(math.Log10(tolerance))), 0)
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return value, rounding.Up(tolerance, 2)
}

func list(names []string) string {
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// concludeDisturbances bounds each disturbance by the sum of its bias, its dry friction and its irregular part.
// One that the file did not have is kept only if the data call for it.
func (c *conclusion) concludeDisturbances(r *Result) {
	for k, d := range listed(c.plant) {
		var parts []string
		bound, hidden := disturbanceMargin*c.irregular[k].largest.size, 0.0
		for _, j := range c.termsWhere(func(t *term) bool { return (t.kind == bias || t.kind == friction) && t.index == k }) {
			value, tolerance, wasFitted := c.found(j)
			switch t := c.terms[j]; {
			case wasFitted && t.kind == bias:
				parts = append(parts, fmt.Sprintf("a constant %.2g", value))
			case wasFitted:
				parts = append(parts, fmt.Sprintf("dry friction of %.2g against %s", value, c.plant.States[t.state]))
			case separable(c.final.information, c.chosen, j):
				e := estimateFrom(c.final.normals, append(slices.Clone(c.chosen), j))
				hidden = max(hidden, t.unit*(math.Abs(e.steps[len(c.chosen)])+e.margins[len(c.chosen)]))
			}
			bound += math.Abs(value) + tolerance
		}
		if part := c.irregular[k].largest; part.size > 0 {
			parts = append(parts, fmt.Sprintf("an irregular part of up to %.2g, at %.2f s of %s", part.size, part.at, part.recording.Name))
		}
		least := leastDisturbance * c.known(k)
		switch declared := len(listed(c.original)) > 0; {
		case !declared && bound <= least:
			continue
		case !declared:
			r.Notes = append(r.Notes, fmt.Sprintf("the file had no disturbance, and the data need one, so %s is added to %s", d.Name, c.plant.Inputs[k]))
		case bound == 0 && (hidden == 0 || hidden > d.Bound):
			r.Disturbances[d.Name] = d.Bound // the data say less than the file
			continue
		}
		if r.Disturbances[d.Name] = rounding.Up(max(bound, min(hidden, d.Bound), least, 1e-12), 2); len(parts) > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("%s is made of %s", d.Name, list(parts)))
		}
	}
	var offsets []string
	for _, j := range c.termsWhere(func(t *term) bool { return t.kind == offset }) {
		if value, _, wasFitted := c.found(j); wasFitted {
			r.Offset, offsets = math.Hypot(r.Offset, value), append(offsets, fmt.Sprintf("%s by %.2g mm", c.terms[j].name, 1000*value))
		}
	}
	if len(offsets) > 0 {
		r.Notes = append(r.Notes, "the keypoints are off throughout: "+list(offsets))
	}
}

// known is the size of the forces that the model knows, in the units of a disturbance.
func (c *conclusion) known(k int) float64 {
	return max(c.forces[k].driven, unforcedShare*c.forces[k].total)
}

func (c *conclusion) concludeErrors(r *Result) {
	r.Unexplained, _ = unexplained(c.tested)
	for _, recording := range c.recordings {
		for column, channel := range recording.channels {
			e := ColumnError{Recording: recording.Name, Column: channelName(c.plant, channel), Noise: c.noise[recording][column]}
			for _, part := range []struct {
				tallies []tally
				into    **float64
			}{{c.tested, &e.HeldOut}, {c.trained, &e.Fitted}} {
				if i := slices.IndexFunc(part.tallies, func(t tally) bool { return t.recording == recording && t.column == column }); i >= 0 {
					*part.into, e.Motion = new(part.tallies[i].error()), part.tallies[i].motion()
				}
			}
			r.Errors = append(r.Errors, e)
		}
	}
}

// judge lists the reasons for which the equations do not fit.
func (c *conclusion) judge(r *Result) {
	complain := func(format string, name string, share float64) {
		r.Problems = append(r.Problems, fmt.Sprintf(format, name, 100*share))
	}
	for _, j := range c.termsWhere(func(t *term) bool { return t.kind == gain }) {
		name := c.terms[j].name
		if r.Signs[name] = 0; c.final.information[j][j] > seen {
			r.Signs[name] = int(c.model.values[j])
		}
	}
	if !slices.ContainsFunc(r.Errors, func(e ColumnError) bool { return e.Motion > still*e.Noise }) {
		r.Problems = append(r.Problems, "nothing in the data moves by more than its noise, so it can confirm no equation; drive the rig harder")
		return
	}
	for _, tallies := range [][]tally{c.tested, c.trained} {
		if share, worst := unexplained(tallies); share > mostUnexplained {
			complain("in %s the best simulation misses by %.0f%% of the motion, beyond the noise", worst.Name, share)
			break
		}
	}
	for k, part := range c.irregular {
		known := c.known(k)
		if i := slices.IndexFunc(c.recordings, func(r *Recording) bool { return part.rms[r] > mostIrregular*known }); i >= 0 && known > 0 {
			complain("to follow %s takes an unknown force of %.0f%% of the known ones", c.recordings[i].Name, part.rms[c.recordings[i]]/known)
			break
		}
	}
	if len(r.Problems) > 0 {
		r.Problems = append(r.Problems, "look for a missing term, a wrong unit or sign, or a run in which the rig was touched or changed")
		return
	}
	for _, name := range c.plant.Inputs {
		if r.Signs[name] < 0 {
			r.Problems = append(r.Problems, fmt.Sprintf("%s acts the other way round; change `reverse` for its motor in the rig file, or its sign in the equations", name))
		}
	}
}

// trace simulates every stretch for the report.
func (c *conclusion) trace() (curves []Curve) {
	sim := newSimulator(c.plant)
	for _, st := range c.stretches {
		errors, width := sim.column(0, st.size()), len(st.channels)
		sim.errors(errors, c.model, st, st.x)
		for column, channel := range st.channels {
			rows := st.to - st.from
			curve := Curve{st.Name, channelName(c.plant, channel), st.heldOut, st.times[st.from:st.to], make([]float64, rows), make([]float64, rows)}
			for i := range rows {
				curve.Measured[i] = st.row(st.from + i)[column]
				if curve.Model[i] = curve.Measured[i] + errors[i*width+column]; errors[i*width+column] == lost {
					curve.Model[i] = math.NaN()
				}
			}
			curves = append(curves, curve)
		}
	}
	return curves
}
