package textfile

import (
	"bytes"
	"testing"
	"unicode/utf8"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"\ufeffa\r\nb\rc\x1a", "\xff\xfea\x00\r\x00\n\x00", "\x00a\xd8\x00", "5 \xb5m"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode("f", data); err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") || bytes.HasPrefix(text, []byte("\ufeff"))) {
			t.Fatalf("got %q", text)
		}
	})
}
