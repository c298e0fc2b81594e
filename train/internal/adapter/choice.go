package adapter

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	// A fit can lean on what happens to hold in the trial pictures, such as their brightness. So its error counts
	// fittedHandicap times, and fittedPixels more: it wins only where every convention is plainly wrong.
	fittedHandicap, fittedPixels = 2, 1
	// A later choice must cut the error by betterBy, so that rounding never decides against the plainer one. Other
	// levels must cut it by otherLevels, and those that come within that are mentioned.
	betterBy, otherLevels = 1.02, 1.15
	// Units are fitted only to a number that explains leastCorrelation of a coordinate.
	leastCorrelation = 0.9
	// mostGuesses bounds the pairs of a number and a coordinate from which units are fitted.
	mostGuesses = 8
	// A fit needs fewestToFit pictures, and a coordinate whose deviation is fewestPixels.
	fewestToFit, fewestPixels = 16, 1
)

// choice is one whole way to read a model.
type choice struct {
	levels levels
	source source
	kind   string
	text   string
	// Coordinate j, of the spots or else in metres, is scale[j%2] times number picks[j] of the source, plus shift[j%2].
	picks        []int
	scale, shift [2]float64
	// miss is the root mean square error, cost is that with any handicap, and spread is what a constant would miss by.
	// All are in metres, at the scene's scale.
	miss, cost, spread float64
}

// choices lists the ways to read a source, given a column for each of its numbers, with a row for each trial picture.
func (a *adaptation) choices(v levels, s source, numbers [][]float64) (all []choice) {
	allowed := func(kind string) bool { return a.options.Output == "" || a.options.Output == kind }
	for _, u := range usualUnits {
		if (u.kind == heatmaps) != (s.maps > 0) || !allowed(u.kind) {
			continue
		}
		c := choice{levels: v, source: s, kind: u.kind, text: u.text, scale: [2]float64{1, 1}}
		for axis := 0; axis < 2 && u.kind != metres; axis++ {
			side := float64([]int{a.scene.Width, a.scene.Height}[axis])
			scale, shift := u.across(float64([]int{a.layout.width, a.layout.height}[axis]), float64([]int{s.width, s.height}[axis]))
			c.scale[axis], c.shift[axis] = side*scale, side*shift
		}
		if a.match(&c, numbers) {
			all = append(all, c)
		}
	}
	if c := (choice{levels: v, source: s, kind: Fitted}); (allowed(Fitted) || s.maps > 0) && a.fit(&c, numbers) {
		c.cost = fittedHandicap*c.miss + fittedPixels*a.scene.Span/float64(a.scene.Width)
		all = append(all, c)
	}
	return all
}

// match picks the numbers for the coordinates, and measures the result. It fails if there are too few.
func (a *adaptation) match(c *choice, numbers [][]float64) bool {
	truth, unit, width := a.spots, a.scene.Span/float64(a.scene.Width), 1
	if c.kind == metres {
		truth, unit = a.metres, 1
	}
	if c.source.maps > 0 { // a heatmap's two numbers go together
		width = 2
	}
	if given := a.options.Pick; len(numbers) < len(truth) || given != nil && (len(given)*width != len(truth) || slices.Max(given)*width >= len(numbers)) {
		return false
	}
	c.picks = make([]int, len(truth))
	for j, i := range a.pair(c, numbers, truth, width) {
		for k := range width {
			c.picks[j*width+k] = i*width + k
		}
	}
	var sum, spread float64
	for j, i := range c.picks {
		for picture, v := range numbers[i] {
			d := c.scale[j%2]*v + c.shift[j%2] - truth[j][picture]
			sum += d * d
		}
		spread += stat.PopVariance(truth[j], nil)
	}
	c.miss, c.spread = unit*math.Sqrt(sum/float64(len(a.pictures))), unit*math.Sqrt(spread)
	c.cost = c.miss
	return c.miss < math.Inf(1)
}

