package labels

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// cocoFile is the part of a COCO keypoints file that is read. Exporters write an id as a number or as a string.
type cocoFile struct {
	Images []struct {
		ID       cocoID      `json:"id"`
		FileName string      `json:"file_name"`
		Width    json.Number `json:"width"`
		Height   json.Number `json:"height"`
	} `json:"images"`
	Annotations []struct {
		Image     cocoID     `json:"image_id"`
		Category  cocoID     `json:"category_id"`
		Keypoints []*float64 `json:"keypoints"` // x, y and visibility of each of the category's
	} `json:"annotations"`
	Categories []struct {
		ID        cocoID   `json:"id"`
		Keypoints []string `json:"keypoints"`
	} `json:"categories"`
}

type cocoID string

func (id *cocoID) UnmarshalJSON(text []byte) error {
	*id = cocoID(bytes.Trim(text, `"`))
	return nil
}

func parseCOCO(name string, text []byte, keypoints []string) ([]Image, error) {
	var file cocoFile
	if err := json.Unmarshal(text, &file); err != nil {
		return nil, fmt.Errorf("%s:%d: not a COCO keypoints file: %w", name, errorLine(text, err), err)
	}
	// For each category that has all the keypoints, their places in its annotations.
	categories, sizes := map[cocoID][]int{}, map[cocoID]int{}
	for _, c := range file.Categories {
		var places []int
		for _, keypoint := range keypoints {
			places = append(places, slices.IndexFunc(c.Keypoints, func(k string) bool { return strings.EqualFold(strings.TrimSpace(k), keypoint) }))
		}
		if !slices.Contains(places, -1) {
			categories[c.ID], sizes[c.ID] = places, 3*len(c.Keypoints)
		}
	}
	if len(categories) == 0 {
		return nil, fmt.Errorf("%s: no category has the plant's keypoints (%s); give them the same names in both files", name, strings.Join(keypoints, ", "))
	}
	images, byID := make([]Image, len(file.Images)), map[cocoID]*Image{}
	for i, image := range file.Images {
		images[i] = Image{Name: image.FileName, Place: fmt.Sprintf("%s: images[%d]", name, i)}
		width, _ := image.Width.Float64()
		height, _ := image.Height.Float64()
		images[i].size.X, images[i].size.Y = int(width), int(height)
		if byID[image.ID] != nil {
			return nil, fmt.Errorf("%s: the id %.40s is used twice", images[i].Place, image.ID)
		}
		byID[image.ID] = &images[i]
	}
	annotated := map[cocoID]bool{}
	for i, a := range file.Annotations {
		places, wanted := categories[a.Category]
		switch {
		case !wanted:
			continue
		case byID[a.Image] == nil:
			return nil, fmt.Errorf("%s: annotations[%d]: no image has the id %.40s", name, i, a.Image)
		case annotated[a.Image]:
			return nil, fmt.Errorf("%s: annotations[%d]: %.200q is annotated twice; each image must show one robot", name, i, byID[a.Image].Name)
		case len(a.Keypoints) != sizes[a.Category] && len(a.Keypoints) != 0:
			return nil, fmt.Errorf("%s: annotations[%d]: `keypoints` has %d numbers, and its category calls for %d", name, i, len(a.Keypoints), sizes[a.Category])
		}
		annotated[a.Image] = true
		missing := func(k int) bool { return slices.Contains(a.Keypoints[3*k:3*k+3], nil) || *a.Keypoints[3*k+2] == 0 }
		if len(a.Keypoints) > 0 && !slices.ContainsFunc(places, missing) {
			for _, k := range places {
				byID[a.Image].Points = append(byID[a.Image].Points, [2]float64{*a.Keypoints[3*k], *a.Keypoints[3*k+1]})
			}
		}
	}
	return images, nil
}

func errorLine(text []byte, err error) int {
	var offset int64
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		offset = syntax.Offset
	} else if kind, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		offset = kind.Offset
	}
	return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))
}
