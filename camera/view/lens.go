package view

import "math"

// lens is OpenCV's camera model. A ray is the point (X/Z, Y/Z) of the camera's frame.
type lens struct {
	fx, fy, cx, cy, skew float64
	fisheye              bool
	// k holds k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4, or k1 k2 k3 k4 for a fisheye.
	k [12]float64
}

func (l *lens) pixel(ray point) point {
	d := l.distort(ray)
	return point{l.fx*d.x + l.skew*d.y + l.cx, l.fy*d.y + l.cy}
}

func (l *lens) distort(p point) point {
	k, r2 := &l.k, p.x*p.x+p.y*p.y
	if l.fisheye {
		if r2 == 0 {
			return p
		}
		r := math.Sqrt(r2)
		angle := math.Atan(r)
		a2 := angle * angle
		scale := angle * (1 + a2*(k[0]+a2*(k[1]+a2*(k[2]+a2*k[3])))) / r
		return point{scale * p.x, scale * p.y}
	}
	radial := (1 + r2*(k[0]+r2*(k[1]+r2*k[4]))) / (1 + r2*(k[5]+r2*(k[6]+r2*k[7])))
	return point{
		radial*p.x + 2*k[2]*p.x*p.y + k[3]*(r2+2*p.x*p.x) + r2*(k[8]+r2*k[9]),
		radial*p.y + k[2]*(r2+2*p.y*p.y) + 2*k[3]*p.x*p.y + r2*(k[10]+r2*k[11]),
	}
}

// ray inverts pixel by Newton's method. It returns NaN where the model folds over or does not reach.
func (l *lens) ray(pixel point) point {
	y := (pixel.y - l.cy) / l.fy
	goal := point{(pixel.x - l.cx - l.skew*y) / l.fx, y}
	const step = 1e-7
	for p, tries := goal, 0; tries < 50; tries++ {
		d := l.distort(p)
		ex, ey := goal.x-d.x, goal.y-d.y
		if math.Hypot(ex, ey) < 1e-12 {
			return p
		}
		right, down := l.distort(point{p.x + step, p.y}), l.distort(point{p.x, p.y + step})
		a, b, c, e := (right.x-d.x)/step, (down.x-d.x)/step, (right.y-d.y)/step, (down.y-d.y)/step
		det := a*e - b*c
		if !(det > 0 && a > 0) {
			break
		}
		p = point{p.x + (e*ex-b*ey)/det, p.y + (a*ey-c*ex)/det}
	}
	return point{math.NaN(), math.NaN()}
}
