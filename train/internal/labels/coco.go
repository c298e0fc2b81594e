package labels

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
)

// cocoFile is the part of a COCO keypoints file that is read. Exporters write an id as a number or as a string.
type cocoFile struct {
	Images []struct {
		ID       cocoID `json:"id"`
		FileName string `json:"file_name"`
		Width    side   `json:"width"`
		Height   side   `json:"height"`
	} `json:"images"`
	Annotations []struct {
		Image     cocoID          `json:"image_id"`
		Category  cocoID          `json:"category_id"`
		Keypoints json.RawMessage `json:"keypoints"` // x, y and visibility of each of the category's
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

func (file *cocoFile) images(name string, keypoints []string) ([]Image, error) {
	if len(file.Images) > MaxImages {
		return nil, tooMany(name)
	}
	// For each category that has all the keypoints, their places in its annotations.
	categories, sizes := map[cocoID][]int{}, map[cocoID]int{}
	for _, c := range file.Categories {
		var places []int
		for _, keypoint := range keypoints {
			places = append(places, slices.IndexFunc(c.Keypoints, func(k string) bool { return sameName(k, keypoint) }))
		}
		if !slices.Contains(places, -1) {
			categories[c.ID], sizes[c.ID] = places, 3*len(c.Keypoints)
		}
	}
	if len(categories) == 0 {
		return nil, foreign{fmt.Errorf("%s: no category has the plant's keypoints (%s); give them the same names in both files", name, strings.Join(keypoints, ", "))}
	}
	images, byID := make([]Image, len(file.Images)), map[cocoID]*Image{}
	for i, image := range file.Images {
		images[i] = Image{Name: image.FileName, Place: fmt.Sprintf("%s: images[%d]", name, i)}
		images[i].size = statedSize(image.Width, image.Height)
		if byID[image.ID] != nil {
			return nil, fmt.Errorf("%s: the id %.40s is used twice", images[i].Place, image.ID)
		}
		byID[image.ID] = &images[i]
	}
	annotated := map[cocoID]bool{}
	for i, a := range file.Annotations {
		places, wanted := categories[a.Category]
		if !wanted {
			continue
		}
		var numbers []*float64
		switch {
		case a.Keypoints != nil && json.Unmarshal(a.Keypoints, &numbers) != nil || slices.ContainsFunc(numbers, func(v *float64) bool { return v != nil && math.Abs(*v) >= largest }):
			return nil, fmt.Errorf("%s: annotations[%d]: `keypoints` must be a flat list of numbers: x, y and visibility of each", name, i)
		case byID[a.Image] == nil:
			return nil, fmt.Errorf("%s: annotations[%d]: no image has the id %.40s", name, i, a.Image)
		case annotated[a.Image]:
			return nil, fmt.Errorf("%s: annotations[%d]: %.200q is annotated twice; each image must show one robot", name, i, byID[a.Image].Name)
		case len(numbers) != sizes[a.Category] && len(numbers) != 0:
			return nil, fmt.Errorf("%s: annotations[%d]: `keypoints` has %d numbers, and its category calls for %d", name, i, len(numbers), sizes[a.Category])
		}
		annotated[a.Image] = true
		missing := func(k int) bool { return slices.Contains(numbers[3*k:3*k+3], nil) || *numbers[3*k+2] == 0 }
		if len(numbers) > 0 && !slices.ContainsFunc(places, missing) {
			for _, k := range places {
				byID[a.Image].Points = append(byID[a.Image].Points, [2]float64{*numbers[3*k], *numbers[3*k+1]})
			}
		}
	}
	return images, nil
}
