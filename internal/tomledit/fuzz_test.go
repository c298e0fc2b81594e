package tomledit

import (
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func FuzzSet(f *testing.F) {
	for _, seed := range []string{"[t]\nk = 1 # c\n[u]\nv = 'x'", "t = { a = 1 }", "t.a = '''x\n'''", "t = {}", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		// A table of numbers and expressions, as in a plant file.
		var before, after struct{ T map[string]scalar }
		if strings.Contains(text, "\r") || strings.ContainsAny(text, "T\\") || toml.Unmarshal([]byte(text), &before) != nil {
			return
		}
		edited := Rewrite(Set([]byte(text), "t", "k", "7"), "t", func(s string) string { return s })
		if err := toml.Unmarshal(edited, &after); err != nil || after.T["k"] != "7" || len(after.T) < len(before.T) {
			t.Fatalf("%q became %q: %v", text, edited, err)
		}
	})
}

type scalar string

func (s *scalar) UnmarshalText(text []byte) error {
	*s = scalar(text)
	return nil
}
