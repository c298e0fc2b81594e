package labels

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
)

// maxFiles limits the files and folders that are looked at: each image, its labels, and some more.
const maxFiles = 3 * MaxImages

// folder reads the label files of one kind under dir: JSON if any of those has labels, else YOLO's, else CSV.
func (r *reader) folder(dir string) ([]Image, error) {
	var first error
	for _, extension := range []string{".json", ".txt", ".csv"} {
		images, err := r.gather(dir, extension)
		if !errors.As(err, &foreign{}) {
			return images, err
		}
		if first == nil && !errors.Is(err, errNoFiles) {
			first = err
		}
	}
	return nil, cmp.Or(first, fmt.Errorf("%s: %w", dir, errNoFiles))
}

var errNoFiles = foreign{errors.New("the folder holds no label files (docs/label-formats.md)")}

// gather reads the files under dir that have an extension. It passes over hidden files and those without labels.
func (r *reader) gather(dir, extension string) (all []Image, err error) {
	var passedOver error
	visited := 0
	root := dir + string(filepath.Separator) // so that a link to a folder is followed
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == root {
			return err
		}
		hidden := strings.HasPrefix(entry.Name(), ".") || entry.Name() == "__MACOSX"
		switch visited++; {
		case visited > maxFiles:
			return fmt.Errorf("%s: more than the limit of %d files; give the folder that holds the labels", dir, maxFiles)
		case hidden && entry.IsDir():
			return fs.SkipDir
		case hidden || !strings.EqualFold(filepath.Ext(path), extension) || !isFile(path):
			return nil
		}
		images, err := r.file(path)
		if errors.As(err, &foreign{}) {
			passedOver, err = cmp.Or(passedOver, err), nil
		}
		if all = append(all, images...); len(all) > MaxImages {
			return tooMany(dir)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(all) == 0 {
		return nil, cmp.Or(passedOver, fmt.Errorf("%s: %w", dir, errNoFiles))
	}
	return all, nil
}
