package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEncodingsAndLineEndsReadAlike(t *testing.T) {
	for _, data := range []string{
		"a\nµ", "\ufeffa\r\nµ", "a\rµ\x1a",
		"\xff\xfea\x00\r\x00\n\x00\xb5\x00", "\xfe\xff\x00a\x00\n\x00\xb5", "a\x00\n\x00\xb5\x00", "\x00a\x00\n\x00\xb5",
	} {
		if got, err := Decode("f", []byte(data)); err != nil || string(got) != "a\nµ" {
			t.Errorf("%q reads as %q, %v", data, got, err)
		}
	}
}

func TestOtherBytesAreRefusedAtTheirLine(t *testing.T) {
	for _, data := range []string{"ab\r\n\xb5", "ab\nc\x00"} {
		if _, err := Decode("f", []byte(data)); err == nil || !strings.HasPrefix(err.Error(), "f:2: ") {
			t.Errorf("%q: got %v", data, err)
		}
	}
}

func TestReadKeepsToItsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("ab\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 4); err != nil || string(got) != "ab\n" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := Read(path, 3); err == nil || !strings.Contains(err.Error(), "limit of 3 bytes") {
		t.Errorf("got %v", err)
	}
}
