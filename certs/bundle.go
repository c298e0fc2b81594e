// Package certs opens bundles, checks their proofs exactly, and monitors a running loop against them.
//
// The checker trusts nothing that a solver said. It rebuilds every obligation from the plant, the policy and the
// Lyapunov function in rational arithmetic, and takes only multipliers and Gram matrices from the bundle.
// docs/bundle-format.md states the obligations, and why they are enough.
package certs

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
)

// ErrAltered reports a bundle whose entries do not match its manifest.
var ErrAltered = bundlefile.ErrAltered

// Bundle is an opened bundle. Nothing in it is proved until Verify says so.
type Bundle struct {
	Plant  *plant.Plant
	Policy *controller.Policy
	Model  []byte // the keypoint network as ONNX; empty if there is none
	Frames []Frame
	Claims []*Claim // at most one of each kind, weakest first
}

// Frame is a reference image, 8-bit and planar, with the keypoints that the model should give for it.
type Frame struct {
	Pixels    []byte
	Keypoints []float64
}

// Open reads a bundle and checks its hashes.
func Open(data []byte) (*Bundle, error) {
	contents, err := bundlefile.Decode(data)
	if err != nil {
		return nil, err
	}
	b := &Bundle{Model: contents.Model}
	if b.Plant, err = plant.Parse("plant.toml", contents.Plant); err != nil {
		return nil, err
	}
	if b.Policy, err = controller.Decode(contents.Policy); err != nil {
		return nil, fmt.Errorf("policy.json: %w", err)
	}
	for _, frame := range contents.Frames {
		b.Frames = append(b.Frames, Frame(frame))
	}
	for _, stored := range contents.Claims {
		claim, err := b.readClaim(stored)
		if err != nil {
			return nil, fmt.Errorf("proofs.json: claim %.20q: %w", stored.Kind, err)
		}
		b.Claims = append(b.Claims, claim)
	}
	if len(b.Claims) == 0 {
		return nil, errors.New("proofs.json: there are no claims")
	}
	slices.SortFunc(b.Claims, func(x, y *Claim) int { return slices.Index(kinds, x.Kind) - slices.Index(kinds, y.Kind) })
	return b, nil
}

// Claim returns the bundle's claim of the given kind, or nil.
func (b *Bundle) Claim(kind Kind) *Claim {
	for _, c := range b.Claims {
		if c.Kind == kind {
			return c
		}
	}
	return nil
}

// Strongest returns the claim that covers most of what happens on a rig.
func (b *Bundle) Strongest() *Claim { return b.Claims[len(b.Claims)-1] }

// checkPolicy requires the policy that will run to have the plant's own outputs, inputs, trim and limits, as the
// obligations assume.
func (b *Bundle) checkPolicy() error {
	p, s := b.Plant, &b.Plant.System
	if len(b.Policy.Outputs) != len(p.Outputs) || len(b.Policy.Inputs) != len(p.Inputs) {
		return errors.New("the policy does not have the plant's keypoints and inputs")
	}
	for j, out := range b.Policy.Outputs {
		if out.Name != p.Outputs[j] || !same(out.Reference, s.Reference[j]) {
			return fmt.Errorf("the policy's name or goal value for %s is not the plant's", p.Outputs[j])
		}
	}
	for j, in := range b.Policy.Inputs {
		if in.Name != p.Inputs[j] || !same(in.Trim, s.Trim[j]) || !same(in.Low, s.Low[j]) || !same(in.High, s.High[j]) {
			return fmt.Errorf("the policy's name, trim or limits for %s are not the plant's", p.Inputs[j])
		}
	}
	return nil
}

func same(x, y *big.Rat) bool { return x == y || x != nil && y != nil && x.Cmp(y) == 0 }
