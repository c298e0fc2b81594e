package poly_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/poly"
)

// The rate of V = x² + y² along a damped rotation.
func Example() {
	scope := poly.Scope{Values: map[string]poly.Ratio{"x": poly.Whole(poly.Linear(0)), "y": poly.Whole(poly.Linear(1))}}
	read := func(text string) poly.Exact {
		ratio, err := poly.Parse(text, scope)
		if err != nil {
			log.Fatal(err)
		}
		return ratio.Numerator
	}
	rate := read("x^2 + y^2").Along([]poly.Exact{read("y"), read("-x - 0.1*y")})
	fmt.Println(poly.FormatTerms(rate, []string{"x", "y"}))
	// Output: map[y^2:-0.2]
}
