package labels

import (
	"bytes"
	"errors"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
)

// tree is files by path. Those named .png are blank pictures of 8×16 pixels.
type tree map[string]string

// open writes the files, and returns the first picture of the labels at path.
func (files tree) open(t *testing.T, path string) (Picture, error) {
	t.Chdir(t.TempDir())
	var blank bytes.Buffer
	_ = png.Encode(&blank, image.NewGray(image.Rect(0, 0, 8, 16)))
	for name, text := range files {
		if strings.HasSuffix(name, ".png") {
			text = blank.String()
		}
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	images, err := Read(path, wanted)
	if err != nil {
		return Picture{}, err
	}
	return images[0].Open(false)
}

const (
	oneCOCO = `{"images": [{"id": 1, "file_name": "a.png", "width": 8, "height": "16"}], "categories": [{"id": 1, "keypoints": ["base", "tip"]}],
"annotations": [{"image_id": 1, "category_id": 1, "keypoints": [1.5, 1.5, 2, 3.5, 3.5, 2]}]}`
	labelMe = `{"shapes": [{"label": "Tip", "points": [[3.5, 3.5], [9, 9]], "shape_type": "circle"}, {"label": "rig", "points": [[0, 0], [5, 5]], "shape_type": "rectangle"},
{"label": "base", "points": [[1.5, 1.5]], "shape_type": "point"}], "imagePath": "..\\pictures\\a.png", "imageData": null, "imageWidth": 8, "imageHeight": 16}`
	yolo      = "0 0.5 0.5 0.2 0.2 0.25 0.125 2 0.5 0.25 1\n"
	yoloNames = "kpt_shape: [3, 2]\nnames: {0: other, 1: rig}\nkpt_names:\n  0: [a, b, c]\n  1: [tip, other, base]\n"
	sleap     = "track,frame_idx,instance.score,base.x,base.y,base.score,tip.x,tip.y,tip.score\na,2,nan,,,,,,\nb,2,nan,1.5,1.5,,3.5,3.5,\n"
)

func TestEachToolsLayoutIsFound(t *testing.T) {
	for name, c := range map[string]struct {
		labels, picture string
		files           tree
	}{
		"CVAT":            {"annotations/person_keypoints_my_set.json", "images/my_set/a.png", tree{"annotations/person_keypoints_my_set.json": oneCOCO, "images/other/a.png": ""}},
		"COCO's folder":   {".", "val2017/a.png", tree{"annotations/person_keypoints_val2017.json": oneCOCO, "annotations/instances_val2017.json": "{}"}},
		"DeepLabCut":      {"labeled-data/v/d.csv", "labeled-data/v/a.png", tree{"labeled-data/v/d.csv": "bodyparts,base,base,tip,tip\ncoords,x,y,x,y\nlabeled-data/v/a.png,1.5,1.5,3.5,3.5"}},
		"LabelMe":         {"json", "pictures/a.png", tree{"json/a.json": labelMe, "json/._a.json": "\x00\x05"}},
		"one YOLO file":   {"a.txt", "a.png", tree{"a.txt": yolo}},
		"Roboflow's YOLO": {".", "train/images/a.b.png", tree{"train/labels/a.b.txt": yolo, "train/labels/0.txt": "", "README.txt": "hello"}},
		"named YOLO": {"data.yaml", "images/train/a.png", tree{"data.yaml": yoloNames,
			"labels/train/a.txt": "0 0.5 0.5 0.2 0.2 0.1 0.1 0.1 0.1 0.1 0.1\n1 0.5 0.5 0.2 0.2 0.5 0.25 0 0 0.25 0.125\n"}},
		"named YOLO from below": {"labels/train", "images/train/a.png", tree{"data.yaml": yoloNames, "labels/train/a.txt": "1 0.5 0.5 0.2 0.2 0.5 0.25 0 0 0.25 0.125"}},
		"SLEAP":                 {"s.csv", "frames/img002.png", tree{"s.csv": sleap, "frames/img000.png": "", "frames/img001.png": ""}},
	} {
		c.files[c.picture] = ""
		if got, err := c.files.open(t, c.labels); err != nil || got.Path != c.picture || !reflect.DeepEqual(got.Points, [][2]float64{{1.5, 1.5}, {3.5, 3.5}}) {
			t.Errorf("%s: got %s at %v, %v", name, got.Path, got.Points, err)
		}
	}
}

func TestLabelsThatWouldBeMisreadAreRefused(t *testing.T) {
	for want, files := range map[string]tree{
		"a picture of 32×16, and a.png is 8×16": {"a.json": strings.Replace(oneCOCO, ": 8", ": 32", 1), "a.png": ""},
		"a picture of 8×9":                      {"a.json": strings.Replace(labelMe, "16", "9", 1), "a.png": ""},
		"images[0]: there is no image file":     {"a.json": oneCOCO},
		"mark it with Create Point":             {"a.json": strings.Replace(labelMe, "circle", "line", 1)},
		"numbered from 1":                       {"s.csv": sleap, "1.png": "", "2.png": "", "3.png": ""},
		"no picture of frame 2":                 {"s.csv": sleap},
		"could be a2.png or b2.png":             {"s.csv": sleap, "a2.png": "", "b2.png": ""},
		"several videos":                        {"s.csv": "video_path,frame_idx,base.x,base.y,tip.x,tip.y\na.mp4,0,1,1,1,1\nb.mp4,1,1,1,1,1"},
		"a.txt:2: a second object":              {"a.txt": yolo + yolo},
		`"24" is no fraction`:                   {"a.txt": strings.Replace(yolo, "0.25", "24", 1)},
		"9 numbers follow the box":              {"a.txt": strings.TrimSpace(yolo) + " 0 0 0"},
		"name the file's keypoints":             {"a.txt": yolo, "data.yaml": "kpt_shape: [3, 2]"},
		"holds no label files":                  {"a.png": ""},
	} {
		if _, err := files.open(t, "."); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestFilesPastALimitAreRefusedWithLittleMemory(t *testing.T) {
	const n = 4 << 20
	for want, text := range map[string]string{
		"limit of 200000 images":                 `{"images": [` + strings.Repeat("{},", n) + "{}]}",
		`"annotations" has more than the limit`:  `{"a": "\"[", "annotations": [` + strings.Repeat("{},", n) + "{}]}",
		`"categories" has more than the limit`:   `{"categories": [{"keypoints": [` + strings.Repeat(`"",`, n) + `""]}]}`,
		"f:1: a row is past the limit":           "image,tip.x,tip.y" + strings.Repeat(",", 16*n),
		"f:2: a row is past the limit":           "image,base.x,base.y,tip.x,tip.y\n" + strings.Repeat("\"\n\",", 2*n),
		"past the limit of 1000 lines of 104857": yolo + strings.Repeat("0 ", n),
	} {
		data := []byte(text)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Parse("f", data, wanted)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), want) || used > 4*uint64(len(data)) {
			t.Errorf("got %v with %d bytes, want %s", err, used, want)
		}
	}
}

func FuzzDataset(f *testing.F) {
	f.Add([]byte(yoloNames), yolo)
	f.Fuzz(func(t *testing.T, text []byte, line string) {
		d, _ := parseDataset("f", text)
		if points, _ := d.object(strings.Fields(line), wanted); points != nil && len(points) != len(wanted) {
			t.Fatalf("got %v", points)
		}
	})
}
