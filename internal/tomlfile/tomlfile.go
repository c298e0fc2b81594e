// Package tomlfile decodes TOML that people typed, and places errors at their lines.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/textfile"
	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Limits on a file.
const (
	MaxSize    = 256 << 10
	maxNesting = 100
)

// File is a decoded file, kept for the places of its keys.
type File struct {
	Name string
	Text []byte // UTF-8 with LF line ends
	keys []place
}

type place struct {
	path []string
	line int
}

// Decode fills the struct that into points to. A key that the struct lacks is an error.
func Decode[Document any](name string, data []byte, into *Document) (*File, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d bytes", name, MaxSize)
	}
	text, err := textfile.Decode(name, data)
	if err != nil {
		return nil, err
	}
	if line := tooDeep(text); line > 0 {
		return nil, fmt.Errorf("%s:%d: brackets are nested deeper than the limit of %d", name, line, maxNesting)
	}
	f := &File{Name: name, Text: text, keys: locate(text)}
	if n := len(f.keys); n > 0 && len(f.keys[n-1].path) > maxNesting {
		return nil, fmt.Errorf("%s:%d: the key has more parts than the limit of %d", name, f.keys[n-1].line, maxNesting)
	}
	if err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(into); err != nil {
		return nil, f.explain(reflect.TypeFor[Document](), err)
	}
	return f, f.checkCase()
}

// explain words the decoder's error for the user: its own messages name Go's types and its tokens.
func (f *File) explain(t reflect.Type, cause error) error {
	var document map[string]any
	if err := toml.Unmarshal(f.Text, &document); err != nil {
		return explainSyntax(f.Name, f.Text, err)
	}
	if err := f.explainShape(reflect.ValueOf(document), t); err != nil {
		return err
	}
	line, message := 1, strings.TrimPrefix(cause.Error(), "toml: ")
	if placed, ok := errors.AsType[*toml.DecodeError](cause); ok {
		line, _ = placed.Position()
	}
	if strings.Contains(message, "cannot") || strings.Contains(message, "strict mode") { // and not a field's own refusal of its text
		message = "this key does not take such a value; see the manual for its form"
	}
	return fmt.Errorf("%s:%d: %s", f.Name, line, message)
}

// checkCase refuses two top-level keys that differ only in case: the decoder would let one override the other.
func (f *File) checkCase() error {
	spelling := map[string]string{}
	for _, p := range f.keys {
		key := p.path[0]
		if other, seen := spelling[strings.ToLower(key)]; seen && other != key {
			return fmt.Errorf("%s:%d: %q repeats %q in other capitals; keep one", f.Name, p.line, key, other)
		}
		spelling[strings.ToLower(key)] = key
	}
	return nil
}

// tooDeep returns the first line at which brackets nest past the limit, or 0.
func tooDeep(text []byte) int {
	depth, line := 0, 1
	for _, b := range text {
		switch b {
		case '\n':
			line++
		case ']', '}':
			depth = max(depth-1, 0)
		case '[', '{':
			if depth++; depth > maxNesting {
				return line
			}
		}
	}
	return 0
}

// locate lists the tables and keys of a document in order, up to any mistake, or the first that is nested too deep.
func locate(text []byte) []place {
	var places []place
	var table []string
	var parser unstable.Parser
	parser.Reset(text)
	line, counted := 1, 0
	for parser.NextExpression() {
		node := parser.Expression()
		var path []string
		if node.Kind == unstable.KeyValue {
			path = slices.Clone(table)
		}
		for key := node.Key(); key.Next(); {
			path = append(path, string(key.Node().Data))
			offset := int(key.Node().Raw.Offset)
			line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
		}
		if node.Kind != unstable.KeyValue {
			table = path
		}
		if places = append(places, place{path, line}); len(path) > maxNesting {
			break
		}
	}
	return places
}

// Line returns the line of a dotted key, else of the nearest table around it, else 1.
func (f *File) Line(key string) int {
	for path := strings.Split(key, "."); len(path) > 0; path = path[:len(path)-1] {
		for _, p := range f.keys {
			if slices.Equal(p.path, path) {
				return p.line
			}
		}
	}
	return 1
}

// At places an error at a dotted key, as "file:line: key: cause".
func (f *File) At(key string, cause error) error {
	return fmt.Errorf("%s:%d: %s: %w", f.Name, f.Line(key), key, cause)
}
