package calibration

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

const (
	// maxDepth limits the nesting of XML, and how far down a camera is looked for.
	maxDepth = 16
	// maxMarks limits the punctuation that can start a value, each of which takes some 200 bytes of memory.
	maxMarks = 400_000
)

// parseTree reads any of the syntaxes as a YAML document, so that one set of keys serves them all.
func parseTree(text []byte) (*yaml.Node, error) {
	trimmed := bytes.TrimSpace(text)
	marks := 0
	for _, mark := range []string{",", ":", "[", "{", "<", "\n", "- ", "? "} {
		marks += bytes.Count(text, []byte(mark))
	}
	switch {
	case marks > maxMarks:
		return nil, fmt.Errorf("it has more than the limit of %d values; save it without the board's corners", maxMarks)
	case bytes.HasPrefix(trimmed, []byte("<")):
		return parseXML(text)
	case ostHeading.Match(text):
		return parseOST(text), nil
	case bytes.HasPrefix(trimmed, []byte("{")):
		text = jsonComment.ReplaceAll(bytes.ReplaceAll(text, []byte("\t"), []byte(" ")), nil)
	}
	// OpenCV begins with "%YAML:1.0", which is not YAML. As a comment it keeps the lines' numbers.
	var document yaml.Node
	if err := yaml.Unmarshal(bytes.Replace(text, []byte("%YAML"), []byte("#YAML"), 1), &document); err != nil {
		return nil, fmt.Errorf("not a calibration in YAML, JSON, XML or ROS's ost.txt: %.200s", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	if len(document.Content) == 0 {
		return nil, errors.New("the file is empty")
	}
	return document.Content[0], nil
}

var (
	ostHeading  = regexp.MustCompile(`(?mi)^[ \t]*camera matrix[ \t]*$`)
	jsonComment = regexp.MustCompile(`(?m)^ *//.*$`) // OpenCV writes them
)

// attach gives a mapping a new key, and returns its value, which is an empty scalar.
func attach(parent *yaml.Node, key string, line int) *yaml.Node {
	value := &yaml.Node{Kind: yaml.ScalarNode, Line: line}
	parent.Kind = yaml.MappingNode
	parent.Content = append(parent.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key, Line: line}, value)
	return value
}

// parseXML reads OpenCV's FileStorage: an element is a key, and those named "_" are the items of a list.
func parseXML(text []byte) (*yaml.Node, error) {
	decoder := xml.NewDecoder(bytes.NewReader(bytes.TrimRight(text, " \t\n")))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	root := &yaml.Node{}
	open, texts := []*yaml.Node{root}, make([][]byte, maxDepth+1)
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if errors.Is(err, io.EOF) && len(root.Content) > 0 {
			return root.Content[len(root.Content)-1], nil
		} else if err != nil {
			return nil, fmt.Errorf("line %d: the XML is damaged or cut short; save the calibration again", line)
		}
		depth := len(open) - 1
		switch token := token.(type) {
		case xml.StartElement:
			if depth == maxDepth {
				return nil, fmt.Errorf("line %d: elements are nested deeper than the limit of %d", line, maxDepth)
			}
			parent := open[depth]
			open = append(open, attach(parent, token.Name.Local, line))
			if token.Name.Local == "_" {
				parent.Kind, parent.Content = yaml.SequenceNode, append(parent.Content[:len(parent.Content)-2], open[depth+1])
			}
		case xml.CharData:
			texts[depth] = append(texts[depth], token...)
		case xml.EndElement:
			open[depth].Value, texts[depth] = strings.TrimSpace(string(texts[depth])), nil
			open = open[:depth]
		}
	}
}

// parseOST reads ROS's ost.txt: sections in brackets, in which a line of words is the key of the numbers below it.
// A stereo pair repeats [image] before each camera.
func parseOST(text []byte) *yaml.Node {
	root := &yaml.Node{}
	section, value, number := root, &yaml.Node{}, 0
	seen := map[string]bool{}
	for line := range strings.Lines(string(text)) {
		number++
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == '#':
		case strings.EqualFold(line, "[image]"):
			section = root
		case line[0] == '[':
			section = attach(root, strings.Trim(line, "[]"), number)
		case unicode.IsLetter(rune(line[0])) && !strings.HasPrefix(line, "nan") && !strings.HasPrefix(line, "inf"):
			key, rest, _ := strings.Cut(line, ":")
			if value = (&yaml.Node{}); section != root || !seen[key] {
				value = attach(section, key, number)
			}
			value.Value, seen[key] = strings.TrimSpace(rest), true
		default:
			value.Kind, value.Content = yaml.SequenceNode, append(value.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: line, Line: number})
		}
	}
	return root
}

// fold leaves the letters and digits of a key, in lower case.
func fold(key string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

// table is a mapping, with its keys folded. Prefixes such as ORB-SLAM's "Camera." are dropped.
type table struct {
	name     string
	values   map[string]*yaml.Node
	repeated map[*yaml.Node]int // the line at which a value's key stands again
	outer    *table
}

func newTable(name string, node *yaml.Node, outer *table) *table {
	t := &table{name: name, values: map[string]*yaml.Node{}, repeated: map[*yaml.Node]int{}, outer: outer}
	for i := 0; node.Kind == yaml.MappingNode && i+1 < len(node.Content); i += 2 {
		key := fold(strings.TrimPrefix(strings.TrimPrefix(node.Content[i].Value, "Camera."), "Camera1."))
		if first, seen := t.values[key]; seen {
			t.repeated[first] = node.Content[i].Line
		} else {
			t.values[key] = node.Content[i+1]
		}
	}
	return t
}

// own returns the value of the first of the keys that the table has, or nil.
func (t *table) own(keys ...string) *yaml.Node {
	for _, key := range keys {
		if value := t.values[key]; value != nil {
			return value
		}
	}
	return nil
}

// find is own, and then looks in the tables around this one.
func (t *table) find(keys ...string) *yaml.Node {
	for ; t != nil; t = t.outer {
		if value := t.own(keys...); value != nil {
			return value
		}
	}
	return nil
}
