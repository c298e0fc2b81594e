package calibration

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

const (
	ros = `image_width: 640
image_height: 480
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [500, 0, 318, 0, 505, 242, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.25, 0.08, 0.001, -0.0005, 0]
`
	storage = `<?xml version="1.0" encoding="UTF-16"?>
<opencv_storage><calibration_Time>"Mon"</calibration_Time><image_Width>640</image_Width><image_Height>480</image_Height>
<board_Width>9</board_Width><!-- flags -->
<Camera_Matrix type_id="opencv-matrix"><rows>3</rows><cols>3</cols><dt>d</dt><data>
  5.0e+02 0. 318. 0. 505.
  242. 0. 0. 1.</data></Camera_Matrix>
<Distortion_Coefficients><_>-0.25</_><_>0.08</_><_>1e-3</_><_>-5e-4</_><_>0</_></Distortion_Coefficients></opencv_storage>`
	ost = "# oST version 5.0 parameters\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[narrow_stereo]\n\ncamera matrix\n500 0 318\n0 505 242\n0 0 1\n\n" +
		"distortion\n-0.25 0.08 0.001 -0.0005 0\n\nrectification\n1 0 0\n0 1 0\n0 0 1\n"
	kalibr = "cam0:\n  camera_model: pinhole\n  intrinsics: [500, 505, 318, 242]\n  distortion_model: radtan\n" +
		"  distortion_coeffs: [-0.25, 0.08, 0.001, -0.0005]\n  resolution: [640, 480]\n"
	bare = "K: [500, 0, 318, 0, 505, 242, 0, 0, 1]\nD: [-0.25, 0.08, 0.001, -0.0005]\n"
	rows = `{"mtx": [[500, 0, 318], [0, 505, 242], [0, 0, 1]],` + "\n\t" + `"dist": [[-0.25, 0.08, 1e-3, -5e-4, 0]], "ret": 0.3}`
)

// pickled is what yaml.dump makes of a numpy array.
func pickled(key string, values ...float64) string {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	dtype := "*id001"
	if key == "dist" {
		dtype = "&id001 !!python/object/apply:numpy.dtype\n    args: [f8, false, true]\n    state: !!python/tuple [3, <, null, null, null, -1, -1, 0]"
	}
	return fmt.Sprintf("%s: !!python/object/apply:numpy.core.multiarray._reconstruct\n  args: []\n  state: !!python/tuple\n  - 1\n  - !!python/tuple [1, %d]\n  - %s\n  - false\n  - !!binary |\n    %s\n",
		key, len(values), dtype, base64.StdEncoding.EncodeToString(data))
}

var sameLens = map[string]string{
	"ROS": ros, "XML": storage, "ost.txt": ost, "Kalibr": kalibr, "numpy JSON": rows,
	"Windows":       "\ufeff# M\xe4rz\r\n" + strings.ReplaceAll(ros, "\n", "\r\n"),
	"OpenCV YAML":   "%YAML:1.0\n---\ncameraResolution: [ 640, 480 ]\ncameraMatrix: !!opencv-matrix\n   dt: d\n   data: [ 5.0e+02, 0., 318., 0.,\n     505., 242., 0., 0., 1. ]\ndist_coeffs: [-0.25, 0.08, 0.001, -0.0005, 0.]",
	"OpenCV JSON":   "{\n  // flags\n" + `"CAMERA_MATRIX": {"type_id": "opencv-matrix", "data": [500.0,0,318,0,505,242,0,0,1]}, "DistCoeffs": {"data": [-0.25,0.08,0.001,-0.0005,0]}}`,
	"numpy YAML":    "camera_matrix:\n- - 500\n  - 0\n  - 318\n- [0, 505, 242]\n- [0, 0, 1]\ndist_coeff:\n- [-0.25, 0.08, 0.001, -0.0005, 0]\nimage_shape: [480, 640, 3]\nmodel: C920",
	"numpy printed": "mtx: '[[500. 0. 318.] [0. 505. 242.] [0. 0. 1.]]'\ndistortion: '[[-0.25 0.08 0.001 -0.0005 0.]]'\nresolution: 640x480",
	"numpy pickled": pickled("dist", -0.25, 0.08, 0.001, -0.0005, 0) + pickled("mtx", 500, 0, 318, 0, 505, 242, 0, 0, 1),
	"CameraInfo":    "height: 480\nwidth: 640\ndistortion_model: \"plumb_bob\"\n" + bare + "roi: {width: 0, height: 0}\n---\n",
	"single keys":   "Camera.fx: 500\nCamera.fy: 505\nCamera.cx: 318\nCamera.cy: 242\nCamera.k1: -0.25\nCamera.k2: 0.08\nCamera.p1: 0.001\nCamera.p2: -0.0005\nCamera.width: 640\nCamera.height: 480",
	"nested":        "image_size: {width: 640, height: 480}\nintrinsics: {fx: 500, fy: 505, cx: 318, cy: 242}\ndistortion: {k1: -0.25, k2: 0.08, p1: 0.001, p2: -0.0005}",
}

