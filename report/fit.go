package report

import (
	"io"
	"math"
	"slices"
	"strings"

	"github.com/basin-control/basin/report/internal/chart"
)

// Fit is a plant's model set against recordings of its rig.
type Fit struct {
	Plant string
	// Problems say why the equations do not fit; there are none if they do.
	Problems, Notes []string
	// Values has rows of a name, what was found, and a remark. Errors has a heading, and then a row for each column of the data.
	Values, Errors [][]string
	Stretches      []Stretch
	// File is the plant file that was written, if any was.
	File []byte
}

// Stretch is a part of one column of a recording, simulated from one state.
type Stretch struct {
	Recording, Column      string
	HeldOut                bool
	Times, Measured, Model []float64
}

// mostPlotted limits the columns, over all recordings, that get figures.
const mostPlotted = 24

// WriteHTML writes the page of a fit.
func (f *Fit) WriteHTML(w io.Writer) error {
	p := page{Title: "Fit of " + f.Plant, Subtitle: "the model against the data", Good: len(f.Problems) == 0}
	if p.Verdict = "The equations fit the data, held-out data included."; !p.Good {
		p.Verdict = "The equations do not fit the data: " + strings.Join(f.Problems, "; ") + "."
	}
	values, errors := &table{}, &table{Head: f.Errors[0]}
	for _, cells := range f.Values {
		values.add(cells...)
	}
	for _, cells := range f.Errors[1:] {
		errors.add(cells...)
	}
	p.add(section{Title: "Values", Table: values, List: f.Notes}, section{Title: "Errors", Table: errors, Text: []string{
		"Root mean squares. The data is cut into stretches, and each is simulated from a state of its own. " +
			"Every fourth was held out from the model that these errors and curves are of.",
	}})
	var plotted []Stretch
	for _, first := range f.Stretches {
		alike := func(s Stretch) bool { return s.Recording == first.Recording && s.Column == first.Column }
		if slices.ContainsFunc(plotted, alike) || len(plotted) == mostPlotted {
			continue
		}
		if p.Sections[len(p.Sections)-1].Title != first.Recording {
			p.add(section{Title: first.Recording})
		}
		s := &p.Sections[len(p.Sections)-1]
		s.Figures = append(s.Figures, columnFigures(slices.DeleteFunc(slices.Clone(f.Stretches), func(s Stretch) bool { return !alike(s) }))...)
		plotted = append(plotted, first)
	}
	if f.File != nil {
		p.add(section{Title: "Files", Files: []listing{{"the fitted plant file", string(f.File)}}})
	}
	return p.write(w)
}

// columnFigures shows a whole column, its errors, and its worst held-out stretch.
func columnFigures(stretches []Stretch) []figure {
	var measured chart.Trace
	var model, miss [2]chart.Trace // fitted, held out
	worst, most := stretches[0], -1.0
	for _, s := range stretches {
		part, squares := count(s.HeldOut), 0.0
		for i, at := range s.Times {
			if math.IsNaN(s.Measured[i]) {
				continue
			}
			measured.Add(at, s.Measured[i])
			model[part].Add(at, s.Model[i])
			miss[part].Add(at, s.Measured[i]-s.Model[i])
			model[1-part].Add(at, math.NaN())
			miss[1-part].Add(at, math.NaN())
			miss := s.Measured[i] - s.Model[i]
			squares += miss * miss / float64(len(s.Times))
		}
		if s.HeldOut && squares > most {
			worst, most = s, squares
		}
	}
	name := worst.Column
	whole, errors, near := &chart.Chart{X: "time (s)", Y: name}, &chart.Chart{X: "time (s)", Y: "data less model"}, &chart.Chart{X: "time (s)", Y: name}
	whole.Add("data", chart.Dots, faint(ink), measured.Path())
	for part, label := range []string{"model, where fitted", "model, where held out"} {
		whole.Add(label, chart.Line, series[part], model[part].Path())
		errors.Add(label, chart.Line, series[part], miss[part].Path())
	}
	var data, simulated chart.Trace
	for i, at := range worst.Times {
		if !math.IsNaN(worst.Measured[i]) {
			data.Add(at, worst.Measured[i])
			simulated.Add(at, worst.Model[i])
		}
	}
	near.Add("data", chart.Dots, faint(ink), data.Path())
	near.Add("model", chart.Line, series[count(worst.HeldOut)], simulated.Path())
	caption := "The worst held-out stretch of "
	if !worst.HeldOut {
		caption = "The first stretch of "
	}
	return []figure{wideFigure(name, whole), halfFigure("The error of "+name, errors), halfFigure(caption+name, near)}
}
