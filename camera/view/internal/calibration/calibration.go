// Package calibration reads a lens's calibration as OpenCV, ROS, Kalibr or a numpy script saved it.
package calibration

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/basin-control/basin/internal/textfile"
)

// MaxSize limits a file. OpenCV's samples can store every corner that they found, which takes a megabyte or so.
const MaxSize = 4 << 20

// Lens is OpenCV's camera model, in pixels.
type Lens struct {
	Fx, Fy, Cx, Cy, Skew float64
	Fisheye              bool
	// Distortion is the start of k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4, or k1 k2 k3 k4 for a fisheye.
	Distortion []float64
	// Sized says that the file gives the size of its pictures.
	Sized bool
}

// String names the model, and says what was taken on trust.
func (l Lens) String() string {
	model := map[int]string{4: "plumb_bob: k1 k2 p1 p2", 5: "plumb_bob: k1 k2 p1 p2 k3", 8: "rational_polynomial: k1 k2 p1 p2 k3 to k6", 12: "thin prism: k1 k2 p1 p2 k3 to k6, s1 to s4"}[len(l.Distortion)]
	model = "ordinary lens (" + cmp.Or(model, "no distortion") + ")"
	if l.Fisheye {
		model = "fisheye lens (equidistant: k1 to k4)"
	}
	text := fmt.Sprintf("%s, focal length %.5g × %.5g and centre (%.5g, %.5g) pixels", model, l.Fx, l.Fy, l.Cx, l.Cy)
	if !l.Sized {
		text += "; the file gives no picture size, so it is taken to be for this one"
	}
	return text
}

// Keys, folded, in order of preference.
var (
	matrixKeys = []string{"cameramatrix", "k", "mtx", "cameramtx", "cammatrix", "cammtx", "cameramat", "intrinsicmatrix", "intrinsics", "intrinsic",
		"cameraintrinsics", "intrinsicparameters", "calibrationmatrix", "m"}
	distortionKeys = []string{"distortioncoefficients", "distcoeffs", "d", "distortioncoeffs", "distortioncoefficient", "distortioncoeff", "distortioncoefs",
		"distcoeff", "distcoefs", "distcoef", "distcoefficients", "distortion", "dist", "distortionparameters", "distortionvector", "distortionmatrix", "cameradistortion"}
)

// Read reads the calibration at path, for pictures of width × height pixels. "file#name" picks one of several cameras.
func Read(path string, width, height int) (Lens, error) {
	camera := ""
	if _, err := os.Stat(path); err != nil && strings.Contains(path, "#") {
		at := strings.LastIndex(path, "#")
		path, camera = path[:at], path[at+1:]
	}
	data, err := textfile.ReadLimited(path, MaxSize)
	if err != nil {
		return Lens{}, fmt.Errorf("cannot read the camera's calibration: %w", err)
	}
	if slices.ContainsFunc([]string{"PK\x03\x04", "\x93NUMPY", "\x80"}, func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) }) {
		return Lens{}, fmt.Errorf(`%s: numpy's and pickle's binary files are not read; save it with json.dump({"mtx": mtx.tolist(), "dist": dist.tolist(), "image_size": [width, height]}, file)`, path)
	}
	text, err := textfile.Decode(path, data)
	if err != nil { // OpenCV writes the date in the system's code page, and no text that is read needs more than ASCII
		if text, err = textfile.Decode(path, bytes.ToValidUTF8(data, []byte("?"))); err != nil {
			return Lens{}, err
		}
	}
	l, err := Parse(text, camera, width, height)
	if err != nil {
		return l, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

// Parse is Read for a file's decoded text. camera may be empty if there is only one.
func Parse(text []byte, camera string, width, height int) (l Lens, err error) {
	root, err := parseTree(text)
	if err != nil {
		return l, err
	}
	t, err := choose(cameras("", root, nil, maxDepth), camera)
	if err != nil {
		return l, err
	}
	if err := l.readMatrix(t); err != nil {
		return l, err
	}
	if err := l.readDistortion(t); err != nil {
		return l, err
	}
	return l, l.checkSize(t, width, height)
}

// cameras returns the outermost tables that hold a camera matrix.
func cameras(name string, node *yaml.Node, outer *table, depth int) (found []*table) {
	if node.Kind != yaml.MappingNode || depth == 0 {
		return nil
	}
	t := newTable(name, node, outer)
	if matrixOf(t) != nil || t.own("fx") != nil {
		return []*table{t}
	}
	for i := 0; i+1 < len(node.Content); i += 2 {
		inner := node.Content[i].Value
		if name != "" {
			inner = fmt.Sprintf("%.100s.%.100s", name, inner)
		}
		found = append(found, cameras(inner, node.Content[i+1], t, depth-1)...)
	}
	return found
}

// matrixOf returns the table's camera matrix, or nil. A key such as `intrinsics` may hold a table instead.
func matrixOf(t *table) *yaml.Node {
	for _, key := range matrixKeys {
		if node := t.own(key); node != nil && (node.Kind != yaml.MappingNode || newTable("", node, nil).own("data", "ndarray", "state") != nil) {
			return node
		}
	}
	return nil
}

func choose(found []*table, camera string) (*table, error) {
	var names []string
	for _, t := range found {
		if names = append(names, t.name); camera != "" && strings.EqualFold(t.name, camera) || camera == "" && len(found) == 1 {
			return t, nil
		}
	}
	switch {
	case len(found) == 0:
		return nil, errors.New("the camera matrix is missing; name it camera_matrix, and the coefficients distortion_coefficients (docs/calibration.md)")
	case names[0] == "":
		return nil, fmt.Errorf("it holds one camera, with no name; remove #%.40s", camera)
	}
	return nil, fmt.Errorf("its cameras are %.200s; pick one by ending the file's name in `calibration` with #%.100s", strings.Join(names, ", "), names[0])
}

func (l *Lens) readMatrix(t *table) (err error) {
	var m []float64
	node := matrixOf(t)
	if node != nil {
		m, err = t.list(node)
	} else if node = t.own("fx"); t.own("cx") != nil && t.own("cy") != nil {
		m, err = t.named("fx", "fy", "cx", "cy")
	}
	if err != nil {
		return err
	}
	if _, _, err := statedModel(t); err != nil { // another model's parameters are no matrix
		return err
	}
	if len(m) == 4 {
		m = []float64{m[0], 0, m[2], 0, m[1], m[3], 0, 0, 1}
	}
	if len(m) != 9 || m[0] <= 0 || m[4] <= 0 || m[3] != 0 || m[6] != 0 || m[7] != 0 || m[8] != 1 {
		return fmt.Errorf("line %d: the camera matrix must be [fx, skew, cx, 0, fy, cy, 0, 0, 1] or [fx, fy, cx, cy], with positive focal lengths", node.Line)
	}
	l.Fx, l.Skew, l.Cx, l.Fy, l.Cy = m[0], m[1], m[2], m[4], m[5]
	return nil
}
