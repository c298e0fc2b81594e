package labels

import (
	"math"
	"reflect"
	"strings"
	"testing"
)

var wanted = []string{"base", "tip"}

const coco = `{"images": [{"id": 7, "file_name": "set/v/a.png"}, {"id": "b", "file_name": "set/v/b.png"}],
"categories": [{"id": 1, "keypoints": ["Tip", "other", "base"]}, {"id": 2, "keypoints": ["tip"]}],
"annotations": [{"image_id": 7, "category_id": 2, "keypoints": [9, 9, 2]},
{"image_id": 7, "category_id": 1, "keypoints": [3, 4, 2, 0, 0, 0, 1.5, 2, 1]},
{"image_id": "b", "category_id": 1, "keypoints": [0, 0, 0, 0, 0, 0, 1, 2, 2]}]}`

// sameLabels all say that a.png has its base at (1.5, 2) and its tip at (3, 4), and that b.png lacks its tip.
var sameLabels = map[string]string{
	"COCO":             coco,
	"COCO with a null": strings.Replace(coco, "[0, 0, 0, 0", "[null, 5, 2, 0", 1),
	"plain":            "image,base.x,base.y,tip.x,tip.y\nset/v/a.png,1.5,2,3,4\nset/v/b.png,1,2,,\n",
	"spreadsheet":      "\ufeffsep=;\r\nMy labels\r\n\r\nTip X;Tip Y;note;File name;base_x;base_y;\r\n3;4;\"a;b\";set\\v\\a.png; 1,5 ;2;\r\n;;;;;\r\nNaN;NaN;;set/v/b.png;1;2",
	"tabs":             "frame\tpath\tbase_x\tbase_y\ttip_x\ttip_y\n1\tset/v/a.png\t1.5\t2\t3\t4\n2\tset/v/b.png\t1\t2\n",
	"DeepLabCut":       "scorer,,,m,m,m,m\nbodyparts,,,tip,tip,base,base\ncoords,,,x,y,x,y\nset,v,a.png,3,4,1.5,2\nset,v,b.png,,,1,2\n",
	"DeepLabCut with one index column and individuals": "scorer,m,m,m,m,m,m\nindividuals,p,p,p,p,q,q\nbodyparts,base,base,tip,tip,tip,tip\n" +
		"coords,x,y,x,y,x,y\nset/v/a.png,1.5,2,,,3,4\nset/v/b.png,1,2,,,,\n",
}

func TestEveryFormatReadsTheSame(t *testing.T) {
	want := []Image{{Name: "set/v/a.png", Points: [][2]float64{{1.5, 2}, {3, 4}}}, {Name: "set/v/b.png"}}
	for format, text := range sameLabels {
		got, err := Parse("f", []byte(text), wanted)
		for i := range got {
			got[i].Place, got[i].source = "", nil
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", format, got, err)
		}
	}
}

func TestMistakesArePlaced(t *testing.T) {
	const header = "image,base.x,base.y,tip.x,tip.y\n"
	for text, want := range map[string]string{
		"":                                    "f: found no header",
		header:                                "f: the file labels no images",
		"\nimage,base.x,base.y,tip.x\n":       `f:2: the header lacks the x or y of the plant's keypoint "tip"`,
		header + "a,1,2,3,4\nb,1,2,3,4px\n":   `f:3: "4px" is not a number`,
		header + "a,1,2,3,inf\n":              `f:2: "inf" is not a number`,
		header + "a,1,5,2,5,3,5,4,5\n":        "f:2: the row has 9 cells",
		header + "a,1,2,3,4\na,1,2,3,4\n":     `f:3: "a" is labelled already, at f:2`,
		header + ",1,2,3,4\n":                 "f:2: the image's file name is missing",
		"{\n\"images\": 3}":                   "f:2: not a COCO",
		"{}":                                  "f: no category has the plant's keypoints (base, tip)",
		strings.Replace(coco, "3, 4,", "", 1): "annotations[1]: `keypoints` has 7 numbers",
		strings.Replace(coco, `"image_id": "b"`, `"image_id": 7`, 1): "annotations[2]: \"set/v/a.png\" is annotated twice",
		strings.Replace(coco, `"image_id": "b"`, `"image_id": 8`, 1): "annotations[2]: no image has the id 8",
	} {
		if _, err := Parse("f", []byte(text), wanted); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range sameLabels {
		f.Add([]byte(text))
	}
	for _, text := range []string{labelMe, yolo, sleap} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		images, _ := Parse("f", data, wanted)
		for _, image := range images {
			if image.Name == "" || image.Points != nil && len(image.Points) != len(wanted) {
				t.Fatalf("got %+v", image)
			}
			for _, p := range image.Points {
				if math.IsNaN(p[0]) || math.IsNaN(p[1]) {
					t.Fatalf("got %+v", image)
				}
			}
		}
	})
}
