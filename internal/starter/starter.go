// Package starter writes commented plant and rig files to start a project from.
package starter

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"

	"github.com/basin-control/basin/internal/atomicfile"
)

//go:embed plant.toml rig.toml
var templates embed.FS

// Project names the files that Write made.
type Project struct {
	Plant string `json:"plant"`
	Rig   string `json:"rig"`
}

// String says what to do next.
func (p Project) String() string {
	return fmt.Sprintf("Wrote %s and %s. Describe your robot in them; then, in their directory:\n"+
		"  basin train plant.toml -o mine.onnx\n  basin synth plant.toml --model mine.onnx -o mine.basin\n  basin demo mine.basin", p.Plant, p.Rig)
}

// Write makes the files in a directory, which it creates if need be. It writes nothing if either file exists.
func Write(dir string) (Project, error) {
	project := Project{filepath.Join(dir, "plant.toml"), filepath.Join(dir, "rig.toml")}
	paths := []string{project.Plant, project.Rig}
	for _, path := range paths {
		if _, err := os.Lstat(path); err == nil {
			return project, fmt.Errorf("%s exists, and is left as it is; name another directory", path)
		}
	}
	if err := os.MkdirAll(filepath.Clean(dir), 0o755); err != nil {
		return project, err
	}
	for _, path := range paths {
		text, err := templates.ReadFile(filepath.Base(path))
		if err == nil {
			err = atomicfile.Write(path, text, 0o644)
		}
		if err != nil {
			return project, err
		}
	}
	return project, nil
}
