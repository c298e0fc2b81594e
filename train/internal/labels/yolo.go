package labels

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/basin-control/basin/internal/textfile"
)

const (
	boxFields      = 5 // a line starts with its class, and its box's centre and size
	maxObjects     = 1000
	maxDatasetSize = 64 << 10
	// datasetLevels is how many folders are searched for the dataset's file, from labels/train up to the root.
	datasetLevels = 3
	// overhang is how far outside the picture a fraction may lie before it counts as a number of pixels.
	overhang = 0.5
)

var yoloLine = regexp.MustCompile(`\A\d+(\.0*)?([ \t]+[-+.\deE]+){4}([ \t\n]|\z)`)

// dataset is what a YOLO dataset's YAML file says of its keypoints.
type dataset struct {
	Shape []int               `yaml:"kpt_shape"` // how many, and 2 or 3 numbers for each
	Names map[string][]string `yaml:"kpt_names"` // by class
	path  string
}

func isYAML(path string) bool {
	return slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(path)))
}

// readDataset returns nil if the file is not that of a pose dataset.
func readDataset(path string) (*dataset, error) {
	text, _ := textfile.Read(path, maxDatasetSize)
	if !bytes.Contains(text, []byte("kpt_shape")) {
		return nil, nil
	}
	return parseDataset(path, text)
}

func parseDataset(path string, text []byte) (*dataset, error) {
	d := &dataset{path: path}
	if yaml.Unmarshal(text, d) != nil || len(d.Shape) != 2 || d.Shape[0] < 1 || d.Shape[0] > maxColumns || d.Shape[1] != 2 && d.Shape[1] != 3 {
		return nil, fmt.Errorf("%s: a YOLO pose dataset has `kpt_shape: [keypoints, 2 or 3]`, and may have `kpt_names: {0: [name, ...]}`", path)
	}
	for class, names := range d.Names {
		if len(names) != d.Shape[0] {
			return nil, fmt.Errorf("%s: kpt_names gives class %.20s %d keypoints, and kpt_shape %d; correct one", path, class, len(names), d.Shape[0])
		}
	}
	return d, nil
}

// describe finds the dataset's file in dir or in the folders above it. It returns nil if there is none.
func (r *reader) describe(dir string) (d *dataset, err error) {
	if r.dataset != nil {
		return r.dataset, nil
	}
	if d, known := r.nearest[dir]; known {
		return d, nil
	}
	for level, at := 0, dir; level < datasetLevels && d == nil; level, at = level+1, filepath.Join(at, "..") {
		entries, _ := os.ReadDir(at)
		for _, entry := range entries {
			if d == nil && isYAML(entry.Name()) && entry.Type().IsRegular() {
				if d, err = readDataset(filepath.Join(at, entry.Name())); err != nil {
					return nil, err
				}
			}
		}
	}
	r.nearest = map[string]*dataset{dir: d}
	return d, nil
}

// parseYOLO reads the file of one image. Each line is an object: its class and box, then for each keypoint
// x and y as fractions of the picture, and perhaps a visibility.
func (r *reader) parseYOLO(name string, text []byte, keypoints []string) ([]Image, error) {
	d, err := r.describe(filepath.Dir(name))
	if err != nil {
		return nil, err
	}
	image := Image{Name: strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)), Place: name, fractions: true}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; number > maxObjects || len(line) > maxRowSize {
			return nil, fmt.Errorf("%s: past the limit of %d lines of %d bytes; a YOLO file labels one image", name, maxObjects, maxRowSize)
		}
		points, err := d.object(strings.Fields(string(line)), keypoints)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		case points != nil && image.Points != nil:
			return nil, fmt.Errorf("%s:%d: a second object has keypoints; each image must show one robot", name, number)
		case points != nil:
			image.Points = points
		}
	}
	return []Image{image}, nil
}

// object returns the keypoints of one line, or nil if it lacks any. d may be nil.
func (d *dataset) object(fields, keypoints []string) (points [][2]float64, err error) {
	if len(fields) <= boxFields {
		return nil, nil
	}
	class, _, _ := strings.Cut(fields[0], ".")
	fields = fields[boxFields:]
	places, stride, err := d.layout(class, len(fields), keypoints)
	if err != nil {
		return nil, err
	}
	for _, place := range places {
		numbers := [3]float64{2: 1}
		for i, field := range fields[place*stride:][:stride] {
			if numbers[i], err = strconv.ParseFloat(field, 64); err != nil || i < 2 && !(math.Abs(numbers[i]-0.5) <= 0.5+overhang) {
				return nil, fmt.Errorf("%.40q is no fraction of the picture; YOLO divides x by the width and y by the height", field)
			}
		}
		if numbers[2] == 0 || numbers[0] <= 0 && numbers[1] <= 0 {
			return nil, nil
		}
		points = append(points, [2]float64{numbers[0], numbers[1]})
	}
	return points, nil
}

// layout returns the place of each keypoint among count numbers, and the numbers that each takes.
// There are no places for a class that lacks the keypoints. Unnamed keypoints are the plant's, in its order.
func (d *dataset) layout(class string, count int, keypoints []string) (places []int, stride int, err error) {
	n := len(keypoints)
	if d != nil && count != d.Shape[0]*d.Shape[1] {
		return nil, 0, fmt.Errorf("%d numbers follow the box, and kpt_shape in %s calls for %d", count, d.path, d.Shape[0]*d.Shape[1])
	}
	if d != nil && len(d.Names) > 0 {
		for _, keypoint := range keypoints {
			places = append(places, slices.IndexFunc(d.Names[class], func(name string) bool { return sameName(name, keypoint) }))
		}
		if slices.Contains(places, -1) {
			places = nil
		}
		return places, d.Shape[1], nil
	}
	if d != nil && d.Shape[0] != n || count != 2*n && count != 3*n {
		return nil, 0, fmt.Errorf("%d numbers follow the box, which is not 2 or 3 for each of the plant's keypoints (%s); name the file's keypoints with kpt_shape and kpt_names in the dataset's data.yaml",
			count, strings.Join(keypoints, ", "))
	}
	for k := range n {
		places = append(places, k)
	}
	return places, count / n, nil
}
