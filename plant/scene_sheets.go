package plant

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/spatial/r3"
)

// Sheet is a printed landmark that is fixed in the room: a black dot in the middle of a square white card.
type Sheet struct {
	Name string
	// At is the dot's centre, and Facing the unit vector that stands out of the card's front.
	At, Facing [3]float64
	// Radius is the dot's, and Card the card's side, in metres.
	Radius, Card float64
}

const (
	// paperShade leaves room for a brighter exposure, and inkShade is a matt toner's share of it.
	paperShade, inkShade = 0.8, 0.06
	// usualCard is a card's side, in radii of its dot.
	usualCard = 3.5
	// sheetGrain is what a sheet's corners are rounded to, in metres, for they are part of Sight.
	sheetGrain = 1e-7
	// A sheet is no farther from the origin than farthestSheet, and no smaller than smallestDot, in metres.
	farthestSheet, smallestDot = 1e4, 1e-3
)

type sheetTable struct {
	At, Facing   []expression
	Radius, Card expression
}

// readSheets reads [scene.sheets], and adds each dot to the landmarks.
func (b *builder) readSheets() error {
	s, names := &b.Scene, map[string]expression{}
	for name := range b.doc.Scene.Sheets {
		names[name] = ""
	}
	for _, name := range inOrder(b, "scene.sheets", names) {
		key := "scene.sheets." + name
		switch {
		case !namePattern.MatchString(name):
			return b.file.At(key, errLandmarkName)
		case slices.Contains(s.Landmarks, name):
			return b.file.At(key, errors.New("[scene.landmarks] has this name too; a sheet is a landmark already"))
		case len(s.Landmarks) == MaxLandmarks:
			return b.file.At(key, fmt.Errorf("more than the limit of %d landmarks", MaxLandmarks))
		}
		sheet, err := b.readSheet(key, b.doc.Scene.Sheets[name])
		if err != nil {
			return err
		}
		sheet.Name = name
		s.Sheets, s.Landmarks = append(s.Sheets, sheet), append(s.Landmarks, name)
		s.Camera.points = append(s.Camera.points, grained(vector(sheet.At))...)
	}
	return nil
}

func (b *builder) readSheet(key string, table sheetTable) (sheet Sheet, err error) {
	if len(table.At) != 3 || len(table.Facing) != 3 || table.Radius == "" {
		return sheet, b.file.At(key, errors.New("a sheet is {at = [x, y, z], facing = [x, y, z], radius = r}, in metres"))
	}
	for axis := range 3 {
		if sheet.At[axis], err = b.number(key+".at", table.At[axis], -farthestSheet, farthestSheet); err != nil {
			return sheet, err
		}
		if sheet.Facing[axis], err = b.number(key+".facing", table.Facing[axis], -farthestSheet, farthestSheet); err != nil {
			return sheet, err
		}
	}
	if r3.Norm(vector(sheet.Facing)) < sheetGrain {
		return sheet, b.file.At(key+".facing", errors.New("give the direction that the print faces, such as [-1, 0, 0]"))
	}
	sheet.Facing = coordinates(r3.Unit(vector(sheet.Facing)))
	if sheet.Radius, err = b.number(key+".radius", table.Radius, smallestDot, farthestSheet); err != nil {
		return sheet, err
	}
	if sheet.Card = usualCard * sheet.Radius; table.Card != "" {
		sheet.Card, err = b.number(key+".card", table.Card, 2*sheet.Radius, usualCard*farthestSheet)
	}
	return sheet, err
}

// drawSheets adds each sheet's card and dot to the shapes. A card's edges are level, or on the floor run along x and y.
func (b *builder) drawSheets() {
	s := &b.Scene
	for _, sheet := range s.Sheets {
		facing := vector(sheet.Facing)
		across := r3.Vec{X: 1}
		if level := r3.Cross(r3.Vec{Z: 1}, facing); r3.Norm(level) > sheetGrain {
			across = r3.Unit(level)
		}
		upwards := r3.Cross(facing, across)
		regular := func(kind ShapeKind, corners int, radius, shade float64) {
			for corner := range corners {
				sin, cos := math.Sincos(math.Pi * float64(2*corner+1) / float64(corners))
				s.points = append(s.points, grained(r3.Add(vector(sheet.At), r3.Add(r3.Scale(radius*cos, across), r3.Scale(radius*sin, upwards))))...)
			}
			s.Shapes = append(s.Shapes, Shape{Kind: kind, Points: corners, Shade: shade, RGB: [3]float64{shade, shade, shade}})
		}
		regular(Polygon, 4, sheet.Card/math.Sqrt2, paperShade)
		const turn = 2 * math.Pi / maxCorners // the corners lie a little outside the dot, so that they enclose its area
		regular(Curve, maxCorners, sheet.Radius*math.Sqrt(turn/math.Sin(turn)), inkShade)
	}
}

func grained(point r3.Vec) (exact []poly.Exact) {
	for _, value := range coordinates(point) {
		exact = append(exact, poly.Constant(poly.Decimal(math.Round(value/sheetGrain)/math.Round(1/sheetGrain))))
	}
	return exact
}

// checkSheets requires the camera to be before each sheet at the goal.
func (b *builder) checkSheets() error {
	camera := vector(b.Viewpoint(b.Goal).Position)
	for _, sheet := range b.Scene.Sheets {
		if r3.Dot(r3.Sub(camera, vector(sheet.At)), vector(sheet.Facing)) <= 0 {
			return b.file.At("scene.sheets."+sheet.Name+".facing", errors.New("at the goal the camera is behind this sheet; `facing` points out of its printed side"))
		}
	}
	return nil
}
