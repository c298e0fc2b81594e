package certs

import (
	"errors"
	"fmt"
	"slices"
)

// Report is the checker's answer.
type Report struct {
	Valid  bool          `json:"valid"`
	Plant  string        `json:"plant"`
	Latent int           `json:"latent"`
	Claims []ClaimReport `json:"claims"`

	deviations []string
	seen       []string // those of them that move a keypoint
}

// ClaimReport is the checker's answer for one claim. Sizes are deviations from the goal, in SI units and radians.
type ClaimReport struct {
	Kind   Kind   `json:"kind"`
	Valid  bool   `json:"valid"`
	Reason string `json:"reason,omitempty"` // why it is not valid

	KeypointError float64   `json:"keypoint_error"`
	Period        float64   `json:"period_s,omitempty"`
	Latency       float64   `json:"latency_s,omitempty"`
	Missed        *int      `json:"missed_frames,omitempty"`
	Resolution    []float64 `json:"resolution,omitempty"`

	KeypointOffset float64 `json:"keypoint_offset,omitempty"`
	Jitter         float64 `json:"jitter_s,omitempty"`
	Release        float64 `json:"release_s,omitempty"`

	FromRest map[string]float64 `json:"from_rest"` // certified in both signs, with every other state at the goal
	Reach    map[string]float64 `json:"reach"`     // attained by some point of the certified set
	Extent   map[string]float64 `json:"extent"`    // never exceeded by a trajectory from that set
	Residual map[string]float64 `json:"residual"`  // a bound over the set that trajectories end in
	Contains *bool              `json:"contains,omitempty"`

	Statement   string   `json:"statement,omitempty"`
	Assumptions []string `json:"assumptions,omitempty"`
}

// Err returns nil for a valid report, and otherwise the first reason why it is not.
func (r Report) Err() error {
	for _, c := range r.Claims {
		if !c.Valid {
			return fmt.Errorf("the %s claim is not proved: %s", c.Kind, c.Reason)
		}
	}
	if !r.Valid {
		return errors.New("nothing is proved")
	}
	return nil
}

// Verify checks every claim in exact arithmetic. The bundle is valid only if they all are.
func (b *Bundle) Verify() Report {
	report := Report{Valid: len(b.Claims) > 0, Plant: b.Plant.Name, Latent: len(b.Policy.Latent)}
	for _, d := range b.Plant.Deviations {
		report.deviations = append(report.deviations, d.Name)
		if slices.ContainsFunc(b.Plant.System.Sensed, d.In) {
			report.seen = append(report.seen, d.Name)
		}
	}
	for _, c := range b.Claims {
		result, err := b.verifyClaim(c)
		if err != nil {
			none := map[string]float64{}
			result, report.Valid = ClaimReport{Kind: c.Kind, Reason: err.Error(), KeypointError: c.KeypointError, FromRest: none, Reach: none, Extent: none, Residual: none}, false
		}
		report.Claims = append(report.Claims, result)
	}
	return report
}

func (b *Bundle) verifyClaim(c *Claim) (result ClaimReport, err error) {
	defer refuseOverdrawn(&err)
	if err := b.checkPolicy(); err != nil {
		return result, err
	}
	if c.discrete != nil {
		return b.verifyDiscrete(c)
	}
	result = c.newReport()
	result.Extent, result.Residual = c.sizes(c.extent), c.sizes(c.residual)
	if c.Kind != Ideal && !b.Plant.Known() {
		return result, errors.New("the plant file has tolerances, disturbances or a keypoint offset, which only the claim of a discrete policy covers")
	}
	if _, offset := c.v[""]; offset || c.inner.Cmp(c.level) >= 0 {
		return result, errors.New("the Lyapunov function must be zero at the goal, and the inner level below the level")
	}
	obligations, err := loop{Claim: c, system: &b.Plant.System, policy: b.Policy, states: len(b.Plant.System.Variables)}.obligations()
	if err != nil {
		return result, err
	}
	for _, o := range obligations {
		proof, ok := c.stored.Proofs[o.name]
		if !ok {
			return result, fmt.Errorf("obligation %s has no proof", o.name)
		}
		if err := o.check(proof); err != nil {
			return result, fmt.Errorf("obligation %s: %w", o.name, err)
		}
	}
	if result.Reach, err = c.reach(); err != nil {
		return result, err
	}
	result.FromRest = b.fromRest(c, result.Extent)
	if c.Kind == Ideal {
		result.Statement, result.Assumptions = c.inWords(nil)
		return result, nil
	}
	card, err := c.checkMeasured(b.Model, result.Extent)
	result.Statement, result.Assumptions = c.inWords(&card)
	return result, err
}

// newReport starts the report of a valid claim with what the claim assumes of the loop.
func (c *Claim) newReport() ClaimReport {
	result := ClaimReport{Kind: c.Kind, Valid: true, KeypointError: c.KeypointError, KeypointOffset: c.KeypointOffset}
	if t := c.Timing; c.Kind == Sampled {
		result.Period, result.Latency, result.Missed, result.Resolution = t.Period.Seconds(), t.Latency.Seconds(), &t.Missed, t.Resolution
		result.Jitter, result.Release = t.Jitter.Seconds(), t.Release.Seconds()
	}
	return result
}
