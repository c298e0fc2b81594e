package view

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	maxMarks = 1024
	// maxMiss is how far a mark may lie from the fitted map, in pixels, before it counts as a mistake.
	maxMiss = 3.0
)

// Plane maps between a camera's pixels and the plant's plane: a homography, seen through the lens.
type Plane struct {
	// Residual is the largest distance, in metres, between a mark and where the map puts its pixel.
	// Four marks always fit exactly; it takes more to measure the map's error.
	Residual float64

	lens            lens
	toRay, toGround homography
}

// NewPlane fits the map to config's marks and calibration, for pictures of width × height pixels.
func NewPlane(config Config, width, height int) (*Plane, error) {
	if n := len(config.Marks); n < 4 || n > maxMarks {
		return nil, fmt.Errorf("there are %d marks, and the plane needs 4 to %d; write each as {pixel = [x, y], plane = [x, y]}", n, maxMarks)
	}
	p := &Plane{lens: lens{fx: 1, fy: 1}}
	if config.Calibration != "" {
		var err error
		if p.lens, err = readLens(config.Calibration, width, height); err != nil {
			return nil, err
		}
	}
	var ground, rays []point
	for i, m := range config.Marks {
		if len(m.Pixel) != 2 || len(m.Plane) != 2 || !(math.Abs(m.Plane[0])+math.Abs(m.Plane[1]) < 1e9) {
			return nil, fmt.Errorf("mark %d needs two finite numbers in each of `pixel` and `plane`", i+1)
		}
		pixel := point{m.Pixel[0], m.Pixel[1]}
		if !(pixel.x >= -0.5 && pixel.x <= float64(width)-0.5 && pixel.y >= -0.5 && pixel.y <= float64(height)-0.5) {
			return nil, fmt.Errorf("mark %d: pixel %v is outside the %d×%d picture; read the marks off a picture of this size", i+1, m.Pixel, width, height)
		}
		ray := p.lens.ray(pixel)
		if math.IsNaN(ray.x) {
			return nil, fmt.Errorf("mark %d: the lens model of %s does not reach pixel %v; calibrate with the board out to the picture's corners", i+1, config.Calibration, m.Pixel)
		}
		ground, rays = append(ground, point{m.Plane[0], m.Plane[1]}), append(rays, ray)
	}
	var err error
	if p.toRay, p.toGround, err = fit(ground, rays); err != nil {
		return nil, err
	}
	worst, worstMiss := 0, 0.0
	for i, m := range config.Marks {
		u, v := p.Pixel(m.Plane[0], m.Plane[1])
		x, y := p.Point(m.Pixel[0], m.Pixel[1])
		p.Residual = max(p.Residual, math.Hypot(x-m.Plane[0], y-m.Plane[1]))
		miss := math.Hypot(u-m.Pixel[0], v-m.Pixel[1])
		if math.IsNaN(miss + p.Residual) {
			return nil, errors.New("no camera could see the marks at these pixels; two of them may be swapped")
		}
		if miss > worstMiss {
			worst, worstMiss = i, miss
		}
	}
	if worstMiss > maxMiss {
		return nil, fmt.Errorf("mark %d is %.1f pixels from where the fitted plane puts it, and the limit is %g; measure the marks again, or give the lens's `calibration`", worst+1, worstMiss, maxMiss)
	}
	return p, nil
}

// Point returns the point of the plane that a pixel shows, or NaN if it shows none.
func (p *Plane) Point(u, v float64) (x, y float64) {
	q := p.toGround.apply(p.lens.ray(point{u, v}))
	return q.x, q.y
}

// Pixel returns where a point of the plane is seen, or NaN if it is behind the camera.
func (p *Plane) Pixel(x, y float64) (u, v float64) {
	q := p.lens.pixel(p.toRay.apply(point{x, y}))
	return q.x, q.y
}

// homography is a 3×3 matrix by rows, signed so that points in front of the camera have a positive third coordinate.
type homography [9]float64

func (h *homography) apply(p point) point {
	w := h[6]*p.x + h[7]*p.y + h[8]
	if !(w > 0) {
		return point{math.NaN(), math.NaN()}
	}
	return point{(h[0]*p.x + h[1]*p.y + h[2]) / w, (h[3]*p.x + h[4]*p.y + h[5]) / w}
}

// fit is the normalised direct linear transform: the H of norm 1 that minimises Σ ‖to × H·from‖².
func fit(from, to []point) (forward, backward homography, err error) {
	degenerate := errors.New("the marks do not fix a plane; use four or more that are spread out, with no three in a line")
	from, fromScale := normalise(from)
	to, toScale := normalise(to)
	if fromScale == nil || toScale == nil {
		return forward, backward, degenerate
	}
	rows := mat.NewDense(2*len(from), 9, nil)
	for i, p := range from {
		q := to[i]
		rows.SetRow(2*i, []float64{p.x, p.y, 1, 0, 0, 0, -q.x * p.x, -q.x * p.y, -q.x})
		rows.SetRow(2*i+1, []float64{0, 0, 0, p.x, p.y, 1, -q.y * p.x, -q.y * p.y, -q.y})
	}
	var svd mat.SVD
	if !svd.Factorize(rows, mat.SVDFullV) || svd.Rank(1e-4) < 8 {
		return forward, backward, degenerate
	}
	var v, unscale mat.Dense
	svd.VTo(&v)
	h := mat.NewDense(3, 3, mat.Col(nil, 8, &v))
	h.Scale(math.Copysign(1, h.At(2, 2)), h) // the marks' centre is in front
	if mat.Cond(h, 2) > 1e3 || unscale.Inverse(toScale) != nil {
		return forward, backward, degenerate
	}
	whole := mat.NewDense(3, 3, forward[:])
	whole.Product(&unscale, h, fromScale)
	if mat.NewDense(3, 3, backward[:]).Inverse(whole) != nil {
		return forward, backward, degenerate
	}
	return forward, backward, nil
}

// normalise centres points and scales their mean radius to 1. The matrix does the same; it is nil if they coincide.
func normalise(points []point) ([]point, *mat.Dense) {
	var centre point
	n, radius := float64(len(points)), 0.0
	for _, p := range points {
		centre = point{centre.x + p.x/n, centre.y + p.y/n}
	}
	for _, p := range points {
		radius += math.Hypot(p.x-centre.x, p.y-centre.y) / n
	}
	if radius < 1e-9 {
		return nil, nil
	}
	scaled := make([]point, len(points))
	for i, p := range points {
		scaled[i] = point{(p.x - centre.x) / radius, (p.y - centre.y) / radius}
	}
	return scaled, mat.NewDense(3, 3, []float64{1 / radius, 0, -centre.x / radius, 0, 1 / radius, -centre.y / radius, 0, 0, 1})
}