// pair gives each group of `width` coordinates a group of numbers of its own, the closest pairs first.
func (a *adaptation) pair(c *choice, numbers, truth [][]float64, width int) []int {
	if a.options.Pick != nil {
		return a.options.Pick
	}
	type pair struct {
		number, coordinate int
		miss               float64
	}
	var pairs []pair
	for i := range len(numbers) / width {
		for j := range len(truth) / width {
			p := pair{number: i, coordinate: j}
			for k := range width {
				axis := (j*width + k) % 2
				for picture, v := range numbers[i*width+k] {
					d := c.scale[axis]*v + c.shift[axis] - truth[j*width+k][picture]
					p.miss += d * d
				}
			}
			if math.IsNaN(p.miss) {
				p.miss = math.Inf(1)
			}
			pairs = append(pairs, p)
		}
	}
	slices.SortStableFunc(pairs, func(p, q pair) int { return cmp.Compare(p.miss, q.miss) })
	picks := slices.Repeat([]int{-1}, len(truth)/width)
	for _, p := range pairs {
		if picks[p.coordinate] < 0 && !slices.Contains(picks, p.number) {
			picks[p.coordinate] = p.number
		}
	}
	return picks
}

// fit finds a scale and a shift for each axis, for units that follow no convention: pixels of a heatmap or of the
// camera's whole picture, say. It tries the lines through the best correlated pairs, and refits the best.
func (a *adaptation) fit(c *choice, numbers [][]float64) bool {
	type line struct{ scale, shift, correlation float64 }
	var guesses [2][]line
	for j, truth := range a.spots {
		for i := 0; i < len(numbers) && len(truth) >= fewestToFit && stat.StdDev(truth, nil) >= fewestPixels; i++ {
			if r := math.Abs(stat.Correlation(numbers[i], truth, nil)); r >= leastCorrelation {
				shift, scale := stat.LinearRegression(numbers[i], truth, nil, false)
				guesses[j%2] = append(guesses[j%2], line{scale, shift, r})
			}
		}
	}
	for axis, lines := range guesses {
		slices.SortStableFunc(lines, func(p, q line) int { return cmp.Compare(q.correlation, p.correlation) })
		guesses[axis] = lines[:min(len(lines), mostGuesses)]
	}
	trial := *c
	for _, across := range guesses[0] {
		for _, down := range guesses[1] {
			trial.scale, trial.shift = [2]float64{across.scale, down.scale}, [2]float64{across.shift, down.shift}
			if a.match(&trial, numbers) && (c.picks == nil || trial.miss < c.miss) {
				*c = trial
			}
		}
	}
	if c.picks == nil {
		return false
	}
	for axis := range 2 {
		var read, truth []float64
		for j := axis; j < len(c.picks); j += 2 {
			read, truth = append(read, numbers[c.picks[j]]...), append(truth, a.spots[j]...)
		}
		c.shift[axis], c.scale[axis] = stat.LinearRegression(read, truth, nil, false)
	}
	for axis, ratio := range [2]float64{float64(c.source.width) / float64(a.scene.Width), float64(c.source.height) / float64(a.scene.Height)} {
		if stretch := c.scale[axis] * ratio; c.source.maps > 0 && !(stretch > 1/mapShape && stretch < mapShape) {
			return false // a heatmap covers about the picture, so this is no peak on the keypoint, but something that moves with it
		}
	}
	c.text = fmt.Sprintf("units fitted to the pictures: the scene's column is %.5g·x %+.4g, and its row %.5g·y %+.4g", c.scale[0], c.shift[0], c.scale[1], c.shift[1])
	return a.match(c, numbers)
}

// looks says what a source's numbers look like.
func (a *adaptation) looks(s source, numbers [][]float64) string {
	if s.maps > 0 {
		return fmt.Sprintf("%d heatmaps of %d×%d", s.maps, s.width, s.height)
	}
	all, moves := slices.Concat(numbers...), 0.0
	for _, column := range numbers {
		moves = max(moves, floats.Max(column)-floats.Min(column))
	}
	low, high := floats.Min(all), floats.Max(all)
	side := float64(max(a.layout.width, a.layout.height))
	like := "no usual units"
	switch {
	case !(math.Abs(floats.Sum(all)) < math.Inf(1)):
		return fmt.Sprintf("%d numbers, not all of them finite", len(numbers))
	case moves <= 1e-3*max(high, -low):
		like = "a constant, the same whatever the picture"
	case low >= 0 && high <= 1:
		like = "fractions of the picture"
	case low >= -1 && high <= 1:
		like = "metres, or -1 to 1 across the picture"
	case low >= -1 && high <= side:
		like = "pixels"
	case max(high, -low) <= a.scene.Span:
		like = "metres"
	case low >= 0:
		like = "pixels of a larger picture"
	}
	return fmt.Sprintf("%d numbers from %.3g to %.3g, which look like %s", len(numbers), low, high, like)
}
