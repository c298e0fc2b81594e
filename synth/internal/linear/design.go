package linear

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
)

// The weights of the linear designs, in scaled signals: the cost is ‖x‖² + effort²‖u‖², from starts of unit size.
const (
	effort = 3.0
	// noise is the square root of the intensity of the keypoint noise, times that of the pace. It is far above any
	// real network's, since it also stands for delay and for all that the linearisation leaves out.
	noise = 0.02
)

// regulator returns the optimal feedback of the whole scaled state.
func (s *System) regulator() (*mat.Dense, error) {
	n, _ := s.b.Dims()
	var b mat.Dense
	b.Scale(1/effort, s.b)
	p, err := Riccati(s.a, &b, Identity(n))
	if err != nil {
		return nil, err
	}
	gain := Product(b.T(), p)
	gain.Scale(-1/effort, gain)
	return gain, nil
}

// LQG returns the gains of the full-order policy: a regulator fed by a Kalman filter, whose latent state estimates
// the scaled state.
func (s *System) LQG() (*mat.Dense, error) {
	n, inputs := s.b.Dims()
	outputs, _ := s.c.Dims()
	regulator, err := s.regulator()
	if err != nil {
		return nil, err
	}
	var c mat.Dense
	c.Scale(s.Pace/noise, s.c)
	covariance, err := Riccati(s.a.T(), c.T(), Identity(n))
	if err != nil {
		return nil, err
	}
	filter := Product(covariance, c.T())
	filter.Scale(s.Pace/noise, filter)
	gains := mat.NewDense(inputs+n, n+outputs, nil)
	place(gains, 0, 0, regulator)
	place(gains, inputs, 0, Sum(Sum(s.a, 1, Product(s.b, regulator)), -1, Product(filter, s.c)))
	place(gains, inputs, n, filter)
	return s.unscale(gains), nil
}

// h2 is the linearised loop's cost, as a function of a policy's gains. The inputs pass through a first-order lag,
// which stands for the loop's delay and keeps the cost of noise finite.
type h2 struct {
	open, in, out *mat.Dense
	weights       *mat.Dense // on the state: plant, lagged inputs, latent
	starts        *mat.Dense
	noise         *mat.Dense // on the policy's arguments
	shift         float64    // taken off every eigenvalue
}

func (s *System) newH2(latent int, lag float64) *h2 {
	n, inputs := s.b.Dims()
	outputs, _ := s.c.Dims()
	a, b, c := mat.NewDense(n+inputs, n+inputs, nil), mat.NewDense(n+inputs, inputs, nil), mat.NewDense(outputs, n+inputs, nil)
	place(a, 0, 0, s.a)
	place(a, 0, n, s.b)
	place(c, 0, 0, s.c)
	size := n + inputs + latent
	h := &h2{weights: Identity(size), starts: Identity(size), noise: mat.NewDense(latent+outputs, latent+outputs, nil)}
	for j := range inputs {
		a.Set(n+j, n+j, -1/lag)
		b.Set(n+j, j, 1/lag)
		h.weights.Set(n+j, n+j, effort*effort)
		h.starts.Set(n+j, n+j, 0)
	}
	for k := n + inputs; k < size; k++ { // just enough to fix the latent states' scale
		h.weights.Set(k, k, 0.01)
		h.starts.Set(k, k, 0.01)
	}
	for j := latent; j < latent+outputs; j++ {
		h.noise.Set(j, j, noise*noise/(s.Pace*s.Pace))
	}
	h.open, h.in, h.out = augment(a, b, c, latent)
	return h
}

func (h *h2) gains(x []float64) *mat.Dense {
	_, rows := h.in.Dims()
	return mat.NewDense(rows, len(x)/rows, x)
}

func (h *h2) closed(x []float64) *mat.Dense { return Sum(h.open, 1, Product(h.in, h.gains(x), h.out)) }

// cost returns the logarithm of the cost, which is infinite for an unstable loop, and fills in its gradient if asked.
func (h *h2) cost(gradient, x []float64) float64 {
	a, driven := Shift(h.closed(x), -h.shift), Product(h.in, h.gains(x))
	sources := Sum(h.starts, 1, Product(driven, h.noise, driven.T()))
	p, stable := Lyapunov(a, h.weights)
	if !stable {
		return math.Inf(1)
	}
	cost := mat.Trace(Product(p, sources))
	if gradient == nil {
		return math.Log(cost)
	}
	if spread, stable := Lyapunov(a.T(), sources); stable {
		h.gains(gradient).Scale(2/cost, Product(h.in.T(), p, Sum(Product(spread, h.out.T()), 1, Product(driven, h.noise))))
	}
	return math.Log(cost)
}

// Reduced searches from a random start for a stabilising policy of the given order, and returns its gains and its
// cost; the gains are nil if it found none. It minimises the H2 cost with the spectrum shifted until it is stable,
// and takes the shift back as the policy improves.
func (s *System) Reduced(latent int, lag float64, rng *rand.Rand) (gains *mat.Dense, cost float64) {
	h := s.newH2(latent, lag)
	_, rows := h.in.Dims()
	columns, _ := h.out.Dims()
	x := make([]float64, rows*columns)
	for k := range x {
		x[k] = 0.3 * rng.NormFloat64()
	}
	for k := range latent {
		h.gains(x).Set(rows-latent+k, k, -3*s.Pace*math.Exp(0.5*rng.NormFloat64()))
	}
	abscissa, _ := Spectrum(h.closed(x))
	h.shift = max(abscissa, 0) + 0.5*s.Pace
	for range 40 {
		if h.shift == 0 {
			x = Minimise(h.cost, x, 300)
			return s.unscale(h.gains(x)), h.cost(nil, x)
		}
		x = Minimise(h.cost, x, 40)
		abscissa, _ = Spectrum(h.closed(x))
		if h.shift-abscissa < 1e-4*s.Pace {
			break
		}
		h.shift = max(abscissa+0.3*(h.shift-abscissa), 0)
	}
	return nil, math.Inf(1)
}

// Minimise runs BFGS on a cost that fills in its gradient when given one, and returns the best point that it saw.
// The cost may be infinite away from the start.
func Minimise(cost func(gradient, x []float64) float64, start []float64, iterations int) []float64 {
	best, lowest := start, math.Inf(1)
	problem := optimize.Problem{
		Func: func(x []float64) float64 {
			value := cost(nil, x)
			if value < lowest {
				best, lowest = append([]float64(nil), x...), value
			}
			if math.IsNaN(value) {
				return math.Inf(1)
			}
			return value
		},
		Grad: func(gradient, x []float64) { cost(gradient, x) },
	}
	settings := &optimize.Settings{MajorIterations: iterations, Converger: &optimize.FunctionConverge{Absolute: 1e-6, Iterations: 10}}
	_, _ = optimize.Minimize(problem, start, settings, &optimize.BFGS{}) // a failed line search still leaves the best point
	return best
}
