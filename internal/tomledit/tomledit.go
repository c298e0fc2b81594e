// Package tomledit changes single values of a TOML file, and leaves its comments and layout as they are.
package tomledit

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// entry is where a key's value, or a table's heading, stands in the text.
type entry struct {
	path       []string
	start, end int
	kind       unstable.Kind
	text       string // of a string, unquoted
	// table is the path of the heading above it.
	table []string
}

// Set gives table.key the value, which is TOML text. It adds the key, and the table, if they are missing.
// The text must be valid TOML with LF line ends. Table names match in any case, as they do for the decoder.
func Set(text []byte, table, key, value string) []byte {
	line := quoted(key) + " = " + value
	var last *entry
	for _, e := range entries(text) {
		switch {
		case !strings.EqualFold(e.path[0], table):
		case len(e.path) == 2 && e.path[1] == key:
			return slices.Concat(text[:e.start], []byte(value), text[e.end:])
		case len(e.table) <= 1 && (last == nil || last.kind != unstable.InlineTable || len(last.path) > 1):
			last = &e
		}
	}
	switch {
	case last == nil:
		return slices.Concat(bytes.TrimRight(text, "\n"), []byte("\n\n["+table+"]\n"+line+"\n"))
	case last.kind == unstable.InlineTable && len(last.path) == 1:
		if len(bytes.TrimSpace(text[last.start+1:last.end-1])) > 0 {
			line += ","
		}
		return slices.Concat(text[:last.start+1], []byte(" "+line), text[last.start+1:])
	case len(last.table) == 0:
		line = quoted(last.path[0]) + "." + line
	}
	rest, _, _ := bytes.Cut(text[last.end:], []byte("\n"))
	end := last.end + len(rest)
	return slices.Concat(text[:end], []byte("\n"+line), text[end:])
}

// Rewrite replaces each string of a table by what change makes of it.
func Rewrite(text []byte, table string, change func(string) string) []byte {
	for _, e := range slices.Backward(entries(text)) {
		if len(e.path) == 2 && strings.EqualFold(e.path[0], table) && e.kind == unstable.String {
			if changed := change(e.text); changed != e.text {
				text = slices.Concat(text[:e.start], []byte(strconv.Quote(changed)), text[e.end:])
			}
		}
	}
	return text
}

// Number writes a finite number as TOML, in the fewest digits that read back the same.
func Number(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func quoted(key string) string {
	if bareKey.MatchString(key) {
		return key
	}
	return strconv.Quote(key)
}

func entries(text []byte) (all []entry) {
	var parser unstable.Parser
	var table []string
	var visit func(node *unstable.Node, within []string)
	visit = func(node *unstable.Node, within []string) {
		e := entry{path: slices.Clone(within), kind: node.Kind}
		for key := node.Key(); key.Next(); {
			e.path, e.end = append(e.path, string(key.Node().Data)), int(key.Node().Raw.Offset+key.Node().Raw.Length)
		}
		if node.Kind != unstable.KeyValue {
			table, e.table, e.start = e.path, e.path, e.end
			all = append(all, e)
			return
		}
		value := node.Value()
		e.start = len(text) - len(bytes.TrimLeft(text[e.end:], " \t="))
		e.end, e.kind, e.text, e.table = int(node.Raw.Offset+node.Raw.Length), value.Kind, string(value.Data), table
		all = append(all, e)
		for child := value.Children(); value.Kind == unstable.InlineTable && child.Next(); {
			visit(child.Node(), e.path)
		}
	}
	for parser.Reset(text); parser.NextExpression(); {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			visit(node, table)
		} else {
			visit(node, nil)
		}
	}
	return all
}
