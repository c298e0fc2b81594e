package tomlfile

import (
	"strings"
	"testing"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"name = 'a'\n[table]\nm = 1\n[[items]]\nat = [1.5, 2]\non = true", "name = a # b", "table = 3", "items = [{at = 'x'}]", "items = [\n{at = [1 2]}]",
		"name = 9,81", "[table]\nname = [1]\n[table]", "names = 1979-05-27",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var into struct {
			document
			Items []struct {
				At []float64 `hint:"[x, y]"`
				On *bool
			}
		}
		_, err := Decode("f", data, &into)
		if err != nil && (!strings.HasPrefix(err.Error(), "f:") || strings.Contains(err.Error(), "cannot decode TOML") && !strings.Contains(string(data), "TOML")) {
			t.Fatal(err)
		}
	})
}
