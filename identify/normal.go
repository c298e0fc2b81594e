package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// nudge is the step of a finite difference, in a state's own units or a term's own scale.
	nudge = 1e-6
	// outlier is the error, in standard deviations, at which a value counts for half. The cost is Cauchy's.
	outlier = 5.0
	// stateRidge damps the step of a state that the stretch says nothing of.
	stateRidge = 1e-5
)

// cost is the robust sum of a stretch's squared errors, in standard deviations.
func (f *fitter) cost(sim *simulator, m *model, st *stretch, x []float64) float64 {
	errors := sim.column(0, st.size())
	sim.errors(errors, m, st, x)
	return f.costOf(st, errors)
}

func (f *fitter) costOf(st *stretch, errors []float64) (sum float64) {
	sigma := f.sigma[st.Recording]
	for row := range slices.Chunk(errors, len(sigma)) {
		product := 1.0
		for c, e := range row {
			e /= outlier * sigma[c]
			product *= 1 + min(e*e, 1e5) // at most 56 columns, so the product is finite
		}
		sum += math.Log(product)
	}
	return outlier * outlier * sum
}

// normal is a stretch's least-squares problem in some unknowns, with its first state eliminated: a step δ of the
// unknowns, with the best step of the state, changes the cost by δᵀ·information·δ − 2·pull·δ.
type normal struct {
	cost        float64
	information [][]float64
	pull        []float64
	// The state's best step is own − Σ δₖ·following[k].
	own       []float64
	following [][]float64
}

// variation writes a stretch's errors with one unknown moved by nudge.
type variation func(dst []float64, sim *simulator, st *stretch)

func variationsOf(models []*model) (variations []variation) {
	for _, m := range models {
		variations = append(variations, func(dst []float64, sim *simulator, st *stretch) { sim.errors(dst, m, st, st.x) })
	}
	return variations
}

// derivatives returns a stretch's errors, and their derivatives by each state and then each variation, in the simulator's memory.
func (sim *simulator) derivatives(m *model, st *stretch, variations []variation) (errors []float64, columns [][]float64) {
	n, size := len(st.x), st.size()
	errors = sim.column(0, size)
	sim.errors(errors, m, st, st.x)
	x := slices.Clone(st.x)
	for k := range n + len(variations) {
		column := sim.column(1+k, size)
		if k < n {
			x[k] += nudge
			sim.errors(column, m, st, x)
			x[k] = st.x[k]
		} else {
			variations[k-n](column, sim, st)
		}
		for i, e := range errors {
			column[i] = (column[i] - e) / nudge
		}
		columns = append(columns, column)
	}
	return errors, columns
}

// normalOf linearises a stretch. An error of halfWeight standard deviations counts for half.
func (f *fitter) normalOf(sim *simulator, m *model, st *stretch, variations []variation, halfWeight float64) normal {
	errors, columns := sim.derivatives(m, st, variations)
	result, sigma, n := normal{cost: f.costOf(st, errors)}, f.sigma[st.Recording], len(st.x)
	weights := sim.column(1+len(columns), len(errors))
	for i, e := range errors {
		own := sigma[i%len(sigma)]
		weights[i] = 1 / math.Sqrt(own*own+e*e/(halfWeight*halfWeight))
	}
	floats.Mul(errors, weights)
	for _, column := range columns {
		floats.Mul(column, weights)
	}
	products, pull := make([][]float64, len(columns)), make([]float64, len(columns))
	for a, column := range columns {
		products[a], pull[a] = make([]float64, len(columns)), -floats.Dot(column, errors)
		for b := range a + 1 {
			products[a][b] = floats.Dot(column, columns[b])
			products[b][a] = products[a][b]
		}
	}
	solve := solver(products[:n], func(i int) float64 { return stateRidge + 1e-12*products[i][i] })
	result.own = solve(pull[:n])
	for _, row := range products[n:] {
		result.following = append(result.following, solve(row[:n]))
	}
	for a, row := range products[n:] {
		for b, following := range result.following {
			row[n+b] -= floats.Dot(row[:n], following)
		}
		result.information, result.pull = append(result.information, row[n:]), append(result.pull, pull[n+a]-floats.Dot(row[:n], result.own))
	}
	return result
}

// solver factors the leading square of some rows, which is symmetric, with a ridge on its diagonal. Every solution
// is zero if that is not positive definite.
func solver(rows [][]float64, ridge func(i int) float64) func(right []float64) []float64 {
	n := len(rows)
	var factor mat.Cholesky
	sound := n > 0
	if sound {
		matrix := mat.NewSymDense(n, nil)
		for i, row := range rows {
			for j := i; j < n; j++ {
				matrix.SetSym(i, j, row[j])
			}
			matrix.SetSym(i, i, row[i]+ridge(i))
		}
		sound = isFinite(mat.Sum(matrix)) && factor.Factorize(matrix)
	}
	return func(right []float64) []float64 {
		solution := make([]float64, n)
		if sound {
			_ = factor.SolveVecTo(mat.NewVecDense(n, solution), mat.NewVecDense(n, right)) // the error only warns of a poor condition
		}
		return solution
	}
}

// restricted adds up the normals, in some of their unknowns.
func restricted(normals []normal, unknowns []int) normal {
	sum := normal{pull: make([]float64, len(unknowns))}
	for range unknowns {
		sum.information = append(sum.information, make([]float64, len(unknowns)))
	}
	for _, n := range normals {
		sum.cost += n.cost
		for a, i := range unknowns {
			sum.pull[a] += n.pull[i]
			for b, j := range unknowns {
				sum.information[a][b] += n.information[i][j]
			}
		}
	}
	return sum
}

const (
	settleRounds = 6
	// settled is a fall of a stretch's cost, as a share of it, that is not worth another round.
	settled = 1e-3
)

// settle fits a stretch's first state, and returns its cost.
func (f *fitter) settle(sim *simulator, m *model, st *stretch) (cost float64) {
	trial := make([]float64, len(st.x))
	for range settleRounds {
		n := f.normalOf(sim, m, st, nil, outlier)
		cost = n.cost
		for share := 1.0; share > 0.01 && cost == n.cost; share /= 4 {
			if c := f.cost(sim, m, st, floats.AddScaledTo(trial, st.x, share, n.own)); c < cost {
				cost, st.x = c, slices.Clone(trial)
			}
		}
		if n.cost-cost < 1+settled*cost {
			break
		}
	}
	return cost
}

// track finds the first state of a stretch from a rough one, by fitting ever more of its rows. A wrong speed then
// never has time to turn the robot round.
func (f *fitter) track(sim *simulator, m *model, st *stretch, rows int) {
	for part := *st; part.to == st.to || part.to-part.from < rows; rows *= 3 {
		part.to = min(st.from+rows, st.to)
		f.settle(sim, m, &part)
		if st.x = part.x; part.to == st.to {
			return
		}
	}
}

// start finds the first states of pieces.
func (f *fitter) start(m *model, pieces []*stretch) {
	f.each(pieces, func(sim *simulator, _ int, piece *stretch) {
		f.track(sim, m, piece, max((piece.to-piece.from+2)/3, f.leastRows()))
	})
}

// join finds the first states of stretches whose first pieces have theirs.
func (f *fitter) join(m *model, stretches []*stretch) {
	f.each(stretches, func(sim *simulator, _ int, st *stretch) {
		first := st.pieces[0]
		st.x = first.x
		f.track(sim, m, st, 3*(first.to-first.from)+2)
	})
}
