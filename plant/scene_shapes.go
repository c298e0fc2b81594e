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
	Curve                    // a polygon whose edges are so short that no lens bends them
)

// Shape is one thing drawn in a scene. Plant.Place gives its points.
type Shape struct {
	Kind   ShapeKind
	Points int
	Size   float64    // in metres
	Shade  float64    // its brightness, from 0 to 1; unused in depth views
	RGB    [3]float64 // its brightness in each channel
}

type shapeTable struct {
	Disc                 []expression
	Rod, Polygon         [][]expression
	Radius, Width, Shade expression
	RGB                  []expression `toml:"rgb"`
}

// readShapes reads [scene.shapes], in the order of the file.
func (b *builder) readShapes() error {
	s, tables := &b.Scene, b.doc.Scene.Shapes
	if len(tables) > maxShapes {
		return b.file.At("scene.shapes", fmt.Errorf("more than the limit of %d shapes", maxShapes))
	}
	if len(tables) == 0 {
		b.markLandmarks()
	}
	scope := b.sceneScope()
	names := map[string]expression{}
	for name := range tables {
		names[name] = ""
	}
	for _, name := range inOrder(b, "scene.shapes", names) {
		if err := b.readShape("scene.shapes."+name, tables[name], scope); err != nil {
			return err
		}
	}
	b.drawSheets()
	s.placer = compileExact(s.points)
	moving := s.points
	if s.Camera != nil {
		moving = slices.Concat(moving, s.Camera.points)
	}
	// A state that moves a shape or the camera but no keypoint changes the image too, so it needs a region.
	for _, d := range b.Deviations {
		if _, given := b.Region[d.Name]; !given && slices.ContainsFunc(moving, d.In) {
			b.Region[d.Name] = [...]float64{Linear: 1, Angle: math.Pi, Attitude: 1}[d.Kind]
		}
	}
	return nil
}

func compileExact(coordinates []poly.Exact) *poly.Program {
	var rounded []poly.Float
	for _, coordinate := range coordinates {
		rounded = append(rounded, poly.ToFloat(coordinate))
	}
	return poly.Compile(rounded...)
}

// sceneScope holds the names that a point of the scene may use.
func (b *builder) sceneScope() poly.Scope {
	scope := b.extend(nil)
	for j, output := range b.outputPolynomials() {
		scope.Values[b.Outputs[j]] = poly.Whole(output)
	}
	return scope
}

// readPoint reads a point of the scene. Before a pinhole camera it may leave out z, and be a landmark's name.
func (b *builder) readPoint(key string, point []expression, scope poly.Scope) (at [3]poly.Exact, err error) {
	s := &b.Scene
	if s.Camera != nil && len(point) == 1 && s.Camera.placer != nil {
		if i := slices.Index(s.Landmarks, string(point[0])); i >= 0 {
			return [3]poly.Exact(s.Camera.points[3*(cameraPoints+i):]), nil
		}
	}
	if s.Camera != nil && len(point) != 2 && len(point) != 3 {
		return at, b.file.At(key, errors.New(`a point of this scene is [x, y, z], or [x, y] where z is 0; a shape's may be ["name"] of a landmark`))
	} else if s.Camera == nil && len(point) != s.dimensions() {
		return at, b.file.At(key, fmt.Errorf("a point of this scene has %d coordinates, not %d", s.dimensions(), len(point)))
	}
	for axis, text := range point {
		value, err := polynomial(string(text), scope)
		if err != nil {
			return at, b.file.At(key, err)
		}
		at[axis] = value.Reduce(b.System.Spheres)
	}
	return at, nil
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
	case polygon && s.Views() > 1:
		err = b.file.At(key, errors.New("depth views have discs and rods, but no polygons"))
	case len(table.Polygon) >= 3 && len(table.Polygon) <= maxCorners && !disc && !rod && !radius && !width:
		shape.Kind, points = Polygon, table.Polygon
	default:
		err = b.file.At(key, fmt.Errorf("a shape is {disc = point, radius = r}, {rod = [point, point], width = w} or {polygon = [3 to %d points]}", maxCorners))
	}
	if err != nil {
		return err
	}
	if shape.Shade, shape.RGB, err = b.paint(key+".shade", table.Shade, key+".rgb", table.RGB, 1); err != nil {
		return err
	}
	for _, point := range points {
		at, err := b.readPoint(key, point, scope)
		if err != nil {
			return err
		}
		s.points = append(s.points, at[:]...)
	}
	shape.Points = len(points)
	s.Shapes = append(s.Shapes, shape)
	return nil
}

// keypointPlaces returns the x, y and z of each keypoint.
func (b *builder) keypointPlaces() (places []poly.Exact) {
	outputs := b.outputPolynomials()
	for _, k := range b.Keypoints {
		var point [3]poly.Exact
		outputs = outputs[copy(point[:k.Size], outputs):]
		places = append(places, point[:]...)
	}
	return places
}

// markLandmarks makes the default shapes: a disc on each landmark that is no sheet. Each is smaller than the one
// before, and the shades alternate, so that they can be told apart and none can hide another.
func (b *builder) markLandmarks() {
	s, count := &b.Scene, len(b.Scene.Landmarks)-len(b.Scene.Sheets)
	if s.points = b.keypointPlaces(); s.Camera != nil {
		s.points = slices.Clone(s.Camera.points[3*cameraPoints:][:3*count])
	}
	for i := range count {
		largest := max(3.5, float64(max(s.Width, s.Height))/24)
		if s.Camera == nil {
			largest = largest * s.Span / float64(s.Width)
		} else {
			largest *= b.pixelAt(i)
		}
		shape := Shape{Kind: Disc, Points: 1, Size: largest * float64(3*count-2*i) / float64(3*count)}
		if s.Views() == 1 {
			// Tenths of the way from the background to whichever of black and white is farther.
			contrast := float64([...]int{10, 5, 8, 3, 9, 4, 7}[i%7]) / 10
			shape.Shade = s.Background + float64(contrast*(math.Round(1-s.Background)-s.Background))
			shape.RGB = [3]float64{shape.Shade, shape.Shade, shape.Shade}
		}
		if s.Colour { // red, green, blue, yellow, magenta, cyan
			shape.RGB = [...][3]float64{{1, 0.1, 0.1}, {0.1, 1, 0.1}, {0.1, 0.3, 1}, {1, 1, 0.1}, {1, 0.1, 1}, {0.1, 1, 1}}[i%6]
		}
		s.Shapes = append(s.Shapes, shape)
	}
}
