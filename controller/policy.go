// Package controller holds a polynomial output-feedback policy, and runs it.
//
// With y the keypoints less their values at the goal, and z the latent state:
//
//	u = saturate(trim + k(z, y)),  ż = l(z, y).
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

// Format is the version of policy.json.
const Format = 1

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
	Latent  []poly.Exact // l: the rate of each latent state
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
func LatentNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = "latent." + strconv.Itoa(i+1)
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
	names := LatentNames(latent)
	for _, out := range p.Outputs {
		names = append(names, out.Name)
	}
	return names
}

type storedPolicy struct {
	Format  int            `json:"format"`
	Outputs []storedOutput `json:"outputs"`
	Inputs  []storedInput  `json:"inputs"`
	Latent  []poly.Terms   `json:"latent"`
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
	case stored.Format > Format:
		return nil, fmt.Errorf("the policy has format %d and this basin reads %d; upgrade basin", stored.Format, Format)
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0:
		return nil, errors.New("there is more text after the policy")
	case stored.Format != Format:
		return nil, errors.New("the policy states no format version")
	case len(stored.Latent) > MaxLatent || len(stored.Inputs) > maxChannels || len(stored.Outputs) > maxChannels:
		return nil, fmt.Errorf("a policy has at most %d latent states, and %d inputs and outputs", MaxLatent, maxChannels)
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
	p := &Policy{}
	for _, out := range s.Outputs {
		p.Outputs = append(p.Outputs, Output{out.Name, number(out.Reference)})
	}
	polynomial := func(terms poly.Terms) poly.Exact {
		value, err := terms.Parse(p.variables(len(s.Latent)))
		failures = append(failures, err, poly.CheckRange(value))
		return value
	}
	for _, stored := range s.Inputs {
		in := Input{Name: stored.Name, Trim: number(stored.Trim), Command: polynomial(stored.Command)}
		if len(stored.Limits) == 2 {
			in.Low, in.High = number(stored.Limits[0]), number(stored.Limits[1])
		} else if len(stored.Limits) != 0 {
			return nil, fmt.Errorf("the limits of %.40q are not a pair", in.Name)
		}
		p.Inputs = append(p.Inputs, in)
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
	return p, nil
}
