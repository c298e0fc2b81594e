// Package errorbound estimates how large a network's error can be, from its errors on fresh samples.
//
// The maxima of batches of a bounded quantity tend to a reverse Weibull distribution, whose end point is
// the quantity's supremum. Estimate fits that distribution, tests the fit, and takes an upper confidence
// limit. Beside it stands a tolerance statement that assumes no distribution. Neither is a proof.
package errorbound

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Basis says what a Bound's value rests on.
type Basis string

const (
	// EndPoint is the upper confidence limit of the fitted distribution's end point.
	EndPoint Basis = "end_point"
	// FarTail is the upper confidence limit of the error that one sample in 1/FarTailShare exceeds.
	// It is used when the samples leave the end point open.
	FarTail Basis = "far_tail"
	// Margin is at least twice the largest error. It is used when there is no fit or the fit is rejected,
	// and then only the tolerance statement holds.
	Margin Basis = "margin"
)

// FarTailShare is the share of samples that may exceed a FarTail bound.
const FarTailShare = 1e-9

const (
	fewestBatches = 20
	mostBatches   = 100
	smallestBatch = 10
	significance  = 0.05
	marginFactor  = 2
	// endPointSlack is how far above the far tail an end point may lie and still count as found.
	endPointSlack = 1.5
	// smallestBound keeps a bound positive when every error is zero.
	smallestBound = 1e-9
)

// Bound is an estimated bound with its evidence. Its JSON is the evidence of a model's card.
type Bound struct {
	// Value is never below MaxError.
	Value      float64 `json:"value"`
	Basis      Basis   `json:"basis"`
	Confidence float64 `json:"confidence"`
	Samples    int     `json:"samples"`
	MaxError   float64 `json:"max_error"`
	RMSError   float64 `json:"rms_error"`
	// Exceedance is the tolerance statement: at Confidence, at most this share of samples exceed MaxError.
	Exceedance float64 `json:"exceedance"`
	// Variations, if not 0, is the number of errors measured, when each of the Samples was varied many times.
	Variations int `json:"variations,omitempty"`
	// Allowance is the part of Value that stands for errors that the samples cannot show, such as their labels'.
	Allowance float64 `json:"allowance,omitempty"`
	// Fit is nil when the samples are too few, or too alike, to fit.
	Fit *Fit `json:"fit,omitempty"`
}

// Fit is a reverse Weibull distribution fitted to batch maxima by maximum likelihood.
type Fit struct {
	ReverseWeibull
	BatchSize int       `json:"batch_size"`
	Maxima    []float64 `json:"maxima"`
	// EndPointLimit is the upper confidence limit of Location, or 0 if there is none.
	EndPointLimit float64 `json:"end_point_limit"`
	// FarTailLimit is the upper confidence limit of the error exceeded by a share FarTailShare of samples.
	FarTailLimit float64 `json:"far_tail_limit"`
	// AndersonDarling is the goodness-of-fit statistic, and PValue its p-value by parametric bootstrap.
	AndersonDarling float64 `json:"anderson_darling"`
	PValue          float64 `json:"p_value"`
	Accepted        bool    `json:"accepted"`
}

// CheckConfidence reports whether Estimate can work at a confidence.
func CheckConfidence(confidence float64) error {
	if !(confidence > 0.5 && confidence < 1) {
		return fmt.Errorf("confidence %g is not between 0.5 and 1; try 0.99", confidence)
	}
	return nil
}

// Estimate bounds an error from independent samples of it, given in the order they were drawn.
func Estimate(samples []float64, confidence float64) (Bound, error) {
	if err := CheckConfidence(confidence); err != nil {
		return Bound{}, err
	}
	if len(samples) == 0 {
		return Bound{}, errors.New("there are no samples to bound the error from")
	}
	squares := 0.0
	for i, e := range samples {
		if !(e >= 0 && e <= math.MaxFloat32) {
			return Bound{}, fmt.Errorf("the error on sample %d is %g, so it has no bound", i+1, e)
		}
		squares += e * e
	}
	n := float64(len(samples))
	b := Bound{
		Confidence: confidence,
		Samples:    len(samples),
		MaxError:   slices.Max(samples),
		RMSError:   math.Sqrt(squares / n),
		Exceedance: exceedance(confidence, len(samples)),
		Fit:        fitMaxima(samples, confidence),
	}
	switch fit := b.Fit; {
	case fit == nil:
		b.Basis, b.Value = Margin, marginFactor*b.MaxError
	case !fit.Accepted:
		b.Basis, b.Value = Margin, max(marginFactor*b.MaxError, fit.FarTailLimit)
	case fit.EndPointLimit > 0 && fit.EndPointLimit <= endPointSlack*fit.FarTailLimit:
		b.Basis, b.Value = EndPoint, fit.EndPointLimit
	default:
		b.Basis, b.Value = FarTail, fit.FarTailLimit
	}
	b.Value = max(b.Value, b.MaxError, smallestBound)
	return b, nil
}

