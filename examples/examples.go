// Package examples embeds the example plants, rigs and bundles, so that an example's name can stand for its file.
package examples

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
)

//go:embed */*
var files embed.FS

// maxFileSize limits any file read here; each format has its own, lower limit.
const maxFileSize = 128 << 20

// Plant returns the plant file at a path, or that of the example so named, with a name for it in messages.
func Plant(nameOrPath string) (data []byte, name string, err error) {
	return read(nameOrPath, "plant.toml")
}

// Rig is Plant for rig files.
func Rig(nameOrPath string) (data []byte, name string, err error) {
	return read(nameOrPath, "rig.toml")
}

// Bundle is Plant for bundles.
func Bundle(nameOrPath string) (data []byte, name string, err error) {
	return read(nameOrPath, "*.basin")
}

// read prefers a file to an example of the same name; a directory of that name does not count.
func read(nameOrPath, pattern string) ([]byte, string, error) {
	info, err := os.Stat(nameOrPath)
	if err == nil && !info.IsDir() {
		data, err := textfile.ReadLimited(nameOrPath, maxFileSize)
		return data, nameOrPath, err
	}
	embedded, _ := fs.Glob(files, "*/"+pattern)
	var names []string
	for _, file := range embedded {
		if path.Dir(file) == nameOrPath {
			data, err := files.ReadFile(file)
			return data, path.Join("examples", file), err
		}
		names = append(names, path.Dir(file))
	}
	switch {
	case err == nil:
		return nil, nameOrPath, fmt.Errorf("%s is a directory; name a file in it", nameOrPath)
	case errors.Is(err, fs.ErrNotExist):
		return nil, nameOrPath, fmt.Errorf("%s: no such file or example (the examples are %s)", nameOrPath, strings.Join(names, ", "))
	}
	return nil, nameOrPath, err
}
