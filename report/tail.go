package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints/errorbound"
	"github.com/basin-control/basin/report/internal/chart"
)

// evidence returns the network's card, and the statistics behind it if the card has any.
func (b *Bundle) evidence() (modelcard.Card, *errorbound.Bound, error) {
	card, err := modelcard.Read(b.bundle.Model)
	var bound errorbound.Bound
	if err != nil || json.Unmarshal(card.Evidence, &bound) != nil || bound.Samples == 0 {
		return card, nil, err
	}
	return card, &bound, nil
}

func (b *Bundle) errorSection() section {
	s := section{Title: "Keypoint error"}
	card, bound, err := b.evidence()
	switch {
	case len(b.bundle.Model) == 0:
		s.Text = []string{"The bundle has no network, so it cannot fly from images. Give `basin synth` one with --model."}
		return s
	case err != nil:
		s.Text = []string{"Unknown: " + err.Error() + "."}
		return s
	}
	s.Text = []string{"The length of the error of all keypoint coordinates together. Its bound is statistical, and holds only for images like those measured."}
	s.Table = &table{}
	if bound == nil {
		s.Table.add("error bound", fmt.Sprintf("%.3g m; the largest of %d measured errors is %.3g m, and the card has no fit", card.ErrorBound, card.Samples, card.MaxError))
	} else {
		for line := range strings.Lines(bound.String()) {
			name, text, _ := strings.Cut(line, "  ")
			s.Table.add(name, strings.TrimSpace(text))
		}
	}
	var region []string
	for _, name := range slices.Sorted(maps.Keys(card.Region)) {
		region = append(region, name+" ± "+number(card.Region[name]))
	}
	s.Table.add("region", strings.Join(region, ", "))
	s.Figures = b.tailFigures("")
	return s
}

// tailFigures shows the share of batches whose largest error exceeds each size, as measured and as fitted.
func (b *Bundle) tailFigures(prefix string) []figure {
	const millimetres, floor, steps = 1000, 1e-6, 200
	card, bound, _ := b.evidence()
	if bound == nil || bound.Fit == nil || len(bound.Fit.Maxima) == 0 {
		return nil
	}
	fit := bound.Fit
	var measured, fitted []chart.Point
	for i, size := range fit.Maxima {
		measured = append(measured, chart.Point{X: millimetres * size, Y: 1 - (float64(i)+0.5)/float64(len(fit.Maxima))})
	}
	for i := range steps + 1 {
		size := fit.Maxima[0] + (card.ErrorBound-fit.Maxima[0])*float64(i)/steps
		if fitted = append(fitted, chart.Point{X: millimetres * size, Y: 1 - fit.CDF(size)}); fitted[i].Y < floor {
			break
		}
	}
	name := "fitted tail"
	if !fit.Accepted {
		name += " (rejected)"
	}
	c := &chart.Chart{X: "keypoint error (mm)", Y: "share above", Floor: floor}
	c.Add(name, chart.Line, orange, fitted)
	c.Add("measured", chart.Dots, blue, measured)
	c.Add("error bound", chart.Dashed, ink, chart.Upright(millimetres*card.ErrorBound))
	if assumed := b.bundle.Strongest().KeypointError; assumed > 0 {
		c.Add("what the claim allows", chart.Dashed, red, chart.Upright(millimetres*assumed))
	}
	return []figure{halfFigure(fmt.Sprintf("%sThe share of %d batches of %d frames whose largest error is above each size", prefix, len(fit.Maxima), fit.BatchSize), c)}
}
