// Package modeltest loads plants for the tests of synthesis.
package modeltest

import (
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

// Example returns an example's plant.
func Example(t testing.TB, name string) *plant.Plant {
	t.Helper()
	data, _, err := examples.Plant(name)
	if err != nil {
		t.Fatal(err)
	}
	return Parse(t, string(data))
}

// Parse returns the plant that a text describes.
func Parse(t testing.TB, text string) *plant.Plant {
	t.Helper()
	p, err := plant.Parse("plant.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}
