// Package labels reads files that say where keypoints are in images: COCO keypoints, DeepLabCut CSV and plain CSV.
package labels

import (
	"bytes"
	"fmt"
	"image"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
)

// Limits on a label file.
const (
	MaxSize   = 64 << 20
	MaxImages = 200_000
)

// Image is one labelled image.
type Image struct {
	// Name is the image's path as the file gives it, with forward slashes, and Place is where the file gives it.
	Name, Place string
	// Points are the x and y of each keypoint asked for, in pixels. They are nil if the image lacks any.
	Points [][2]float64

	file string      // the label file
	size image.Point // the picture's size as the file states it, or zero
}

// Read parses the label file at path.
func Read(path string, keypoints []string) ([]Image, error) {
	data, err := textfile.ReadLimited(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, keypoints)
}

// Parse returns the images of a label file, whose format it tells from the content. It matches keypoints
// by name, whatever their case, and passes over any others.
func Parse(name string, data []byte, keypoints []string) ([]Image, error) {
	text, err := textfile.Decode(name, data)
	if err != nil {
		return nil, err
	}
	parse := parseTable
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		parse = parseCOCO
	}
	images, err := parse(name, text, keypoints)
	switch {
	case err != nil:
		return nil, err
	case len(images) == 0:
		return nil, fmt.Errorf("%s: the file labels no images", name)
	case len(images) > MaxImages:
		return nil, fmt.Errorf("%s: more than the limit of %d images", name, MaxImages)
	}
	places := map[string]string{}
	for i := range images {
		image := &images[i]
		image.file = name
		image.Name = strings.ReplaceAll(image.Name, `\`, "/")
		if image.Name == "" {
			return nil, fmt.Errorf("%s: the image's file name is missing", image.Place)
		}
		if first, seen := places[image.Name]; seen {
			return nil, fmt.Errorf("%s: %.200q is labelled already, at %s; give each image one set of keypoints", image.Place, image.Name, first)
		}
		places[image.Name] = image.Place
	}
	return images, nil
}
