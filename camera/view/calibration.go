package view

import "github.com/basin-control/basin/camera/view/internal/calibration"

// readLens reads a calibration file, for pictures of width × height pixels.
func readLens(path string, width, height int) (lens, error) {
	c, err := calibration.Read(path, width, height)
	l := lens{fx: c.Fx, fy: c.Fy, cx: c.Cx, cy: c.Cy, skew: c.Skew, fisheye: c.Fisheye}
	copy(l.k[:], c.Distortion)
	return l, err
}

// DescribeLens says which lens model Calibration is read as, for pictures of width × height pixels.
// It is empty if there is no calibration.
func (c Config) DescribeLens(width, height int) (string, error) {
	if c.Calibration == "" {
		return "", nil
	}
	l, err := calibration.Read(c.Calibration, width, height)
	if err != nil {
		return "", err
	}
	return l.String(), nil
}
