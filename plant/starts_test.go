package plant_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
)

func TestStartsAreReadOrRefusedByLine(t *testing.T) {
	const head = "name = \"p\"\nstates = [\"x\", \"v\"]\n[dynamics]\nx = \"v\"\nv = \"-x\"\n[starts]\n"
	p, err := plant.Parse("p.toml", []byte(head+"contain = [\"v=2\"]\nwithin = { x = 3 }\n"))
	if err != nil {
		t.Fatal(err)
	}
	if s := p.Design.Starts; !slices.Equal(s.Contain[0], []float64{0, 2}) || s.Within["x"] != 3 || s.Seconds != 60 {
		t.Errorf("read %+v", s)
	}
	for table, want := range map[string]string{
		"contain = [\"y=1\"]":                     "no state",
		"contain = []\nseconds = 5":               "from 1 to 16 states",
		"contain = [\"x=1\"]\nseconds = nan":      "at most 600",
		"contain = [\"x=1\"]\nwithin = { y = 1 }": "no such state",
	} {
		if _, err := plant.Parse("p.toml", []byte(head+table)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", table, err, want)
		}
	}
}
