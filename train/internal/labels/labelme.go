package labels

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
)

// labelMeFile is the part of LabelMe's file for one image that is read.
type labelMeFile struct {
	Shapes []struct {
		Label  string          `json:"label"`
		Kind   string          `json:"shape_type"`
		Points json.RawMessage `json:"points"`
	} `json:"shapes"`
	Path   string `json:"imagePath"`
	Width  side   `json:"imageWidth"`
	Height side   `json:"imageHeight"`
}

// image takes each keypoint from the point of its name, or from the centre of such a circle.
func (file *labelMeFile) image(name string, keypoints []string) ([]Image, error) {
	points, found := make([][2]float64, len(keypoints)), map[int]bool{}
	for i, shape := range file.Shapes {
		k := slices.IndexFunc(keypoints, func(keypoint string) bool { return sameName(shape.Label, keypoint) })
		if k < 0 {
			continue
		}
		var corners [2][]*float64 // the decoder passes over any more
		err := json.Unmarshal(shape.Points, &corners)
		switch first := corners[0]; {
		case shape.Kind != "point" && shape.Kind != "circle" && (shape.Kind != "" || corners[1] != nil):
			return nil, fmt.Errorf("%s: shapes[%d]: %s is drawn as a %.40q; mark it with Create Point", name, i, keypoints[k], shape.Kind)
		case err != nil || len(first) != 2 || slices.Contains(first, nil) || math.Abs(*first[0])+math.Abs(*first[1]) >= largest:
			return nil, fmt.Errorf("%s: shapes[%d]: `points` must be [[x, y]], in pixels", name, i)
		case found[k]:
			return nil, fmt.Errorf("%s: shapes[%d]: %s is labelled twice; each image must show one robot", name, i, keypoints[k])
		default:
			points[k], found[k] = [2]float64{*first[0], *first[1]}, true
		}
	}
	if len(found) < len(keypoints) {
		points = nil
	}
	return []Image{{Name: file.Path, Place: name, Points: points, size: statedSize(file.Width, file.Height)}}, nil
}
