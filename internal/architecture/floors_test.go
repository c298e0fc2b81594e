package architecture

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/basin-control/basin/"

type floor int

const (
	ground floor = iota
	parts
	proof
	onboard
	offline
	front
)

func (f floor) String() string {
	return [...]string{"ground", "parts", "proof", "onboard", "offline", "front"}[f]
}

// floors places each folder, with all below it.
//
// internal/ is ground. Go has no other place for what several folders share and do not export, so the few such
// packages that need more than the ground are named here, each on the floor of the folder that it is part of.
var floors = map[string]floor{
	"poly": ground, "internal": ground, "examples": ground,
	"plant": parts, "controller": parts, "camera": parts, "keypoints": parts, "actuators": parts,
	"certs":   proof,
	"runtime": onboard,
	"sim":     offline, "train": offline, "identify": offline, "synth": offline, "report": offline,
	"cmd": front,

	"internal/enclosure": proof,   // the checker of the sampled claim, on whose bounds synth also tunes
	"internal/staging":   offline, // the simulator's posed pictures, which train also learns from
}

// partOf names the folder that such a package counts as.
var partOf = map[string]string{"internal/enclosure": "certs", "internal/staging": "sim"}

// place returns the folder that a package belongs to, and its floor.
func place(pkg string) (folder string, f floor, known bool) {
	for folder = pkg; folder != "."; folder = path.Dir(folder) {
		if f, known = floors[folder]; known {
			break
		}
	}
	if whole, shared := partOf[folder]; shared {
		folder = whole
	}
	return folder, f, known
}

// objection says why one package may not import another; "" if it may.
func objection(from, to string) string {
	own, here, _ := place(from)
	other, there, _ := place(to)
	switch {
	case there > here:
		return fmt.Sprintf("that is up from the %s floor to the %s floor", here, there)
	case there == here && here != ground && own != other && other != "sim":
		return fmt.Sprintf("folders of the %s floor do not import each other", here)
	}
	return ""
}

// breaches lists what breaks the floors in a tree, whatever the files' build tags. Tests may import anything.
func breaches(t *testing.T, tree fs.FS) (found []string, imports int) {
	err := fs.WalkDir(tree, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && (entry.Name()[0] == '.' || slices.Contains([]string{"build", "dist", "testdata", "node_modules"}, entry.Name())):
			return fs.SkipDir
		case path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		if _, _, known := place(path.Dir(file)); !known {
			found = append(found, file+" is on no floor")
			return nil
		}
		source, err := fs.ReadFile(tree, file)
		if err != nil {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range parsed.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			if to, ours := strings.CutPrefix(name, module); ours {
				imports++
				if why := objection(path.Dir(file), to); why != "" {
					found = append(found, fmt.Sprintf("%s imports %s: %s", file, to, why))
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return found, imports
}

func TestTheFloorsHold(t *testing.T) {
	found, imports := breaches(t, os.DirFS("../.."))
	for _, breach := range found {
		t.Errorf("%s; see docs/architecture.md", breach)
	}
	if imports == 0 {
		t.Error("no import was seen")
	}
}

func TestEachKindOfBreachIsSeen(t *testing.T) {
	for _, c := range []struct {
		from, to string
		breach   bool
	}{
		{"internal/room", "plant", true},
		{"plant", "internal/enclosure", true},
		{"camera/view", "keypoints", true},
		{"certs", "synth", true},
		{"runtime", "internal/staging", true},
		{"sim/render", "train", true},
		{"internal/staging", "train/labelling", true},
		{"synth", "train", true},
		{"util", "poly", true},
		{"internal/bundlefile", "poly", false},
		{"internal/enclosure", "plant", false},
		{"certs", "internal/enclosure", false},
		{"train/internal/dataset", "sim/render", false},
		{"cmd/basin", "train", false},
	} {
		tree := fstest.MapFS{c.from + "/a.go": {Data: fmt.Appendf(nil, "package a\nimport _ %q", module+c.to)}}
		if found, _ := breaches(t, tree); len(found) > 0 != c.breach {
			t.Errorf("%s imports %s: found %q", c.from, c.to, found)
		}
	}
}
