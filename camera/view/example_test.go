package view_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/camera/view"
)

// The corners of a 2 m square, seen in perspective, fix the plane. Its diagonals cross at its centre.
func Example() {
	plane, err := view.NewPlane(view.Config{Marks: []view.Mark{
		{Pixel: []float64{100, 400}, Plane: []float64{0, 0}},
		{Pixel: []float64{500, 400}, Plane: []float64{2, 0}},
		{Pixel: []float64{400, 100}, Plane: []float64{2, 2}},
		{Pixel: []float64{200, 100}, Plane: []float64{0, 2}},
	}}, 640, 480)
	if err != nil {
		log.Fatal(err)
	}
	x, y := plane.Point(300, 200)
	fmt.Printf("%.3f %.3f\n", x, y)
	// Output: 1.000 1.000
}
