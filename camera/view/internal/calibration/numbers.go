package calibration

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// maxNodes limits the nodes and numbers of one matrix, which YAML's aliases could multiply without end.
	maxNodes = 200
	largest  = 1e9
)

// numbers flattens a matrix by rows. It may be a list, nested lists, numbers in one string (XML, or an array that
// numpy printed), any of those under `data`, or an array that PyYAML pickled.
func numbers(node *yaml.Node) ([]float64, error) {
	var all []float64
	budget := maxNodes
	var add func(n *yaml.Node) bool
	add = func(n *yaml.Node) bool {
		if budget--; budget < 0 {
			return false
		}
		switch n.Kind {
		case yaml.AliasNode:
			return add(n.Alias)
		case yaml.SequenceNode:
			for _, item := range n.Content {
				if !add(item) {
					return false
				}
			}
			return true
		case yaml.MappingNode:
			if len(n.Content) > maxNodes {
				return false
			}
			t := newTable("", n, nil)
			if data := t.own("data", "ndarray"); data != nil {
				return add(data)
			}
			values := unpickle(t.own("state"))
			all = append(all, values...)
			return values != nil
		}
		before := len(all)
		for field := range strings.FieldsFuncSeq(strings.TrimPrefix(n.Value, "array"), func(r rune) bool { return strings.ContainsRune(" \t\n[](),;", r) }) {
			value, err := strconv.ParseFloat(strings.ReplaceAll(field, "−", "-"), 64)
			if budget--; err != nil || budget < 0 {
				return false
			}
			all = append(all, value)
		}
		return len(all) > before
	}
	ok := add(node)
	for _, value := range all {
		ok = ok && math.Abs(value) < largest
	}
	if !ok {
		if data := newTable("", node, nil).own("data"); data != nil {
			node = data
		}
		return nil, fmt.Errorf("line %d: this must be finite numbers only: a list, a list of rows, or either under `data`", node.Line)
	}
	return all, nil
}

// unpickle reads the state of a numpy array of doubles or floats: version, shape, dtype, Fortran order and bytes.
// It returns nil for anything else.
func unpickle(state *yaml.Node) (values []float64) {
	if state == nil || len(state.Content) != 5 || state.Content[3].Value != "false" || len(state.Content[4].Value) > 16*maxNodes {
		return nil
	}
	dtype := state.Content[2]
	if dtype.Alias != nil {
		dtype = dtype.Alias
	}
	t := newTable("", dtype, nil)
	kind, layout := t.own("args"), t.own("state")
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(state.Content[4].Value), ""))
	if err != nil || kind == nil || layout == nil || len(kind.Content) < 1 || len(layout.Content) < 2 || layout.Content[1].Value != "<" {
		return nil
	}
	for ; kind.Content[0].Value == "f8" && len(data) >= 8; data = data[8:] {
		values = append(values, math.Float64frombits(binary.LittleEndian.Uint64(data)))
	}
	for ; kind.Content[0].Value == "f4" && len(data) >= 4; data = data[4:] {
		values = append(values, float64(math.Float32frombits(binary.LittleEndian.Uint32(data))))
	}
	return values
}

// list is numbers for a value of the table, which must not stand in it twice.
func (t *table) list(node *yaml.Node) ([]float64, error) {
	for ; t != nil; t = t.outer {
		if line, twice := t.repeated[node]; twice {
			return nil, fmt.Errorf("line %d: this key is given already, at line %d; keep one", line, node.Line)
		}
	}
	return numbers(node)
}

// named returns the single numbers under keys of their own, with zero for one that is left out.
func (t *table) named(keys ...string) ([]float64, error) {
	all := make([]float64, len(keys))
	for i, key := range keys {
		if node := t.own(key); node != nil {
			values, err := t.list(node)
			if err != nil || len(values) != 1 {
				return nil, fmt.Errorf("line %d: %s must be one finite number, given once", node.Line, key)
			}
			all[i] = values[0]
		}
	}
	return all, nil
}
