package view

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/basin-control/basin/internal/textfile"
)

const maxCalibrationBytes = 4 << 20

// calibration holds the keys of OpenCV's calibration samples, of ROS's camera_calibration, and of a
// printed sensor_msgs/CameraInfo message.
type calibration struct {
	ImageWidth  int     `yaml:"image_width"`
	ImageHeight int     `yaml:"image_height"`
	Width       int     `yaml:"width"`
	Height      int     `yaml:"height"`
	Model       string  `yaml:"distortion_model"`
	Fisheye     int     `yaml:"fisheye_model"`
	Matrix      *matrix `yaml:"camera_matrix"`
	MatrixCamel *matrix `yaml:"cameraMatrix"`
	UpperK      *matrix `yaml:"K"`
	LowerK      *matrix `yaml:"k"`
	Distortion  *matrix `yaml:"distortion_coefficients"`
	DistCamel   *matrix `yaml:"distCoeffs"`
	DistShort   *matrix `yaml:"dist_coeffs"`
	UpperD      *matrix `yaml:"D"`
	LowerD      *matrix `yaml:"d"`
}

// matrix is a list of numbers, bare or under the key "data".
type matrix struct {
	data []float64
	line int
}

func (m *matrix) UnmarshalYAML(node *yaml.Node) error {
	m.line = node.Line
	list := node
	for i := 0; node.Kind == yaml.MappingNode && i+1 < len(node.Content); i += 2 {
		if node.Content[i].Value == "data" {
			list = node.Content[i+1]
		}
	}
	// Decode skips a null, which would shift the entries after it.
	if list.Decode(&m.data) != nil || len(m.data) != len(list.Content) || slices.ContainsFunc(m.data, func(v float64) bool { return !(math.Abs(v) < 1e9) }) {
		return fmt.Errorf("line %d: a matrix must be a flat list of finite numbers, bare or under `data`", list.Line)
	}
	return nil
}

// readLens reads a calibration file, for pictures of width × height pixels.
func readLens(path string, width, height int) (lens, error) {
	text, err := textfile.Read(path, maxCalibrationBytes)
	if err != nil {
		return lens{}, fmt.Errorf("cannot read the camera's calibration: %w", err)
	}
	l, err := parseLens(text, width, height)
	if err != nil {
		return l, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

func parseLens(text []byte, width, height int) (lens, error) {
	// OpenCV begins with "%YAML:1.0", which is not YAML. As a comment it keeps the lines' numbers.
	var c calibration
	if err := yaml.Unmarshal(bytes.Replace(text, []byte("%YAML"), []byte("#YAML"), 1), &c); err != nil {
		return lens{}, fmt.Errorf("not an OpenCV or ROS calibration: %w", err)
	}
	k := cmp.Or(c.Matrix, c.MatrixCamel, c.UpperK, c.LowerK)
	d := cmp.Or(c.Distortion, c.DistCamel, c.DistShort, c.UpperD, c.LowerD)
	if k == nil || d == nil {
		return lens{}, errors.New("camera_matrix or distortion_coefficients is missing; give a YAML file as OpenCV or ROS's camera_calibration writes it")
	}
	if m := k.data; len(m) != 9 || m[0] <= 0 || m[4] <= 0 || m[3] != 0 || m[6] != 0 || m[7] != 0 || m[8] != 1 {
		return lens{}, fmt.Errorf("line %d: the camera matrix must be [fx, skew, cx, 0, fy, cy, 0, 0, 1], with positive focal lengths", k.line)
	}
	// Another size may be a scaled or a cropped readout of the sensor, and the file cannot say which.
	if w, h := cmp.Or(c.ImageWidth, c.Width, width), cmp.Or(c.ImageHeight, c.Height, height); w != width || h != height {
		return lens{}, fmt.Errorf("it was made at %d×%d and the pictures are %d×%d; set the camera to that size, or calibrate at this one", w, h, width, height)
	}
	l := lens{fx: k.data[0], skew: k.data[1], cx: k.data[2], fy: k.data[4], cy: k.data[5], fisheye: c.Fisheye != 0}
	switch c.Model {
	case "", "plumb_bob", "rational_polynomial":
	case "equidistant", "fisheye":
		l.fisheye = true
	default:
		return l, fmt.Errorf("distortion_model %q is not supported; use plumb_bob, rational_polynomial or equidistant", c.Model)
	}
	switch n := len(d.data); {
	case l.fisheye && n != 4:
		return l, fmt.Errorf("line %d: a fisheye lens has 4 distortion coefficients, not %d", d.line, n)
	case !slices.Contains([]int{0, 4, 5, 8, 12, 14}, n):
		return l, fmt.Errorf("line %d: there are %d distortion coefficients; OpenCV's models have 4, 5, 8, 12 or 14", d.line, n)
	case n == 14 && (d.data[12] != 0 || d.data[13] != 0):
		return l, fmt.Errorf("line %d: a tilted sensor is not supported; calibrate without CALIB_TILTED_MODEL", d.line)
	}
	copy(l.k[:], d.data)
	return l, nil
}