func exceedance(confidence float64, samples int) float64 {
	return -math.Expm1(math.Log1p(-confidence) / float64(samples))
}

// Varying returns the bound for errors that were measured on variations of some originals. Only those are
// independent, so the tolerance statement rests on their number.
func (b Bound) Varying(originals int) Bound {
	b.Variations, b.Samples, b.Exceedance = b.Samples, originals, exceedance(b.Confidence, originals)
	return b
}

// Plus returns the bound with an allowance added.
func (b Bound) Plus(allowance float64) Bound {
	b.Value, b.Allowance = b.Value+allowance, b.Allowance+allowance
	return b
}

// SamplesNeeded returns how many samples it takes for their largest error to cover a share `coverage`
// of all samples at a confidence (Wilks: coverageⁿ ≤ 1 − confidence).
func SamplesNeeded(confidence, coverage float64) int {
	return int(math.Ceil(min(math.Log1p(-confidence)/math.Log(coverage), math.MaxInt32)))
}

func fitMaxima(samples []float64, confidence float64) *Fit {
	batches := min(mostBatches, len(samples)/smallestBatch)
	if batches < fewestBatches {
		return nil
	}
	fit := &Fit{BatchSize: len(samples) / batches}
	for batch := range slices.Chunk(samples[:batches*fit.BatchSize], fit.BatchSize) {
		fit.Maxima = append(fit.Maxima, slices.Max(batch))
	}
	slices.Sort(fit.Maxima)
	if top := fit.Maxima[batches-1]; top-fit.Maxima[0] <= 1e-6*top {
		return nil
	}
	var likelihood float64
	fit.ReverseWeibull, likelihood = mostLikely(fit.Maxima)
	fit.EndPointLimit, fit.FarTailLimit = upperLimits(fit.Maxima, likelihood, confidence, FarTailShare*float64(fit.BatchSize))
	fit.AndersonDarling, fit.PValue = goodness(fit.Maxima, fit.ReverseWeibull)
	fit.Accepted = fit.PValue >= significance
	return fit
}

// String states the bound in plain words, taking the errors as metres.
func (b Bound) String() string {
	var s strings.Builder
	percent := fmt.Sprintf("%.6g%%", 100*b.Confidence)
	fmt.Fprintf(&s, "error bound  %.3g m: ", b.Value)
	if b.Allowance > 0 {
		fmt.Fprintf(&s, "%.3g m for the labels, and the network's own error\nnetwork      %.3g m: ", b.Allowance, b.Value-b.Allowance)
	}
	switch b.Basis {
	case EndPoint:
		fmt.Fprintf(&s, "the end point of the fitted tail is below this, at %s confidence\n", percent)
	case FarTail:
		fmt.Fprintf(&s, "by the fitted tail, under 1 frame in %.0e exceeds this, at %s confidence (the samples leave its end point open)\n", 1/FarTailShare, percent)
	default:
		fmt.Fprintf(&s, "a margin of %d or more on the largest error; no fit supports it, so rely on the tolerance alone\n", marginFactor)
	}
	fmt.Fprintf(&s, "measured     largest %.3g m, rms %.3g m, on ", b.MaxError, b.RMSError)
	if b.Variations > 0 {
		fmt.Fprintf(&s, "%d variations of ", b.Variations)
	}
	fmt.Fprintf(&s, "%d fresh frames\n", b.Samples)
	if fit := b.Fit; fit != nil {
		verdict := "REJECTED"
		if fit.Accepted {
			verdict = "accepted"
		}
		fmt.Fprintf(&s, "fit          reverse Weibull on %d maxima of %d frames: %s (Anderson-Darling p = %.2f)\n", len(fit.Maxima), fit.BatchSize, verdict, fit.PValue)
	} else {
		fmt.Fprintf(&s, "fit          none: it takes at least %d frames whose errors differ\n", fewestBatches*smallestBatch)
	}
	fmt.Fprintf(&s, "tolerance    whatever the distribution, at most %.2g%% of frames exceed %.3g m, at %s confidence", 100*b.Exceedance, b.MaxError, percent)
	return s.String()
}
