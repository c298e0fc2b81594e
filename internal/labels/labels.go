// Package labels reads files that say where keypoints are in images: COCO keypoints, DeepLabCut CSV and plain CSV.
package labels

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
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

// Find returns the path of the image's file, given that of the label file. Each tool has its own starting point
// for names: the label file's folder, a COCO export's images folder, or a DeepLabCut project's root.
func (i Image) Find(labelFile string) (string, error) {
	dir := filepath.Dir(labelFile)
	candidates := []string{i.Name}
	if !filepath.IsAbs(i.Name) {
		candidates = nil
		for _, root := range []string{".", "images", "../images", "../.."} {
			candidates = append(candidates, filepath.Join(dir, root, i.Name))
		}
	}
	for _, path := range append(candidates, filepath.Join(dir, filepath.Base(i.Name))) {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s: there is no image file %.200q; names start from the label file's folder", i.Place, candidates[0])
}
