// Package controller holds a polynomial output-feedback policy, and runs it.
//
// With y the keypoints less their values at the goal, and z the latent state, a continuous policy is
//
//	u = saturate(trim + k(z, y)),  ż = l(z, y).
//
// A discrete policy takes one step for each frame that the camera exposes; see Discrete.
package controller

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"

	"github.com/basin-control/basin/poly"
)

// Format is the version of a continuous policy's policy.json. That of a discrete policy is one more.
const Format = 1

const discreteFormat = 2

// Limits on a policy.
const (
	MaxLatent   = 32
	MaxDegree   = 4
	maxChannels = 32
	maxSize     = 4 << 20 // bytes of policy.json
)

// Policy is a policy with exact coefficients. The variables of its polynomials are the latent states, then the outputs.
type Policy struct {
	Outputs []Output
	Inputs  []Input
	Latent  []poly.Exact // l: the rate of each latent state, or its next value
	// Discrete is nil for a continuous policy. Otherwise it says what the variables are.
	Discrete *Discrete
}

// Output is a keypoint coordinate that the policy reads.
type Output struct {
	Name      string
	Reference *big.Rat
}

// Input is a command that the policy writes.
type Input struct {
	Name      string
	Trim      *big.Rat
	Low, High *big.Rat   // both nil if the input has no limits
	Command   poly.Exact // k
}

// LatentNames returns the names of n latent states.
func LatentNames(n int) []string { return numbered("latent", n) }

func numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = prefix + "." + strconv.Itoa(i+1)
	}
	return names
}

// Degree is the highest degree of the policy's polynomials.
func (p *Policy) Degree() int {
	degree := 0
	for _, l := range p.Latent {
		degree = max(degree, l.Degree())
	}
	for _, in := range p.Inputs {
		degree = max(degree, in.Command.Degree())
	}
	return degree
}

// variables names the variables of a policy with the given number of latent states.
func (p *Policy) variables(latent int) []string {
	if p.Discrete != nil {
		return slices.Concat(LatentNames(latent), numbered("pose", len(p.Discrete.Mix)), numbered("command", len(p.Inputs)))
	}
	return slices.Concat(LatentNames(latent), p.outputNames())
}

func (p *Policy) outputNames() (names []string) {
	for _, out := range p.Outputs {
		names = append(names, out.Name)
	}
	return names
}

type storedPolicy struct {
	Format   int             `json:"format"`
	Outputs  []storedOutput  `json:"outputs"`
	Inputs   []storedInput   `json:"inputs"`
	Latent   []poly.Terms    `json:"latent"`
	Discrete *storedDiscrete `json:"discrete,omitempty"`
}

type storedOutput struct {
	Name      string `json:"name"`
	Reference string `json:"reference"`
}

type storedInput struct {
	Name    string     `json:"name"`
	Trim    string     `json:"trim"`
	Limits  []string   `json:"limits,omitempty"`
	Command poly.Terms `json:"command"`
}

// Encode returns policy.json.
func (p *Policy) Encode() ([]byte, error) {
	names, stored := p.variables(len(p.Latent)), storedPolicy{Format: Format, Latent: []poly.Terms{}}
	for _, out := range p.Outputs {
		stored.Outputs = append(stored.Outputs, storedOutput{out.Name, poly.FormatNumber(out.Reference)})
	}
	for _, in := range p.Inputs {
		s := storedInput{Name: in.Name, Trim: poly.FormatNumber(in.Trim), Command: poly.FormatTerms(in.Command, names)}
		if in.Low != nil {
			s.Limits = []string{poly.FormatNumber(in.Low), poly.FormatNumber(in.High)}
		}
		stored.Inputs = append(stored.Inputs, s)
	}
	for _, l := range p.Latent {
		stored.Latent = append(stored.Latent, poly.FormatTerms(l, names))
	}
	if p.Discrete != nil {
		stored.Format, stored.Discrete = discreteFormat, p.storeDiscrete()
	}
	return json.MarshalIndent(stored, "", "  ")
}

// Decode reads policy.json.
func Decode(data []byte) (*Policy, error) {
	if len(data) > maxSize {
		return nil, fmt.Errorf("the policy is larger than the limit of %d bytes", maxSize)
	}
	var stored storedPolicy
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&stored)
	switch {
	case stored.Format > discreteFormat:
		return nil, fmt.Errorf("the policy has format %d and this basin reads %d; upgrade basin", stored.Format, discreteFormat)
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0:
		return nil, errors.New("there is more text after the policy")
	case stored.Format < Format:
		return nil, errors.New("the policy states no format version")
	case (stored.Format == discreteFormat) != (stored.Discrete != nil):
		return nil, errors.New("a policy of format 2, and no other, has `discrete`")
	case len(stored.Latent) > MaxLatent && stored.Discrete == nil || len(stored.Latent) > maxDiscreteLatent:
		return nil, fmt.Errorf("a policy has at most %d latent states, or %d if it is discrete", MaxLatent, maxDiscreteLatent)
	case len(stored.Inputs) > maxChannels || len(stored.Outputs) > maxChannels:
		return nil, fmt.Errorf("a policy has at most %d inputs and outputs", maxChannels)
	}
	return stored.parse()
}

func (s storedPolicy) parse() (*Policy, error) {
	var failures []error
	number := func(text string) *big.Rat {
		value, err := poly.ParseNumber(text)
		if err == nil {
			err = poly.CheckRange(poly.Constant(value))
		}
		failures = append(failures, err)
		return value
	}
	p := &Policy{Inputs: make([]Input, len(s.Inputs))}
	for _, out := range s.Outputs {
		p.Outputs = append(p.Outputs, Output{out.Name, number(out.Reference)})
	}
	if s.Discrete != nil {
		var err error
		if p.Discrete, err = s.Discrete.parse(p.outputNames(), len(s.Latent)); err != nil {
			return nil, err
		}
	}
	polynomial := func(terms poly.Terms) poly.Exact {
		value, err := terms.Parse(p.variables(len(s.Latent)))
		failures = append(failures, err, poly.CheckRange(value))
		return value
	}
	for j, stored := range s.Inputs {
		in := Input{Name: stored.Name, Trim: number(stored.Trim), Command: polynomial(stored.Command)}
		if len(stored.Limits) == 2 {
			in.Low, in.High = number(stored.Limits[0]), number(stored.Limits[1])
		} else if len(stored.Limits) != 0 {
			return nil, fmt.Errorf("the limits of %.40q are not a pair", in.Name)
		}
		p.Inputs[j] = in
	}
	for _, terms := range s.Latent {
		p.Latent = append(p.Latent, polynomial(terms))
	}
	if k := slices.IndexFunc(failures, func(err error) bool { return err != nil }); k >= 0 {
		return nil, failures[k]
	}
	if p.Degree() > MaxDegree {
		return nil, fmt.Errorf("the policy has degree %d, above the limit of %d", p.Degree(), MaxDegree)
	}
	if p.Discrete != nil {
		return p, p.CheckDiscrete()
	}
	return p, nil
}
