package labelling

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"

	"github.com/pelletier/go-toml/v2"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/textfile"
	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/runtime"
)

var (
	cameraHeader = regexp.MustCompile(`(?i)^\s*\[\s*camera\s*\]`)
	marksHeader  = regexp.MustCompile(`(?i)^\s*\[\[\s*camera\s*\.\s*marks\s*\]\]`)
	anyHeader    = regexp.MustCompile(`^\s*\[`)
	marksKey     = regexp.MustCompile(`(?i)^\s*(camera\s*\.\s*)?marks\s*=`)
	dottedCamera = regexp.MustCompile(`(?i)^\s*camera\s*\.`)
)

// readRig returns a rig file's text and settings. One that does not exist is empty.
func readRig(path string) ([]byte, *runtime.Rig, error) {
	text, err := textfile.Read(path, tomlfile.MaxSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	rig, err := runtime.ParseRig(path, text)
	return text, rig, err
}

// writeMarks puts marks into a rig file, and leaves its other lines as they are. It reads the result back, and
// writes nothing unless the marks are all that changed.
func writeMarks(path string, marks []view.Mark) error {
	text, before, err := readRig(path)
	if err != nil || reflect.DeepEqual(before.Camera.Marks, marks) {
		return err
	}
	text = withMarks(text, marks)
	after, err := runtime.ParseRig(path, text)
	if before.Camera.Marks = marks; err != nil || !sameSettings(before, after) {
		return fmt.Errorf("%s: cannot edit the file as it is laid out; give it a [camera] table, or put this there yourself:\nmarks = %s", path, marksText(marks))
	}
	mode := fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return atomicfile.Write(path, text, mode)
}

func sameSettings(a, b *runtime.Rig) bool {
	first, errA := toml.Marshal(a)
	second, errB := toml.Marshal(b)
	return errA == nil && errB == nil && bytes.Equal(first, second)
}

// withMarks replaces the marks in a valid rig file's text.
func withMarks(text []byte, marks []view.Mark) []byte {
	if len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
		text = append(text, '\n')
	}
	var kept [][]byte
	at, key, inMark := -1, "marks", false // at is where the new marks go
	for _, statement := range statements(text) {
		if anyHeader.Match(statement) {
			inMark = marksHeader.Match(statement)
		}
		switch {
		case marksKey.Match(statement):
			if at = len(kept); dottedCamera.Match(statement) {
				key = "camera.marks"
			}
		case inMark && !bytes.HasPrefix(bytes.TrimSpace(statement), []byte("#")):
		default:
			if kept = append(kept, statement); cameraHeader.Match(statement) {
				at = len(kept)
			} else if dottedCamera.Match(statement) {
				at, key = len(kept), "camera.marks"
			}
		}
	}
	if at < 0 {
		if len(kept) > 0 {
			kept = append(kept, []byte("\n"))
		}
		kept = append(kept, []byte("[camera]\n"))
		at = len(kept)
	}
	return bytes.Join(slices.Insert(kept, at, []byte(key+" = "+marksText(marks)+"\n")), nil)
}

// statements splits valid TOML into the shortest runs of lines that are valid alone.
func statements(text []byte) (all [][]byte) {
	var pending []byte
	for line := range bytes.Lines(text) {
		// A value that spans lines can end only on one with a closing bracket or quote.
		open := len(pending) > 0
		if pending = append(pending, line...); open && !bytes.ContainsAny(line, `]}"'`) {
			continue
		}
		if toml.Unmarshal(pending, &struct{}{}) == nil {
			all, pending = append(all, pending), nil
		}
	}
	return all
}
