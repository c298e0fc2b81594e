package tomlfile

import (
	"errors"
	"strings"
	"testing"
)

type document struct {
	Name  string
	Table map[string]int
}

func TestKeysKnowTheirLines(t *testing.T) {
	var d document
	f, err := Decode("f", []byte("\ufeff# note\r\nname = '''\r\ntwo'''\r\n[table]\r\nm = 1\r\n\r\n'M' = 2\r\n"), &d)
	if err != nil || d.Name != "two" || d.Table["m"] != 1 || d.Table["M"] != 2 {
		t.Fatalf("got %+v, %v", d, err)
	}
	for key, want := range map[string]int{"name": 2, "table.m": 5, "table.M": 7, "table.absent": 4, "absent": 1} {
		if got := f.Line(key); got != want {
			t.Errorf("%s is on line %d, not %d", key, want, got)
		}
	}
	cause := errors.New("too heavy")
	if err := f.At("table.m", cause); err.Error() != "f:5: table.m: too heavy" || !errors.Is(err, cause) {
		t.Errorf("got %v", err)
	}
}

func TestMistakesArePlaced(t *testing.T) {
	for text, want := range map[string]string{
		"\ntitle = 'a'":                         `f:2: unknown key "title"`,
		"\nname =\u00a0'a'":                     "f:2: unexpected character U+00A0",
		"\nname = “a”":                          "f:2: unexpected character U+201C",
		"\nname = 3":                            "f:2: ",
		"\nname = 'a":                           "f:2: ",
		"name = 'a'\nNAME = 'b'":                `f:2: "NAME" repeats "name"`,
		"\nname = " + strings.Repeat("[", 1000): "f:2: brackets are nested",
		"[" + strings.Repeat("a.", 1000) + "a]": "f:1: the key has more parts",
		strings.Repeat("\n", MaxSize+1):         "f: the file is larger",
	} {
		if _, err := Decode("f", []byte(text), &document{}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}
