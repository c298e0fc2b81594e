package labels

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
)

var extensions = []string{".png", ".jpg", ".jpeg", ".PNG", ".JPG", ".JPEG"}

// source is a label file.
type source struct {
	file   string
	once   sync.Once
	frames map[int]string // the files of a video's frames, once they are looked for
	err    error
}

func (s *source) stem() string {
	return strings.TrimSuffix(filepath.Base(s.file), filepath.Ext(s.file))
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// roots lists the folders from which names may start, for each tool has its own.
func (s *source) roots() []string {
	dir := filepath.Dir(s.file)
	relative := []string{"."}
	// COCO and CVAT name a file of annotations for its subset: person_keypoints_SUBSET.json.
	for subset, more := s.stem(), true; more && subset != ""; _, subset, more = strings.Cut(subset, "_") {
		relative = append(relative, "../images/"+subset, "images/"+subset)
		if strings.EqualFold(filepath.Ext(s.file), ".json") {
			relative = append(relative, "../"+subset)
		}
	}
	// YOLO keeps images/SUBSET beside labels/SUBSET. A DeepLabCut project's root is two folders up.
	if whole, err := filepath.Abs(dir); err == nil {
		if at := strings.LastIndex(whole+"/", "/labels/"); at >= 0 {
			below := whole[at+len("/labels"):]
			relative = append(relative, strings.Repeat("../", 1+strings.Count(below, "/"))+"images"+below)
		}
	}
	var roots []string
	for _, root := range append(relative, "images", "../images", "../..") {
		roots = append(roots, filepath.Join(dir, root))
	}
	return roots
}

// find returns the path of the image's file.
func (i Image) find() (string, error) {
	dir, endings := filepath.Dir(i.source.file), []string{""}
	if i.fractions {
		endings = extensions
	}
	candidates := []string{i.Name}
	if !filepath.IsAbs(i.Name) {
		candidates = nil
		for _, root := range i.source.roots() {
			candidates = append(candidates, filepath.Join(root, i.Name))
		}
	}
	for _, path := range append(candidates, filepath.Join(dir, filepath.Base(i.Name))) {
		for _, ending := range endings {
			if isFile(path + ending) {
				return path + ending, nil
			}
		}
	}
	if i.fractions {
		return "", fmt.Errorf("%s: there is no image %s.png or .jpg; put it beside its labels, or in a folder `images` beside `labels`", i.Place, i.Name)
	}
	if number, ok := frameNumber(i.Name); ok {
		path, err := i.source.frame(number)
		if err != nil {
			return "", fmt.Errorf("%s: %w", i.Place, err)
		}
		return path, nil
	}
	return "", fmt.Errorf("%s: there is no image file %.200q; names start from the label file's folder", i.Place, candidates[0])
}

// frameNumber reads a name that is a whole number, which pandas may have written as 12.0.
func frameNumber(name string) (int, bool) {
	number, err := strconv.ParseUint(strings.TrimSuffix(name, ".0"), 10, 31)
	return int(number), err == nil
}

// frame returns the file of a video's frame, from the first folder that holds numbered pictures.
func (s *source) frame(number int) (string, error) {
	dir := filepath.Dir(s.file)
	s.once.Do(func() {
		for _, folder := range []string{s.stem(), "frames", "images", "."} {
			if s.frames, s.err = numbered(filepath.Join(dir, folder)); len(s.frames) > 0 || s.err != nil {
				return
			}
		}
	})
	err := s.err
	if err == nil && s.frames[number] == "" {
		err = fmt.Errorf("there is no picture of frame %d", number)
	}
	if err != nil {
		return "", fmt.Errorf("%w; make the folder %s, and run `ffmpeg -i VIDEO -vsync passthrough -start_number 0 %[2]s/%%d.png`", err, filepath.Join(dir, s.stem()))
	}
	return s.frames[number], nil
}

// numbered returns a folder's pictures by the number that ends their names.
func numbered(dir string) (map[int]string, error) {
	entries, _ := os.ReadDir(dir)
	frames, highest := map[int]string{}, 0
	for _, entry := range entries {
		extension := filepath.Ext(entry.Name())
		stem := strings.TrimSuffix(entry.Name(), extension)
		number, ok := frameNumber(stem[len(strings.TrimRight(stem, "0123456789")):])
		if !ok || !slices.Contains(extensions, extension) || strings.HasPrefix(stem, ".") {
			continue
		}
		if other := frames[number]; other != "" {
			return nil, fmt.Errorf("frame %d could be %s or %s", number, other, entry.Name())
		}
		frames[number], highest = filepath.Join(dir, entry.Name()), max(highest, number)
	}
	// FFmpeg counts from 1 unless told otherwise, and every label would land on the frame before its own.
	if highest > 1 && len(frames) == highest && frames[0] == "" {
		return nil, fmt.Errorf("the pictures in %s are numbered from 1, and the labels count frames from 0", dir)
	}
	return frames, nil
}
