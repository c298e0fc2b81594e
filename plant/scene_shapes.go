package plant

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
)

// Limits on a scene.
const (
	maxShapes  = 64
	maxCorners = 32
)

// ShapeKind says what a shape's points and size mean.
type ShapeKind int

// The kinds of shape.
const (
	Disc    ShapeKind = iota // a centre, and the radius; a ball in depth views
	Rod                      // two ends, and the width
	Polygon                  // its corners, in order round it
)

// Shape is one thing drawn in a scene. Plant.Place gives its points.
type Shape struct {
	Kind   ShapeKind
	Points int
	Size   float64 // in metres
	Shade  float64 // its brightness, from 0 to 1; unused in depth views
}

type shapeTable struct {
	Disc                 []expression
	Rod, Polygon         [][]expression
	Radius, Width, Shade expression
}

// readShapes reads [scene.shapes], in the order of the file.
func (b *builder) readShapes() error {
	s, tables := &b.Scene, b.doc.Scene.Shapes
	if len(tables) > maxShapes {
		return b.file.At("scene.shapes", fmt.Errorf("more than the limit of %d shapes", maxShapes))
	}
	if len(tables) == 0 {
		b.markKeypoints()
	}
	scope := b.extend(nil)
	for j, output := range b.outputPolynomials() {
		scope.Values[b.Outputs[j]] = poly.Whole(output)
	}
	names := map[string]expression{}
	for name := range tables {
		names[name] = ""
	}
	for _, name := range inOrder(b, "scene.shapes", names) {
		if err := b.readShape("scene.shapes."+name, tables[name], scope); err != nil {
			return err
		}
	}
	var coordinates []poly.Float
	for _, coordinate := range s.points {
		coordinates = append(coordinates, poly.ToFloat(coordinate))
	}
	s.placer = poly.Compile(coordinates...)
	// A state that moves a shape but no keypoint changes the image too, so it needs a region.
	for _, d := range b.Deviations {
		if _, given := b.Region[d.Name]; !given && slices.ContainsFunc(s.points, d.In) {
			b.Region[d.Name] = [...]float64{Linear: 1, Angle: math.Pi, Attitude: 1}[d.Kind]
		}
	}
	return nil
}

func (b *builder) readShape(key string, table shapeTable, scope poly.Scope) (err error) {
	s := &b.Scene
	var shape Shape
	var points [][]expression
	switch disc, rod, polygon, radius, width := table.Disc != nil, table.Rod != nil, table.Polygon != nil, table.Radius != "", table.Width != ""; {
	case disc && radius && !rod && !polygon && !width:
		shape.Kind, points = Disc, [][]expression{table.Disc}
		shape.Size, err = b.number(key+".radius", table.Radius, shortestLength, longestLength)
	case len(table.Rod) == 2 && width && !disc && !polygon && !radius:
		shape.Kind, points = Rod, table.Rod
		shape.Size, err = b.number(key+".width", table.Width, shortestLength, longestLength)
	case polygon && s.Channels > 1:
		err = b.file.At(key, errors.New("depth views have discs and rods, but no polygons"))
	case len(table.Polygon) >= 3 && len(table.Polygon) <= maxCorners && !disc && !rod && !radius && !width:
		shape.Kind, points = Polygon, table.Polygon
	default:
		err = b.file.At(key, fmt.Errorf("a shape is {disc = point, radius = r}, {rod = [point, point], width = w} or {polygon = [3 to %d points]}", maxCorners))
	}
	if err != nil {
		return err
	}
	if shape.Shade, err = b.brightness(key+".shade", table.Shade, 1); err != nil {
		return err
	}
	for _, point := range points {
		if len(point) != s.dimensions() {
			return b.file.At(key, fmt.Errorf("a point of this scene has %d coordinates, not %d", s.dimensions(), len(point)))
		}
		var coordinates [3]poly.Exact
		for axis, text := range point {
			value, err := polynomial(string(text), scope)
			if err != nil {
				return b.file.At(key, err)
			}
			coordinates[axis] = value.Reduce(b.System.Spheres)
		}
		s.points = append(s.points, coordinates[:]...)
	}
	shape.Points = len(points)
	s.Shapes = append(s.Shapes, shape)
	return nil
}

// markKeypoints makes the default shapes: a disc on each keypoint. Each is smaller than the one before, and
// the shades alternate, so that they can be told apart and none can hide another.
func (b *builder) markKeypoints() {
	s, outputs, count := &b.Scene, b.outputPolynomials(), len(b.Keypoints)
	largest := max(3.5, float64(max(s.Width, s.Height))/24) * s.Span / float64(s.Width)
	for i, k := range b.Keypoints {
		var point [3]poly.Exact
		outputs = outputs[copy(point[:k.Size], outputs):]
		s.points = append(s.points, point[:]...)
		shape := Shape{Kind: Disc, Points: 1, Size: largest * float64(3*count-2*i) / float64(3*count)}
		if s.Channels == 1 {
			// Tenths of the way from the background to whichever of black and white is farther.
			contrast := float64([...]int{10, 5, 8, 3, 9, 4, 7}[i%7]) / 10
			shape.Shade = s.Background + float64(contrast*(math.Round(1-s.Background)-s.Background))
		}
		s.Shapes = append(s.Shapes, shape)
	}
}
