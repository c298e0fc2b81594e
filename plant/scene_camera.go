package plant

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/spatial/r3"
)

const (
	// defaultField is the angle across a webcam's picture, in degrees.
	defaultField = 60
	// No lens sees farther from its axis than this: as a tangent, and for a fisheye in radians.
	widestLens, widestFisheye = 100, math.Pi / 2
	// MaxLandmarks limits the points that a network finds in a pinhole camera's picture.
	MaxLandmarks = 12
)

var errLandmarkName = errors.New("a landmark's name is up to 40 letters, digits and _, starting with a letter")

// Pinhole is a camera with perspective, and with OpenCV's model of a lens.
type Pinhole struct {
	// Focal is the focal length, and Principal the place of the optical axis from the picture's top left corner, in pixels.
	Focal     float64
	Principal [2]float64
	// Distortion is k1, k2, p1, p2 and k3.
	Distortion [5]float64
	// Fisheye, if set, is k1 to k4 of OpenCV's fisheye model, in place of Distortion.
	Fisheye *[4]float64
	// Rides says that the camera moves with the robot.
	Rides bool

	reach  float64      // where the lens model folds back: the squared radius on the plane at unit distance, or a fisheye's squared angle
	points []poly.Exact // x, y and z of the position, the point looked at, the direction that is up, and each landmark
	placer *poly.Program
}

// cameraPoints is the number of a Pinhole's points that come before its landmarks.
const cameraPoints = 3

// Viewpoint is a pinhole camera in one pose. Its directions are of unit length.
type Viewpoint struct {
	Position, Right, Up, Forward [3]float64

	lens *Pinhole
}

func vector(p [3]float64) r3.Vec { return r3.Vec{X: p[0], Y: p[1], Z: p[2]} }

func coordinates(v r3.Vec) [3]float64 { return [3]float64{v.X, v.Y, v.Z} }

// place writes some of the camera's points, from the one with index first on.
func (p *Plant) place(dst [][3]float64, first int, x []float64) {
	var lifted [maxVariables]float64
	p.Lift(lifted[:], x)
	for i := range 3 * len(dst) {
		dst[i/3][i%3] = p.Scene.Camera.placer.At(3*first+i, lifted[:])
	}
}

// Viewpoint returns the pose of the scene's Camera, which must be set, at the state vector x.
func (p *Plant) Viewpoint(x []float64) Viewpoint {
	var pose [cameraPoints][3]float64
	p.place(pose[:], 0, x)
	forward := r3.Unit(r3.Sub(vector(pose[1]), vector(pose[0])))
	right := r3.Unit(r3.Cross(forward, vector(pose[2])))
	return Viewpoint{pose[0], coordinates(right), coordinates(r3.Cross(right, forward)), coordinates(forward), p.Scene.Camera}
}

// Pixel returns where a point appears, in pixels from the top left corner, or NaN if the lens cannot show it.
func (v Viewpoint) Pixel(point [3]float64) (column, row float64) {
	ray := r3.Sub(vector(point), vector(v.Position))
	depth := r3.Dot(ray, vector(v.Forward))
	x, y := r3.Dot(ray, vector(v.Right)), -r3.Dot(ray, vector(v.Up))
	if v.lens.Fisheye != nil {
		return v.lens.throughFisheye(x, y, depth)
	}
	x, y = x/depth, y/depth
	k, r2 := &v.lens.Distortion, x*x+y*y
	if !(depth > 0 && r2 < v.lens.reach) {
		return math.NaN(), math.NaN()
	}
	radial := 1 + r2*(k[0]+r2*(k[1]+r2*k[4]))
	return v.lens.Principal[0] + v.lens.Focal*(radial*x+2*k[2]*x*y+k[3]*(r2+2*x*x)),
		v.lens.Principal[1] + v.lens.Focal*(radial*y+k[2]*(r2+2*y*y)+2*k[3]*x*y)
}

// throughFisheye is Pixel for a ray in the camera's frame. Its distance from the principal point is a polynomial of its angle from the axis.
func (c *Pinhole) throughFisheye(x, y, depth float64) (column, row float64) {
	aside := math.Sqrt(x*x + y*y)
	angle := math.Atan2(aside, depth)
	k, a2 := c.Fisheye, angle*angle
	if !(a2 < c.reach) {
		return math.NaN(), math.NaN()
	}
	scale := c.Focal * angle * (1 + a2*(k[0]+a2*(k[1]+a2*(k[2]+a2*k[3])))) / max(aside, math.SmallestNonzeroFloat64)
	return c.Principal[0] + scale*x, c.Principal[1] + scale*y
}

