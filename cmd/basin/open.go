package main

import (
	"fmt"
	"os"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

// openPlant reads a plant file, or the example so named, and says on stderr what was rounded or looks mistaken.
func openPlant(nameOrPath string) (*plant.Plant, error) {
	data, name, err := examples.Plant(nameOrPath)
	if err != nil {
		return nil, err
	}
	p, err := plant.Parse(name, data)
	if err != nil {
		return nil, err
	}
	for _, warning := range p.Warnings {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	for _, approximation := range p.Approximations {
		fmt.Fprintln(os.Stderr, "note:", approximation)
	}
	return p, nil
}

// openBundle opens a bundle file, or the example so named, without verifying it.
func openBundle(nameOrPath string) (*certs.Bundle, error) {
	data, name, err := examples.Bundle(nameOrPath)
	if err != nil {
		return nil, err
	}
	bundle, err := certs.Open(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return bundle, nil
}
