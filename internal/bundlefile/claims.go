package bundlefile

import (
	"encoding/json"

	"github.com/basin-control/basin/poly"
)

// Claim is one entry of proofs.json. Every number is exact text; docs/bundle-format.md gives each field's meaning.
type Claim struct {
	Kind     string     `json:"kind"`
	Lyapunov poly.Terms `json:"lyapunov,omitempty"`
	Level    string     `json:"level,omitempty"`
	Margin   string     `json:"margin,omitempty"`

	Inner         string    `json:"inner,omitempty"`
	KeypointError string    `json:"keypoint_error,omitempty"`
	Sampling      *Sampling `json:"sampling,omitempty"`
	Discrete      *Discrete `json:"discrete,omitempty"`

	// Saturates lists the limits, as "input/low" or "input/high", that the command may pass inside the set.
	Saturates []string `json:"saturates,omitempty"`
	// Implicit makes each rational rate a variable of the proof, bound by an equation.
	Implicit bool `json:"implicit,omitempty"`

	Extent    map[string]string   `json:"extent"`
	Residual  map[string]string   `json:"residual,omitempty"`
	Witnesses map[string][]string `json:"witnesses,omitempty"`
	Proofs    map[string]Proof    `json:"proofs,omitempty"`
}

// OnlyDiscrete reports whether the claim has none of the fields that go with a Lyapunov function.
func (c Claim) OnlyDiscrete() bool {
	return len(c.Lyapunov)+len(c.Level)+len(c.Margin)+len(c.Inner)+len(c.Saturates)+len(c.Witnesses)+len(c.Proofs) == 0 && c.Sampling == nil && !c.Implicit
}

// Discrete holds what only the sampled claim of a discrete policy has.
type Discrete struct {
	Period  string `json:"period"`
	Drift   string `json:"drift"`
	Latency string `json:"latency"`
	Jitter  string `json:"jitter"`
	Offset  string `json:"offset"`

	Resolution map[string]string `json:"resolution"`
	Idle       map[string]string `json:"idle"`

	Start   map[string]string     `json:"start"`
	Margin  map[string]string     `json:"margin"`
	Lean    map[string]poly.Terms `json:"lean,omitempty"`
	Held    []string              `json:"held"`
	Release string                `json:"release"`

	Cells     []int `json:"cells"`
	Transient int   `json:"transient"`
}

// Sampling holds what only the sampled claim of a continuous policy has.
type Sampling struct {
	Period     string   `json:"period"`
	Latency    string   `json:"latency"`
	Missed     int      `json:"missed"`
	Resolution []string `json:"resolution"`

	Bound   string            `json:"bound"`
	Decay   string            `json:"decay"`
	History string            `json:"history"`
	Slew    []string          `json:"slew"`
	Weights map[string]Matrix `json:"weights"`
}

// Proof shows that one polynomial is not negative on a set.
type Proof struct {
	Squares     []Gram                `json:"squares"`
	Multipliers map[string][]Gram     `json:"multipliers,omitempty"`
	Free        map[string]poly.Terms `json:"free,omitempty"`
}

// Gram is the polynomial bᵀQb, for a vector b of monomials.
type Gram struct {
	Basis  []string `json:"basis"`
	Matrix Matrix   `json:"matrix"`
}

// Matrix is a symmetric matrix, as the rows of its lower triangle.
type Matrix [][]json.Number

// Frame is a reference image with the keypoints that the bundle's model gives for it.
type Frame struct {
	Pixels    []byte    `json:"pixels"`
	Keypoints []float64 `json:"keypoints"`
}