// Sighted returns the landmarks' places at the state vector x, from the scene's Camera: rightwards, upwards and forwards.
func (p *Plant) Sighted(x []float64) (places []float64) {
	points, v := make([][3]float64, len(p.Scene.Landmarks)), p.Viewpoint(x)
	p.place(points, cameraPoints, x)
	for _, point := range points {
		ray := r3.Sub(vector(point), vector(v.Position))
		places = append(places, r3.Dot(ray, vector(v.Right)), r3.Dot(ray, vector(v.Up)), r3.Dot(ray, vector(v.Forward)))
	}
	return places
}

// Spots writes where the scene's landmarks appear at the state vector x: for each view, for each landmark, column
// then row, in pixels from the top left corner. It does not allocate.
func (p *Plant) Spots(dst, x []float64) {
	s := &p.Scene
	var points [max(MaxOutputs, MaxLandmarks)][3]float64
	if s.Camera != nil {
		p.place(points[:len(s.Landmarks)], cameraPoints, x)
		view := p.Viewpoint(x)
		for i := range s.Landmarks {
			dst[2*i], dst[2*i+1] = view.Pixel(points[i])
		}
		return
	}
	var outputs [MaxOutputs]float64
	p.Observe(outputs[:len(p.Outputs)], x)
	rest := outputs[:]
	for i, k := range p.Keypoints {
		rest = rest[copy(points[i][:k.Size], rest):]
		for view := range s.Views() {
			spot := dst[2*(view*len(p.Keypoints)+i):]
			spot[0], spot[1] = s.Pixel(view, points[i])
		}
	}
}

// digest writes the camera into a Sight. The focal length is rounded, since processors differ in a tangent's last bit.
func (c *Pinhole) digest(w io.Writer, variables []string) {
	fmt.Fprintf(w, "camera %.8g %v %v\n", c.Focal, c.Principal, c.Distortion)
	if c.Fisheye != nil {
		fmt.Fprintln(w, "fisheye", *c.Fisheye)
	}
	for _, coordinate := range c.points {
		fmt.Fprintln(w, poly.FormatTerms(coordinate, variables))
	}
}

type cameraTable struct {
	Position   []expression
	LookAt     []expression `toml:"look_at"`
	Up         []expression
	Fov, Focal expression
	Principal  []expression
	Distortion []expression
	Fisheye    []expression
}

// readCamera reads [scene.camera], [scene.landmarks] and [scene.sheets].
func (b *builder) readCamera() error {
	s, table := &b.Scene, b.doc.Scene.Camera
	for _, k := range b.Keypoints {
		s.Landmarks = append(s.Landmarks, k.Name)
	}
	switch {
	case table == nil && len(b.doc.Scene.Landmarks) > 0:
		return b.file.At("scene.landmarks", errors.New("landmarks are for a pinhole camera; add [scene.camera], or remove them"))
	case table == nil && len(b.doc.Scene.Sheets) > 0:
		return b.file.At("scene.sheets", errors.New("sheets are for a pinhole camera; add [scene.camera], or remove them"))
	case table == nil:
		return nil
	case b.doc.Scene.Centre != nil || b.doc.Scene.Span != "":
		return b.file.At("scene.camera", errors.New("a pinhole camera's pose and lens say what it sees; remove `centre` and `span` from [scene]"))
	case table.Position == nil || table.LookAt == nil:
		return b.file.At("scene.camera", errors.New("a camera needs a `position` and a point to `look_at`, each [x, y, z] in metres"))
	}
	up := table.Up
	if up == nil {
		if up = []expression{"0", "1", "0"}; b.spatial() {
			up = []expression{"0", "0", "1"}
		}
	}
	scope := b.sceneScope()
	for i, point := range [cameraPoints][]expression{table.Position, table.LookAt, up} {
		at, err := b.readPoint("scene.camera."+[...]string{"position", "look_at", "up"}[i], point, scope)
		if err != nil {
			return err
		}
		s.Camera.points = append(s.Camera.points, at[:]...)
	}
	s.Camera.Rides = slices.ContainsFunc(b.Deviations, func(d Deviation) bool { return slices.ContainsFunc(s.Camera.points, d.In) })
	if err := b.readLens(table); err != nil {
		return err
	}
	if err := b.readLandmarks(scope); err != nil {
		return err
	}
	if err := b.readSheets(); err != nil {
		return err
	}
	s.Camera.placer = compileExact(s.Camera.points)
	if err := b.checkAim(); err != nil {
		return err
	}
	return b.checkSheets()
}

