package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/basin-control/basin/poly"
)

const (
	// dependent is the share of a term's information below which the rest is rounding: other terms do all that it does.
	dependent = 1e-8
	// uninformed is the information of a term that could be wrong by ten times its scale.
	uninformed = 1e-2
	// confidence is that of each tolerance, on one side. For four parameters, all hold 99 times in 100.
	confidence = 0.999
	// proofNeeded is by how many of its tolerances an optional term must be off its value in the file to be fitted.
	proofNeeded = 1.25
)

// apart returns the information on a term that is left when the chosen ones may make up for it, and the steps by which they do.
func apart(information [][]float64, chosen []int, j int) (left float64, steps []float64) {
	square := restricted([]normal{{information: information, pull: make([]float64, len(information))}}, chosen).information
	shared := make([]float64, len(chosen))
	for k, i := range chosen {
		shared[k] = information[i][j]
	}
	steps = solver(square, func(k int) float64 { return 1e-14 * square[k][k] })(shared)
	return information[j][j] - floats.Dot(shared, steps), steps
}

func separable(information [][]float64, chosen []int, j int) bool {
	left, _ := apart(information, chosen, j)
	return left > max(dependent*information[j][j], uninformed)
}

// survey is each stretch's normal in every term, and their sum.
type survey struct {
	normals []normal
	normal
}

func (f *fitter) survey(m *model, stretches []*stretch) (survey, error) {
	all := poly.Span(0, len(f.terms))
	// A plant may refuse to vary a parameter that is held, which then simply has no effect.
	varied := slices.DeleteFunc(slices.Clone(all), func(j int) bool {
		if t := f.terms[j]; t.role != held || t.kind != parameter {
			return false
		}
		_, err := f.stepped(m, []int{j}, []float64{nudge})
		return err != nil
	})
	normals, err := f.normals(m, varied, stretches)
	if err != nil {
		return survey{}, err
	}
	for i, n := range normals {
		normals[i] = restricted(nil, all)
		normals[i].cost = n.cost
		for a, j := range varied {
			normals[i].pull[j] = n.pull[a]
			for b, k := range varied {
				normals[i].information[j][k] = n.information[a][b]
			}
		}
	}
	return survey{normals, restricted(normals, all)}, nil
}

// addOpen adds to the chosen terms each open one that the data tell from those, the best informed first.
func (f *fitter) addOpen(s survey, chosen []int) []int {
	for {
		best, most := -1, 0.0
		for j, t := range f.terms {
			if t.role != open || slices.Contains(chosen, j) || !separable(s.information, chosen, j) {
				continue
			}
			if left, _ := apart(s.information, chosen, j); left > most {
				best, most = j, left
			}
		}
		if best < 0 {
			return chosen
		}
		chosen = append(chosen, best)
	}
}

// bestOptional returns the optional term that would lower the cost most, of those that the data surely call for, or -1.
func (f *fitter) bestOptional(s survey, chosen []int) int {
	best, most := -1, 0.0
	for j, t := range f.terms {
		if t.role != optional || slices.Contains(chosen, j) || !separable(s.information, chosen, j) {
			continue
		}
		e := estimateFrom(s.normals, append(slices.Clone(chosen), j))
		step, last := e.steps[len(chosen)], len(chosen)
		left, _ := apart(s.information, chosen, j)
		if fall := step * step * left; fall > most && math.Abs(step) > proofNeeded*e.margins[last] && (t.kind != friction || step > 0) {
			best, most = j, fall
		}
	}
	return best
}

// estimate is where some stretches would put some terms, as steps from the model, and how sure that is.
type estimate struct {
	steps, margins []float64
	covariance     [][]float64
}

// estimateFrom takes the larger of two margins. One trusts the errors to be white. The other trusts only that the
// stretches are independent, and measures how they disagree; it grows with whatever the model lacks.
func estimateFrom(normals []normal, terms []int) (e estimate) {
	sum := restricted(normals, terms)
	solve := solver(sum.information, func(k int) float64 { return uninformed/100 + 1e-14*sum.information[k][k] })
	e.steps = solve(sum.pull)
	disagreement := make([]float64, len(terms))
	for i := range normals {
		one := restricted(normals[i:i+1], terms)
		for k, row := range one.information {
			one.pull[k] -= floats.Dot(row, e.steps)
		}
		for k, influence := range solve(one.pull) {
			disagreement[k] += influence * influence
		}
	}
	count := float64(max(len(normals), 2))
	widening := distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(confidence) * math.Sqrt(count/(count-1))
	for k := range terms {
		unit := make([]float64, len(terms))
		unit[k] = 1
		e.covariance = append(e.covariance, solve(unit))
		e.margins = append(e.margins, max(whiteMargin*e.deviation(k), widening*math.Sqrt(disagreement[k])))
	}
	return e
}

const (
	// involved is the least step of a parameter, for a step of 1 of another, by which it counts as making up for that.
	involved = 1e-3
	// Two fitted parameters are hardly separable if they are correlated this closely, and both less sure than vague.
	entangled, vague = 0.95, 0.1
)

// inseparable lists the groups of parameters whose changes can cancel in the data, wholly or nearly.
func (f *fitter) inseparable(s survey, chosen []int, e estimate) (groups [][]string) {
	var sets [][]int
	for j, t := range f.terms {
		if left, steps := apart(s.information, chosen, j); t.kind == parameter && !slices.Contains(chosen, j) &&
			s.information[j][j] > uninformed && left <= max(dependent*s.information[j][j], uninformed) {
			set := []int{j}
			for k, step := range steps {
				if math.Abs(step) > involved {
					set = append(set, chosen[k])
				}
			}
			sets = append(sets, set)
		}
	}
	for a := range chosen {
		for b := range a {
			if c := e.covariance; min(e.margins[a], e.margins[b]) > vague && c[a][b]*c[a][b] > entangled*entangled*c[a][a]*c[b][b] {
				sets = append(sets, []int{chosen[a], chosen[b]})
			}
		}
	}
	group := poly.Span(0, len(f.terms))
	for _, set := range sets {
		set = slices.DeleteFunc(set, func(j int) bool { return f.terms[j].kind != parameter })
		for _, j := range set {
			from, to := group[j], group[set[0]]
			for i := range group {
				if group[i] == from {
					group[i] = to
				}
			}
		}
	}
	for _, label := range group {
		var names []string
		for j := range group {
			if group[j] == label {
				names = append(names, f.terms[j].name)
			}
		}
		if len(names) > 1 && !slices.ContainsFunc(groups, func(g []string) bool { return g[0] == names[0] }) {
			groups = append(groups, names)
		}
	}
	return groups
}

// whiteMargin is a margin in standard deviations, where those are known.
var whiteMargin = distuv.UnitNormal.Quantile(confidence)

func indicesOf(terms []int) []int { return poly.Span(0, len(terms)) }

// deviation is a term's standard deviation if the errors are white.
func (e estimate) deviation(k int) float64 {
	if !(e.covariance[k][k] > 0) {
		return math.Inf(1)
	}
	return math.Sqrt(e.covariance[k][k])
}
