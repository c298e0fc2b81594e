package flightlog

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// TestTheReferenceReaderAgrees reads logs with @mcap/core, the library inside Foxglove. `make test` installs it.
func TestTheReferenceReaderAgrees(t *testing.T) {
	modules, _ := filepath.Abs("../../build/mcap/node_modules")
	if _, err := os.Stat(modules); err != nil {
		t.Skip("@mcap/core is not installed; run `make test`")
	}
	type counts struct{ Streamed, Indexed, Attachments int }
	read := func(path string) (got counts) {
		node := exec.Command("node", "testdata/read.cjs", path)
		node.Env, node.Stderr = append(os.Environ(), "NODE_PATH="+modules), os.Stderr
		out, err := node.Output()
		if err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(out, &got); err != nil {
			t.Fatal(err)
		}
		return got
	}
	path := filepath.Join(t.TempDir(), "flight.mcap")
	data := writeSample(t, path, 200)
	if got, want := read(path), (counts{400, 400, 3}); got != want {
		t.Errorf("whole log: %+v, want %+v", got, want)
	}
	if err := os.Truncate(path, int64(len(data)/2)); err != nil {
		t.Fatal(err)
	}
	_, ticks, _ := readAll(data[:len(data)/2])
	if got := read(path); got.Streamed != 2*len(ticks) || len(ticks) == 0 {
		t.Errorf("cut log: %+v, where our reader finds %d ticks with frames", got, len(ticks))
	}
}
