package labels

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"strconv"
)

// maxEntries limits each list of a JSON file. An entry of three bytes can take a hundred in memory.
const maxEntries = 5 * MaxImages

// side is a picture's width or height, as a number or a string. It is zero if the file leaves it open.
type side int

func (s *side) UnmarshalJSON(text []byte) error {
	value, _ := strconv.ParseFloat(string(bytes.Trim(text, `"`)), 64)
	if value > 0 {
		*s = side(min(value, largest))
	}
	return nil
}

func statedSize(width, height side) image.Point { return image.Pt(int(width), int(height)) }

// parseJSON reads COCO's or LabelMe's JSON.
func parseJSON(name string, text []byte, keypoints []string) ([]Image, error) {
	switch key, long := longList(text); {
	case long && key == "images":
		return nil, tooMany(name)
	case long:
		return nil, fmt.Errorf("%s: %.40q has more than the limit of %d entries", name, key, maxEntries)
	}
	var file struct {
		cocoFile
		labelMeFile
	}
	err := json.Unmarshal(text, &file)
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	if kind, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := kind.Field[bytes.LastIndexByte([]byte(kind.Field), '.')+1:]
		return nil, fmt.Errorf("%s:%d: not a COCO keypoints or LabelMe file: it has an unexpected %.40s in `%s`; export it again", name, line(kind.Offset), kind.Value, field)
	} else if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("%s:%d: the JSON is damaged or cut short (%w); export it again", name, line(syntax.Offset), err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if file.Shapes != nil {
		return file.image(name, keypoints)
	}
	return file.images(name, keypoints)
}

// longList finds a list of more than maxEntries, without decoding anything, and returns the top-level key that holds it.
func longList(text []byte) (key string, found bool) {
	var commas [8]int // by depth; nothing deeper is decoded
	var latest []byte
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			start := i + 1
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			if depth == 1 && i < len(text) {
				latest = text[start:i]
			}
		case '[', '{':
			if depth++; depth < len(commas) {
				commas[depth] = 0
			}
		case ']', '}':
			depth = max(depth-1, 0)
		case ',':
			if depth < len(commas) {
				if commas[depth]++; commas[depth] >= maxEntries {
					return string(latest), true
				}
			}
		}
	}
	return "", false
}
