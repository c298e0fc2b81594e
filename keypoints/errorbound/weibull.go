package errorbound

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// ReverseWeibull is the distribution of Location − Z, where Z is Weibull. Nothing exceeds Location.
type ReverseWeibull struct {
	Location float64 `json:"location"`
	Scale    float64 `json:"scale"`
	Shape    float64 `json:"shape"`
}

// CDF returns the probability of a value at most x.
func (d ReverseWeibull) CDF(x float64) float64 {
	return math.Exp(-math.Pow(max(d.Location-x, 0)/d.Scale, d.Shape))
}

// Quantile is the inverse of CDF.
func (d ReverseWeibull) Quantile(p float64) float64 {
	return d.Location - d.Scale*math.Pow(-math.Log(p), 1/d.Shape)
}

// End points are tried between these distances above the largest maximum, in standard deviations of the
// maxima. At the far end the distribution cannot be told from its unbounded limit, the Gumbel.
const (
	nearestEnd  = 1e-3
	farthestEnd = 1e4
	fitSteps    = 40
	limitSteps  = 400
	resamples   = 199
)

// endPoints returns the candidates for Location, rising.
func endPoints(sorted []float64, count int) []float64 {
	spread := stat.StdDev(sorted, nil)
	ends := make([]float64, count)
	for i := range ends {
		ends[i] = sorted[len(sorted)-1] + spread*nearestEnd*math.Pow(farthestEnd/nearestEnd, float64(i)/float64(count-1))
	}
	return ends
}

// profile is the likelihood of the maxima x for one end point γ. With z = γ − x, shape k and scale λ,
//
//	ℓ = n log k − nk log λ + (k − 1) Σ log z − Σ (z/λ)ᵏ,   greatest at λᵏ = mean zᵏ.
type profile struct {
	end, widest float64
	logs        []float64 // log(z / widest) ≤ 0, so that no power overflows
}

func newProfile(sorted []float64, end float64) profile {
	p := profile{end: end, widest: end - sorted[0], logs: make([]float64, len(sorted))}
	for i, x := range sorted {
		p.logs[i] = math.Log((end - x) / p.widest)
	}
	return p
}

// at returns the most likely distribution of a given shape, and its log-likelihood.
func (p profile) at(shape float64) (ReverseWeibull, float64) {
	n := float64(len(p.logs))
	var sum, power float64
	for _, l := range p.logs {
		sum += l
		power += math.Exp(shape*l) / n
	}
	d := ReverseWeibull{Location: p.end, Scale: p.widest * math.Pow(power, 1/shape), Shape: shape}
	return d, n*math.Log(shape/(power*p.widest)) + (shape-1)*sum - n
}

// bestShape solves ∂ℓ/∂k = 0 by Newton's method. Below shape 1 the likelihood has no maximum in γ, so it stops there.
func (p profile) bestShape() float64 {
	mean, spread := stat.MeanStdDev(p.logs, nil)
	shape := math.Pi / math.Sqrt(6) / spread
	for range 50 {
		var m0, m1, m2 float64
		for _, l := range p.logs {
			w := math.Exp(shape * l)
			m0, m1, m2 = m0+w, m1+w*l, m2+w*l*l
		}
		m1, m2 = m1/m0, m2/m0
		step := (1/shape + mean - m1) / (1/(shape*shape) + m2 - m1*m1)
		shape = max(shape+step, shape/2)
		if math.Abs(step) < 1e-4*shape {
			break
		}
	}
	return max(shape, 1)
}

// mostLikely returns the maximum-likelihood fit and its log-likelihood.
func mostLikely(sorted []float64) (best ReverseWeibull, likelihood float64) {
	likelihood = math.Inf(-1)
	for _, end := range endPoints(sorted, fitSteps) {
		p := newProfile(sorted, end)
		if d, l := p.at(p.bestShape()); l > likelihood {
			best, likelihood = d, l
		}
	}
	return best, likelihood
}

// upperLimits returns one-sided profile-likelihood limits: the largest end point, and the largest level
// exceeded with probability `share`, over all distributions whose log-likelihood is within z²/2 of the
// best, z being the normal quantile of the confidence. The end point is 0 if those include the Gumbel.
func upperLimits(sorted []float64, best, confidence, share float64) (endPoint, level float64) {
	z := distuv.UnitNormal.Quantile(confidence)
	least := best - z*z/2
	ends := append(endPoints(sorted, limitSteps), 0)
	for i, end := range ends[:limitSteps] {
		p := newProfile(sorted, end)
		// A larger shape keeps the distribution's mass farther from its end point, so only smaller ones matter.
		for shape := p.bestShape(); shape >= 1; shape *= 0.995 {
			d, likelihood := p.at(shape)
			if likelihood < least {
				break
			}
			// Dividing λᵏ by r costs n(r − 1 − log r) ≤ n(r − 1)²/2, so this r spends no more than is left.
			r := 1 + math.Sqrt(2*(likelihood-least)/float64(len(sorted)))
			d.Scale /= math.Pow(r, 1/shape)
			endPoint, level = ends[i+1], max(level, d.Quantile(1-share))
		}
	}
	return endPoint, level
}

// goodness returns the Anderson-Darling statistic of a fit and its p-value. The tabled p-values do not hold
// for fitted parameters, so it draws samples from the fit and fits each of those in turn.
func goodness(sorted []float64, fit ReverseWeibull) (statistic, pValue float64) {
	statistic = andersonDarling(sorted, fit)
	rng := rand.New(rand.NewPCG(1, 1))
	drawn := make([]float64, len(sorted))
	worse := 1
	for range resamples {
		for i := range drawn {
			drawn[i] = fit.Quantile(1 - rng.Float64())
		}
		slices.Sort(drawn)
		if refit, _ := mostLikely(drawn); andersonDarling(drawn, refit) >= statistic {
			worse++
		}
	}
	return statistic, float64(worse) / (resamples + 1)
}

func andersonDarling(sorted []float64, d ReverseWeibull) float64 {
	const tiny = 1e-300
	n := float64(len(sorted))
	sum := 0.0
	for i, x := range sorted {
		p, rank := d.CDF(x), float64(2*i+1)
		sum += rank*math.Log(p+tiny) + (2*n-rank)*math.Log(1-p+tiny)
	}
	return -n - sum/n
}
