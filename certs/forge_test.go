package certs_test

import (
	"encoding/json"
	"regexp"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// verdict packs the contents with correct hashes, and returns why they are not certified.
func verdict(contents bundlefile.Contents) error {
	bundle, err := certs.Open(must(contents.Encode()))
	if err != nil {
		return err
	}
	return bundle.Verify().Err()
}

// wantVerdict requires a refusal that matches the pattern, or none if that is empty.
func wantVerdict(t *testing.T, contents bundlefile.Contents, pattern string) {
	t.Helper()
	switch err := verdict(contents); {
	case err == nil && pattern != "":
		t.Errorf("certified; want a refusal like %q", pattern)
	case err != nil && (pattern == "" || !regexp.MustCompile(pattern).MatchString(err.Error())):
		t.Errorf("refused with %q; want %q", err, pattern)
	}
}

// blank is a block of zeros. Its basis is all that the checker needs, where each term has one place to go.
func blank(basis ...string) []bundlefile.Gram {
	gram := bundlefile.Gram{Basis: basis}
	for i := range basis {
		gram.Matrix = append(gram.Matrix, make([]json.Number, i+1))
	}
	return []bundlefile.Gram{gram}
}

// times is the multiplier c·m².
func times(c, m string) []bundlefile.Gram {
	return []bundlefile.Gram{{Basis: []string{m}, Matrix: bundlefile.Matrix{{json.Number(c)}}}}
}

type multipliers = map[string][]bundlefile.Gram

// scalar is a bundle, proved by hand, that says of ẋ = rate, with no inputs, that x² ≤ 1/4 converges.
func scalar(rate, more string) bundlefile.Contents {
	return bundlefile.Contents{
		Plant:  []byte("name = 'scalar'\nstates = ['x']\n" + more + "\n[dynamics]\nx = '" + rate + "'\n[keypoints]\np = ['x']\n"),
		Policy: []byte(`{"format": 1, "outputs": [{"name": "p.x", "reference": "0"}]}`),
		Claims: []bundlefile.Claim{{
			Kind: "ideal", Lyapunov: poly.Terms{"x^2": "1"}, Level: "1/4", Margin: "1e-9",
			Extent: map[string]string{"x": "0.60004"}, Witnesses: map[string][]string{"x": {"0.49999"}},
			Proofs: map[string]bundlefile.Proof{
				"positive":  {Squares: blank("x")},
				"decrease/": {Squares: blank("x")},
				"extent/x":  {Squares: blank("1"), Multipliers: multipliers{"level": times("1", "1")}},
			},
		}},
	}
}

// perceived turns a scalar bundle's claim into a perception claim, with the given multipliers for its decrease.
func perceived(c bundlefile.Contents, decrease multipliers) bundlefile.Contents {
	c.Model = must(modelcard.Attach(nil, modelcard.Card{
		Sight: must(plant.Parse("plant.toml", c.Plant)).Sight(), ErrorBound: 0.001, Region: map[string]float64{"x": 1},
	}))
	claim := &c.Claims[0]
	claim.Kind, claim.Inner, claim.KeypointError, claim.Residual = "perception", "0.01", "0.00299996", map[string]string{"x": "0.1104"}
	claim.Proofs["decrease/"] = bundlefile.Proof{Squares: blank("1", "x"), Multipliers: decrease}
	claim.Proofs["residual/x"] = claim.Proofs["extent/x"]
	for _, name := range []string{"view/p.x/low", "view/p.x/high"} {
		claim.Proofs[name] = bundlefile.Proof{Squares: blank("1", "x"), Multipliers: multipliers{"level": times("1", "1")}}
	}
	return c
}

// driven is a scalar bundle for ẋ = x + gain·u, under the policy u = command·x.
func driven(gain, command string) bundlefile.Contents {
	c := scalar("x + "+gain+"*u", "inputs = ['u']")
	c.Policy = []byte(`{"format": 1, "outputs": [{"name": "p.x", "reference": "0"}],
		"inputs": [{"name": "u", "trim": "0", "command": {"p.x": "` + command + `"}}]}`)
	c.Claims[0].Proofs["decrease/f"] = c.Claims[0].Proofs["decrease/"]
	return c
}

func editPolicy(c *bundlefile.Contents, edit func(*controller.Policy)) {
	policy := must(controller.Decode(c.Policy))
	edit(policy)
	c.Policy = must(policy.Encode())
}
