package calibration

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Names of lens models, folded, and without a leading "pinhole".
var (
	ordinaryModels = []string{"", "plumbbob", "rationalpolynomial", "radtan", "radialtangential", "brownconrady", "opencv", "fullopencv", "standard", "none"}
	fisheyeModels  = []string{"equidistant", "equi", "fisheye", "opencvfisheye", "kannalabrandt", "kannalabrandt4", "kannalabrandt8", "kb4"}
	otherModels    = []string{"omni", "omniradtan", "omninone", "omnidir", "mei", "ds", "dsnone", "doublesphere", "eucm", "eucmnone", "ucm", "fov", "scaramuzza"}
)

// statedModel reports whether the file says that the lens is a fisheye, and whether it says either way.
// Keys such as `model` may hold the camera's make, so only distortion_model must have a known value.
func statedModel(t *table) (fisheye, stated bool, err error) {
	for _, key := range []string{"distortionmodel", "cameramodel", "model", "modeltype", "lensmodel", "lenstype", "distortiontype", "cameratype", "type"} {
		node := t.find(key)
		if node == nil || node.Value == "" {
			continue
		}
		switch name := strings.TrimPrefix(fold(node.Value), "pinhole"); {
		case slices.Contains(ordinaryModels, name):
			stated = true
		case slices.Contains(fisheyeModels, name) || strings.Contains(name, "fisheye") && key != "distortionmodel":
			fisheye = true
		case slices.Contains(otherModels, name) || key == "distortionmodel" || key == "distortiontype":
			return false, false, fmt.Errorf("line %d: the lens model %.40q is not supported; calibrate as plumb_bob (radtan), rational_polynomial or equidistant", node.Line, node.Value)
		}
	}
	if node := t.own("xi"); node != nil {
		return false, false, fmt.Errorf("line %d: xi belongs to an omnidirectional model, which is not supported; calibrate as a fisheye", node.Line)
	}
	if node := t.find("fisheyemodel", "fisheye", "isfisheye", "usefisheye"); node != nil && node.Kind == yaml.ScalarNode {
		stated, fisheye = true, fisheye || !slices.Contains([]string{"0", "false", "no", "off", ""}, fold(node.Value))
	}
	return fisheye, stated || fisheye, nil
}

// coefficients returns the distortion coefficients and their line: a list, or keys k1, k2, p1 and so on.
func coefficients(t *table) ([]float64, int, error) {
	if node := t.find(distortionKeys...); node != nil {
		if t = newTable("", node, t); t.own("k1") == nil {
			d, err := t.list(node)
			return d, node.Line, err
		}
	}
	var keys []string
	switch {
	case t.own("k1") == nil:
		if model := t.find("distortionmodel"); model != nil && fold(model.Value) == "none" {
			return nil, model.Line, nil
		}
		return nil, 0, errors.New("the distortion coefficients are missing; name them distortion_coefficients, and write [] for a lens with none")
	case t.own("p1") == nil && t.own("k4") != nil:
		keys = []string{"k1", "k2", "k3", "k4"}
	case t.own("s1") != nil:
		keys = []string{"k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4"}
	case t.own("k4") != nil:
		keys = []string{"k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"}
	default:
		keys = []string{"k1", "k2", "p1", "p2", "k3"}
	}
	d, err := t.named(keys...)
	if fisheye, _, _ := statedModel(t); err == nil && len(keys) == 4 && !fisheye {
		err = fmt.Errorf("line %d: k1 to k4 without p1 and p2 are a fisheye's; say so with `distortion_model: equidistant`", t.own("k1").Line)
	}
	return d, t.own("k1").Line, err
}

func (l *Lens) readDistortion(t *table) error {
	fisheye, stated, err := statedModel(t)
	if err != nil {
		return err
	}
	d, line, err := coefficients(t)
	switch n := len(d); {
	case err != nil:
		return err
	case fisheye && n != 4:
		return fmt.Errorf("line %d: a fisheye lens has 4 distortion coefficients, not %d", line, n)
	case !slices.Contains([]int{0, 4, 5, 8, 12, 14}, n):
		return fmt.Errorf("line %d: there are %d distortion coefficients; OpenCV's models have 4, 5, 8, 12 or 14", line, n)
	case n == 4 && !stated && !slices.Equal(d, make([]float64, 4)):
		return fmt.Errorf("line %d: 4 distortion coefficients may be a fisheye's or an ordinary lens's; add the key distortion_model, with equidistant if they come from cv2.fisheye, or else plumb_bob", line)
	case n == 14 && (d[12] != 0 || d[13] != 0):
		return fmt.Errorf("line %d: a tilted sensor is not supported; calibrate without CALIB_TILTED_MODEL", line)
	}
	l.Fisheye, l.Distortion = fisheye, d[:min(len(d), 12)]
	return nil
}
