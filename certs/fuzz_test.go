package certs_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
)

// FuzzVerifyDiscrete mutates the policy and the claim of a discrete loop for ẋ = x + k·u. With a tolerance of 120%, k may
// be zero, so whatever is certified for that plant is false.
func FuzzVerifyDiscrete(f *testing.F) {
	const (
		file = "name = 's'\nstates = ['x']\ninputs = ['u']\nparameters.k = 1\ntolerances.k = '5%'\ndisturbances.d = 0.001\n" +
			"dynamics.x = 'x + k*u + d + x^2/10'\nkeypoints.p = ['x']\nlimits.u = [-9, 9]\n"
		policy = `{"format": 2, "outputs": [{"name": "p.x", "reference": "0"}],
"inputs": [{"name": "u", "trim": "0", "limits": ["-9", "9"], "command": {"pose.1": "-5", "latent.1": "-0.01"}}], "latent": [{"command.1": "1"}],
"discrete": {"mix": [{"p.x": "1"}], "straighten": [{"mix.1^3": "0.001"}], "seed": [{}], "bend": [[{"latent.1": "0.0001"}]]}}`
		claims = `[{"kind": "sampled", "keypoint_error": "0.001", "extent": {"x": "0.5"}, "residual": {"x": "0.05"}, "discrete": {
"period": "0.02", "drift": "0.002", "latency": "0.02", "jitter": "0.002", "offset": "0", "resolution": {"u": "0.001"}, "idle": {"u": "0"},
"start": {"x": "0.1"}, "margin": {"x": "0"}, "held": ["x"], "release": "0.5", "cells": [1, 0, 0], "transient": 20}}]`
	)
	model := must(modelcard.Attach(nil, modelcard.Card{
		Sight: must(plant.Parse("p", []byte(file))).Sight(), ErrorBound: 0.001, Region: map[string]float64{"x": 1},
	}))
	judge := func(file string, policy, claims []byte) error {
		c := bundlefile.Contents{Plant: []byte(file), Policy: policy, Model: model}
		if err := json.Unmarshal(claims, &c.Claims); err != nil {
			return err
		}
		return verdict(c)
	}
	if err := judge(file, []byte(policy), []byte(claims)); err != nil {
		f.Fatal(err)
	}
	f.Add([]byte(policy), []byte(claims))
	f.Fuzz(func(t *testing.T, policy, claims []byte) {
		if judge(file, policy, claims) == nil && judge(strings.Replace(file, "5%", "120%", 1), policy, claims) == nil &&
			strings.Contains(string(claims), "sampled") { // an ideal claim is about the nominal plant
			t.Fatal("a loop that may have no motor was certified")
		}
	})
}
