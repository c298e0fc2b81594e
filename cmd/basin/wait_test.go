package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The unit's own command line is run, on a rig whose port is missing and then there.
func TestTheSystemdUnitWaitsForTheRigsDevices(t *testing.T) {
	line := regexp.MustCompile(`(?m)^ExecStartPre=basin (.*)$`).FindStringSubmatch(readText(t, "../../packaging/basin.service"))
	if line == nil {
		t.Fatal("the unit runs nothing before the loop")
	}
	port := filepath.Join(t.TempDir(), "ttyACM0")
	rig := writeFile(t, "rig.toml", "motors.port = '"+port+"'")
	args := append(strings.Fields(strings.Replace(line[1], "/etc/basin/rig.toml", rig, 1)), "--timeout", "20ms")
	for _, want := range []int{exitNo, 0} {
		var output bytes.Buffer
		if got := execute(t.Context(), args, &output, &output); got != want || !strings.Contains(output.String(), port) {
			t.Errorf("status %d, want %d: %s", got, want, &output)
		}
		if err := os.WriteFile(port, nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}