func (b *builder) readLens(table *cameraTable) (err error) {
	c, width, height := b.Scene.Camera, float64(b.Scene.Width), float64(b.Scene.Height)
	field := float64(defaultField)
	switch {
	case table.Fov != "" && table.Focal != "":
		err = b.file.At("scene.camera.focal", errors.New("give `fov` or `focal`, not both"))
	case table.Fisheye != nil && (table.Distortion != nil || table.Focal == ""):
		err = b.file.At("scene.camera.fisheye", errors.New("a fisheye needs its `focal`, and has no `fov` or `distortion`"))
	case table.Fov != "":
		field, err = b.number("scene.camera.fov", table.Fov, 2, 160)
	case table.Focal != "":
		c.Focal, err = b.number("scene.camera.focal", table.Focal, width/12, width*100)
	}
	if err != nil {
		return err
	}
	if c.Focal == 0 {
		c.Focal = width / 2 / math.Tan(field*math.Pi/360)
	}
	if c.Principal = [2]float64{width / 2, height / 2}; table.Principal != nil {
		if len(table.Principal) != 2 {
			return b.file.At("scene.camera.principal", errors.New("give [column, row], in pixels"))
		}
		for axis, text := range table.Principal {
			if c.Principal[axis], err = b.number("scene.camera.principal", text, -10*largestImageSide, 10*largestImageSide); err != nil {
				return err
			}
			c.Principal[axis] += 0.5 // the file counts from the first pixel's centre, as OpenCV does
		}
	}
	if table.Fisheye != nil {
		c.Fisheye = new([4]float64)
		err = b.readCoefficients("scene.camera.fisheye", table.Fisheye, c.Fisheye[:], "[k1, k2, k3, k4]")
		c.reach = foldsAt(*c.Fisheye, widestFisheye*widestFisheye)
		return err
	}
	k := &c.Distortion
	err = b.readCoefficients("scene.camera.distortion", table.Distortion, k[:], "[k1, k2, p1, p2, k3]")
	c.reach = foldsAt([4]float64{k[0], k[1], k[4]}, widestLens*widestLens)
	return err
}

func (b *builder) readCoefficients(key string, texts []expression, into []float64, names string) (err error) {
	if len(texts) > len(into) {
		return b.file.At(key, errors.New("give at most "+names))
	}
	for i, text := range texts {
		if into[i], err = b.number(key, text, -100, 100); err != nil {
			return err
		}
	}
	return nil
}

// foldsAt returns about the r², up to a limit, at which r·(1 + k₁r² + k₂r⁴ + …) stops growing.
func foldsAt(k [4]float64, limit float64) (reach float64) {
	const step = 1.02
	grows := func(r2 float64) bool { return 1+r2*(3*k[0]+r2*(5*k[1]+r2*(7*k[2]+r2*9*k[3]))) > 0 }
	for reach = 1e-3; reach < limit && grows(reach*step); {
		reach *= step
	}
	return reach
}

// readLandmarks reads the points that the network finds. With no sheets either, they are the keypoints.
func (b *builder) readLandmarks(scope poly.Scope) error {
	s, table := &b.Scene, b.doc.Scene.Landmarks
	if len(table) == 0 && len(b.doc.Scene.Sheets) == 0 {
		s.Camera.points = append(s.Camera.points, b.keypointPlaces()...)
	} else {
		s.Landmarks = inOrder(b, "scene.landmarks", table)
	}
	if len(s.Landmarks) > MaxLandmarks {
		return b.file.At("scene.landmarks", fmt.Errorf("more than the limit of %d landmarks", MaxLandmarks))
	}
	for _, name := range s.Landmarks[:len(table)] {
		if !namePattern.MatchString(name) {
			return b.file.At("scene.landmarks."+name, errLandmarkName)
		}
		at, err := b.readPoint("scene.landmarks."+name, table[name], scope)
		if err != nil {
			return err
		}
		s.Camera.points = append(s.Camera.points, at[:]...)
	}
	return nil
}

// checkAim requires the camera to see every landmark at the goal.
func (b *builder) checkAim() error {
	s := &b.Scene
	if math.IsNaN(b.Viewpoint(b.Goal).Right[0]) {
		return b.file.At("scene.camera.look_at", errors.New("the camera looks at its own position, or straight along `up`; move `look_at`, or give another `up`"))
	}
	spots := make([]float64, 2*len(s.Landmarks))
	b.Spots(spots, b.Goal)
	for i, name := range s.Landmarks {
		if !s.Shows(spots[2*i], spots[2*i+1]) {
			return b.file.At("scene.camera", fmt.Errorf("at the goal the camera does not see %s, %d pixels inside its picture; aim it there, move it back, or widen `fov`", name, viewMargin))
		}
	}
	return nil
}

// Shows reports whether a spot is far enough inside the image to count as in view.
func (s *Scene) Shows(column, row float64) bool {
	return column >= viewMargin && column <= float64(s.Width-viewMargin) && row >= viewMargin && row <= float64(s.Height-viewMargin)
}

// pixelAt returns the size of a pixel, in metres, at a landmark when the plant is at its goal.
func (b *builder) pixelAt(landmark int) float64 {
	var at [1][3]float64
	b.place(at[:], cameraPoints+landmark, b.Goal)
	size := r3.Norm(r3.Sub(vector(at[0]), vector(b.Viewpoint(b.Goal).Position))) / b.Scene.Camera.Focal
	return roundCoarsely(size, size, math.Round)
}
