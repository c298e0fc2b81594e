package calibration

import (
	"fmt"
	"math"

	"go.yaml.in/yaml/v3"
)

// offCentre is how far a principal point may lie from the picture's centre, as a share of each side, in a file that
// gives no size. Real lenses stay within a few hundredths, and 1280×720 taken for 1920×1080 is a sixth off.
const offCentre = 0.125

// checkSize refuses a calibration that was made at another picture size. That may be a scaled or a cropped readout
// of the sensor, and the file cannot say which.
func (l *Lens) checkSize(t *table, width, height int) error {
	w, h := float64(width), float64(height)
	size, err := l.statedSize(t, w, h)
	if err != nil {
		return err
	}
	const remedy = "set the camera to that size, or calibrate at this one"
	if size[0] != 0 && size[0] != w || size[1] != 0 && size[1] != h {
		return fmt.Errorf("it was made at %g×%g and the pictures are %d×%d; %s", size[0], size[1], width, height, remedy)
	}
	if l.Sized = size[0] != 0 && size[1] != 0; !l.Sized && l.offset(w, h) > offCentre {
		return fmt.Errorf("by its principal point it was made at about %.0f×%.0f, and the pictures are %d×%d; %s (if it was, say so with the keys image_width and image_height)",
			2*l.Cx, 2*l.Cy, width, height, remedy)
	}
	return nil
}

// offset is the principal point's distance from the centre of a picture, as a share of its side.
func (l *Lens) offset(w, h float64) float64 { return max(math.Abs(l.Cx/w-0.5), math.Abs(l.Cy/h-0.5)) }

// statedSize returns the width and height that the file gives, or zeros.
func (l *Lens) statedSize(t *table, w, h float64) ([]float64, error) {
	for ; t != nil; t = t.outer {
		for _, prefix := range []string{"image", "img", "frame", "camera", "cam", "resolution", ""} {
			if t.own(prefix+"width", prefix+"height") != nil {
				return t.named(prefix+"width", prefix+"height")
			}
		}
		node := t.own("imagesize", "resolution", "cameraresolution", "imageresolution", "imgsize", "framesize", "imagedimension", "dim", "imageshape", "imgshape")
		if node == nil {
			if t.own("w") != nil && t.own("h") != nil && t.own("h").Kind == yaml.ScalarNode {
				return t.named("w", "h")
			}
			continue
		}
		if inner := newTable("", node, nil); inner.own("width") != nil {
			return inner.named("width", "height")
		}
		var pair [2]float64
		if n, _ := fmt.Sscanf(node.Value, "%fx%f", &pair[0], &pair[1]); n < 2 {
			values, err := t.list(node)
			if err != nil || len(values) < 2 || len(values) > 3 {
				return nil, fmt.Errorf("line %d: the picture size must be [width, height]", node.Line)
			}
			copy(pair[:], values)
		}
		// A numpy shape has the height first. The principal point tells that from a camera that was turned.
		if pair == [2]float64{h, w} && l.offset(w, h) < l.offset(h, w) {
			return []float64{w, h}, nil
		}
		return pair[:], nil
	}
	return []float64{0, 0}, nil
}