func read(t *testing.T, text, suffix string) (Lens, error) {
	path := filepath.Join(t.TempDir(), "lens")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path+suffix, 640, 480)
}

func TestEveryFormatReadsTheSame(t *testing.T) {
	want := Lens{Fx: 500, Fy: 505, Cx: 318, Cy: 242, Distortion: []float64{-0.25, 0.08, 0.001, -0.0005, 0}}
	for format, text := range sameLens {
		got, err := read(t, text, "")
		if want.Sized = format != "numpy JSON" && format != "numpy pickled" && format != "OpenCV JSON"; len(got.Distortion) == 4 {
			got.Distortion = append(got.Distortion, 0)
		}
		if err != nil || !reflect.DeepEqual(got, want) || !strings.HasPrefix(got.String(), "ordinary lens (plumb_bob") {
			t.Errorf("%s: got %#v, %v", format, got, err)
		}
		if _, err := Parse([]byte(strings.TrimPrefix(text, "\ufeff")), "", 320, 240); format != "Windows" && (err == nil || !strings.Contains(err.Error(), "the pictures are 320×240")) {
			t.Errorf("%s at half the size: got %v", format, err)
		}
	}
}

func TestAFisheyeIsKnownByAnyOfItsNames(t *testing.T) {
	for _, text := range []string{
		bare + "model: fisheye", bare + "fisheye_model: 1", bare + "is_fisheye: True", bare + "camera_model: OPENCV_FISHEYE",
		strings.Replace(kalibr, "radtan", "equidistant", 1),
	} {
		if got, err := read(t, text, ""); err != nil || !got.Fisheye || !strings.HasPrefix(got.String(), "fisheye lens") {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestOneOfSeveralCamerasIsPickedByName(t *testing.T) {
	for name, text := range map[string]string{
		"cam1":  kalibr + strings.NewReplacer("cam0", "cam1", "505", "506").Replace(kalibr),
		"right": ost + strings.NewReplacer("narrow_stereo", "right", "505", "506").Replace(ost),
	} {
		if _, err := read(t, text, ""); err == nil || !strings.Contains(err.Error(), name+"; pick one") {
			t.Errorf("got %v", err)
		}
		if got, err := read(t, text, "#"+name); err != nil || got.Fy != 506 || !got.Sized {
			t.Errorf("got %v, %v", got, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range [][4]string{
		{ros, "640", "1280", "made at 1280×480"},
		{ros, "plumb_bob", "omni", "not supported"},
		{ros, "plumb_bob", "equidistant", "line 10: a fisheye"},
		{ros, "0.08,", ".nan,", "line 12"},
		{ros, "0.08,", "~,", "line 12"},
		{ros, "0.08, 0.001,", "", "3 distortion coefficients"},
		{ros, "500, 0, 318", "0, 0, 318", "line 5: the camera matrix"},
		{ros, "camera_matrix", "other", "missing"},
		{ros, "camera_name: front", "Camera_Matrix: [1]", "given already, at line 3"},
		{bare, "", "", "line 2: 4 distortion coefficients may be a fisheye's"},
		{bare, "D:", "xi: 1.1\nD:", "omnidirectional"},
		{bare, "D: [", "D: &a [*a, ", "line 2: this must be finite numbers"},
		{kalibr, "pinhole", "omni", `line 2: the lens model "omni"`},
		{kalibr, "640, 480", "[]", "line 6: the picture size"},
		{rows, "318], [0, 505, 242", "159], [0, 505, 121", "made at about 318×242"},
		{storage, "</data>", "", "line 6: the XML is damaged"},
		{ost, "0.08", "nan", "finite numbers"},
		{"PK\x03\x04\x00", "", "", "save it with json.dump"},
		{strings.Repeat("1,", 1<<20), "", "", "limit of 400000 values"},
		{strings.Repeat("<a>", 99), "", "", "deeper than the limit"},
	} {
		if _, err := read(t, strings.Replace(c[0], c[1], c[2], 1), ""); err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("got %v, want %q", err, c[3])
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range sameLens {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if l, err := Parse(text, "", 640, 480); err == nil && !(l.Fx > 0 && l.Fy > 0 && l.Cx < largest && len(l.Distortion) <= 12) {
			t.Fatalf("got %#v", l)
		}
	})
}
