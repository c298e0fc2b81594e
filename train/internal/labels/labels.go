// Package labels reads files that say where keypoints are in images: plain, DeepLabCut and SLEAP CSV, COCO keypoints,
// LabelMe and YOLO pose.
package labels

import (
	"bytes"
	"fmt"
	"image"
	"os"
	"path/filepath"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
)

// Limits on a label file. MaxImages holds for a folder too.
const (
	MaxSize   = 64 << 20
	MaxImages = 200_000
)

// Image is one labelled image.
type Image struct {
	// Name is the image's path as the file gives it, with forward slashes, and Place is where the file gives it.
	Name, Place string
	// Points are the x and y of each keypoint asked for, as the file gives them: Open turns them into pixels.
	// They are nil if the image lacks any.
	Points [][2]float64

	source    *source
	size      image.Point // the picture's size as the file states it, or zero
	fractions bool        // Points are shares of the picture's width and height, and Name lacks its extension
}

// foreign says that a file holds no labels for this plant, so that in a folder it is passed over.
type foreign struct{ error }

// unread gives the way out for files that are known by their first bytes.
var unread = map[string]string{
	"\x89HDF":    "HDF5 files (.slp, .h5) are not read; export CSV from SLEAP, or give DeepLabCut's CollectedData_*.csv",
	"PK\x03\x04": "this is a zip archive or a workbook; unzip it and give the folder, or save the sheet as CSV",
	"<":          "XML labels are not read; export them as COCO Keypoints",
	"[{":         "a JSON list, such as Label Studio's, is not read; export the labels as COCO keypoints",
}

// Read parses the label file at path, or all those in a folder. A YOLO dataset's YAML file stands for its folder.
func Read(path string, keypoints []string) ([]Image, error) {
	r := &reader{keypoints: keypoints}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return r.folder(path)
	}
	if isYAML(path) {
		var err error
		if r.dataset, err = readDataset(path); err != nil {
			return nil, err
		} else if r.dataset != nil {
			return r.gather(filepath.Dir(path), ".txt")
		}
	}
	return r.file(path)
}

// Parse returns the images of a label file, whose format it tells from the content. It matches keypoints
// by name, whatever their case, and passes over any others.
func Parse(name string, data []byte, keypoints []string) ([]Image, error) {
	return (&reader{keypoints: keypoints}).parse(name, data)
}

// reader reads the files of one set of labels.
type reader struct {
	keypoints []string
	dataset   *dataset            // what describes all YOLO files, if the user named it
	nearest   map[string]*dataset // otherwise, by folder
}

func (r *reader) file(path string) ([]Image, error) {
	data, err := textfile.ReadLimited(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return r.parse(path, data)
}

// format returns the parser for a file's text.
func (r *reader) format(text []byte) func(name string, text []byte, keypoints []string) ([]Image, error) {
	switch start := bytes.TrimSpace(text); {
	case bytes.HasPrefix(start, []byte("{")):
		return parseJSON
	case yoloLine.Match(start):
		return r.parseYOLO
	}
	return parseTable
}

func (r *reader) parse(name string, data []byte) ([]Image, error) {
	head := bytes.Join(bytes.Fields(data[:min(len(data), 64)]), nil)
	for magic, remedy := range unread {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, foreign{fmt.Errorf("%s: %s", name, remedy)}
		}
	}
	text, err := textfile.Decode(name, data)
	if err != nil {
		return nil, err
	}
	images, err := r.format(text)(name, text, r.keypoints)
	switch {
	case err != nil:
		return nil, err
	case len(images) == 0:
		return nil, foreign{fmt.Errorf("%s: the file labels no images", name)}
	case len(images) > MaxImages:
		return nil, tooMany(name)
	}
	places, from := map[string]string{}, &source{file: name}
	for i := range images {
		image := &images[i]
		image.source = from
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

func tooMany(name string) error {
	return fmt.Errorf("%s: more than the limit of %d images", name, MaxImages)
}

// sameName compares a keypoint's name in a label file with the plant's.
func sameName(label, keypoint string) bool {
	return strings.EqualFold(strings.TrimSpace(label), keypoint)
}
