package tomledit

import (
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func TestSetKeepsTheRest(t *testing.T) {
	for _, c := range []struct{ name, text, key, want string }{
		{"replaces", "[p]\nm = 1 # kg\nl = 2\n", "m", "[p]\nm = 7 # kg\nl = 2\n"},
		{"replaces a string", "[P]\n'm'\t=\t\"1 # 2\"   # kg\n", "m", "[P]\n'm'\t=\t7   # kg\n"},
		{"adds a key", "[p]\nl = 2 # m\n\n# next\n[q]\nm = 1\n", "m", "[p]\nl = 2 # m\nm = 7\n\n# next\n[q]\nm = 1\n"},
		{"adds to an empty table", "[p] # none", "θ", "[p] # none\n\"θ\" = 7"},
		{"adds a table", "a = 1\n", "m", "a = 1\n\n[p]\nm = 7\n"},
		{"adds above a subtable", "[p]\na = 1\n[[p.sub]]\nm = 1\n", "m", "[p]\na = 1\nm = 7\n[[p.sub]]\nm = 1\n"},
		{"adds a table after its subtable", "[[p.sub]]\nm = 1\n", "m", "[[p.sub]]\nm = 1\n\n[p]\nm = 7\n"},
		{"replaces inline", "p = { l = 2, m = 1 } # c\n", "m", "p = { l = 2, m = 7 } # c\n"},
		{"adds inline", "p = { l = 2 }\n", "m", "p = { m = 7, l = 2 }\n"},
		{"adds to an empty inline table", "p = {}\n", "m", "p = { m = 7}\n"},
		{"adds a dotted key", "p.l = 2\n[q]\n", "m", "p.l = 2\np.m = 7\n[q]\n"},
	} {
		got := Set([]byte(c.text), "p", c.key, "7")
		if string(got) != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
		if err := toml.Unmarshal(got, new(map[string]any)); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func TestRewriteChangesOnlyOneTablesStrings(t *testing.T) {
	got := Rewrite([]byte("a = 'u'\n[d]\nx = 'v' # u\ny = \"\"\"u\n+ u\"\"\" # c\n"), "d", func(s string) string { return strings.ReplaceAll(s, "u", "w") })
	if want := "a = 'u'\n[d]\nx = 'v' # u\ny = \"w\\n+ w\" # c\n"; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
