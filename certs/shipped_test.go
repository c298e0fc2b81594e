package certs_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
)

func TestEveryShippedBundleVerifiesAndHoldsItsPlant(t *testing.T) {
	paths := must(filepath.Glob("../examples/*/*.basin"))
	if len(paths) == 0 {
		t.Fatal("no bundle is shipped")
	}
	for _, path := range paths {
		name := filepath.Base(filepath.Dir(path))
		t.Run(name, func(t *testing.T) {
			data, _, err := examples.Bundle(name)
			bundle := must(certs.Open(must(data, err)))
			if !bytes.Equal(bundle.Plant.Source, must(os.ReadFile(filepath.Join(filepath.Dir(path), "plant.toml")))) {
				t.Error("the bundle was made from another plant.toml; run `make bundles`")
			}
			report := bundle.Verify()
			if err := report.Err(); err != nil {
				t.Fatal(err)
			}
			for _, c := range report.Claims {
				for state, extent := range c.Extent {
					if c.Reach[state] <= 0 || c.Reach[state] > extent {
						t.Errorf("%s: %s reaches %g, with an extent of %g", c.Kind, state, c.Reach[state], extent)
					}
				}
			}
		})
	}
}

// The checker must not share the mistakes of the code whose work it checks.
func TestTheCheckerDoesNotImportSynthesis(t *testing.T) {
	const module = "github.com/basin-control/basin/"
	packages := strings.Fields(string(must(exec.Command("go", "list", "-deps", ".").Output())))
	if !slices.Contains(packages, module+"poly") {
		t.Fatalf("go list gave %v", packages)
	}
	for _, name := range packages {
		if top, _, _ := strings.Cut(strings.TrimPrefix(name, module), "/"); slices.Contains([]string{"synth", "sim", "report"}, top) {
			t.Errorf("certs imports %s", name)
		}
	}
}
