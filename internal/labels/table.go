package labels

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// headerLines is how far down a header may end, below any title.
const headerLines = 20

// imageHeadings name the column of file names in a plain table.
var imageHeadings = []string{"image", "file", "filename", "path", "imagepath", "imagename", "img", "frame"}

// columns says where a table keeps what is read from it.
type columns struct {
	name   []int      // the parts of the image's path
	points [][][2]int // for each keypoint, its x and y for each individual
	count  int        // up to the last heading
}

// parseTable reads DeepLabCut's CSV, whose header has rows `bodyparts` and `coords`, or a plain one with headings
// such as `image, tip.x, tip.y`. Its separator is whichever of comma, semicolon and tab gives such a header.
func parseTable(name string, text []byte, keypoints []string) ([]Image, error) {
	problem := fmt.Errorf("%s: found no header in the first %d rows; a label file is CSV headed `image,%s.x,%[3]s.y`, DeepLabCut's CSV with its `bodyparts` and `coords` rows, or COCO's JSON", name, headerLines, keypoints[0])
	for _, separator := range ",;\t" {
		rows := csv.NewReader(bytes.NewReader(text))
		rows.Comma, rows.FieldsPerRecord, rows.TrimLeadingSpace, rows.LazyQuotes = separator, -1, separator != '\t', true
		switch c, err := findHeader(rows, keypoints); {
		case err != nil:
			line, _ := rows.FieldPos(0)
			problem = fmt.Errorf("%s:%d: %w", name, line, err)
		case c != nil:
			return c.read(name, rows)
		}
	}
	return nil, problem
}

// fold leaves the letters and digits of a heading, in lower case, so that "Tip X", "tip_x" and "tip.x" are one.
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// findHeader reads rows up to the end of the header. It returns nil and no error if none looks like one.
func findHeader(rows *csv.Reader, keypoints []string) (*columns, error) {
	var bodyparts []string
	for range headerLines {
		row, _ := rows.Read() // with lazy quotes, only the end of the text is an error
		if len(row) == 0 {
			break
		}
		for i := range row {
			row[i] = fold(row[i])
		}
		first := max(slices.IndexFunc(row, func(cell string) bool { return cell != "" }), 0)
		switch {
		case row[first] == "bodyparts":
			bodyparts = row
		case row[first] == "coords" && len(row) > first+1 && bodyparts != nil:
			c := &columns{name: []int{first}}
			for i := first + 1; i < len(row) && row[i] == ""; i++ {
				c.name = append(c.name, i)
			}
			for i := range min(len(row), len(bodyparts)) {
				row[i] = bodyparts[i] + row[i]
			}
			return c, c.locate(row, keypoints)
		case slices.ContainsFunc(row, func(cell string) bool { return strings.HasSuffix(cell, "x") }):
			for _, heading := range imageHeadings {
				if i := slices.Index(row, heading); i >= 0 {
					c := &columns{name: []int{i}}
					return c, c.locate(row, keypoints)
				}
			}
		}
	}
	return nil, nil
}

// locate finds each keypoint's columns among folded headings.
func (c *columns) locate(headings, keypoints []string) error {
	for k, keypoint := range keypoints {
		if slices.ContainsFunc(keypoints[:k], func(other string) bool { return fold(other) == fold(keypoint) }) {
			return fmt.Errorf("the plant's keypoint %q differs from another only in case or underscores; rename it", keypoint)
		}
		var found [2][]int
		for i, heading := range headings {
			for axis, letter := range []string{"x", "y"} {
				if heading == fold(keypoint)+letter {
					found[axis] = append(found[axis], i)
				}
			}
			if heading != "" {
				c.count = i + 1
			}
		}
		if len(found[0]) == 0 || len(found[0]) != len(found[1]) {
			return fmt.Errorf("the header lacks the x or y of the plant's keypoint %q; give it the same name in both files", keypoint)
		}
		c.points = append(c.points, nil)
		for i := range found[0] {
			c.points[k] = append(c.points[k], [2]int{found[0][i], found[1][i]})
		}
	}
	return nil
}

func (c *columns) read(name string, rows *csv.Reader) ([]Image, error) {
	var images []Image
	for len(images) <= MaxImages {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if strings.TrimSpace(strings.Join(row, "")) == "" {
			continue
		}
		line, _ := rows.FieldPos(0)
		image, err := c.image(row)
		if image.Place = fmt.Sprintf("%s:%d", name, line); err != nil {
			return nil, fmt.Errorf("%s: %w", image.Place, err)
		}
		images = append(images, image)
	}
	return images, nil
}

func (c *columns) image(row []string) (image Image, err error) {
	if len(row) > c.count && strings.TrimSpace(strings.Join(row[c.count:], "")) != "" {
		return image, fmt.Errorf("the row has %d cells under %d headings; if its numbers have decimal commas, save it with semicolons", len(row), c.count)
	}
	cell := func(i int) string {
		if i >= len(row) {
			return ""
		}
		return strings.TrimSpace(row[i])
	}
	for _, i := range c.name {
		image.Name = path.Join(image.Name, cell(i))
	}
	for _, individuals := range c.points {
		labelled := 0
		for _, at := range individuals {
			x, errX := coordinate(cell(at[0]))
			y, errY := coordinate(cell(at[1]))
			if errX != nil || errY != nil {
				return image, cmp.Or(errX, errY)
			}
			if !math.IsNaN(x + y) {
				image.Points, labelled = append(image.Points, [2]float64{x, y}), labelled+1
			}
		}
		if labelled > 1 {
			return image, errors.New("a keypoint is labelled twice; each image must show one robot")
		}
	}
	if len(image.Points) < len(c.points) {
		image.Points = nil
	}
	return image, nil
}

// coordinate reads a number of pixels, with a decimal point or comma. It is NaN if the cell says there is none.
func coordinate(cell string) (float64, error) {
	if slices.Contains([]string{"", "nan", "na", "n/a", "#n/a", "null"}, strings.ToLower(cell)) {
		return math.NaN(), nil
	}
	value, err := strconv.ParseFloat(strings.NewReplacer(",", ".", "−", "-").Replace(cell), 64)
	if err != nil || !(math.Abs(value) < 1e9) {
		return 0, fmt.Errorf("%.40q is not a number of pixels; write it as 123.4, or leave it empty if the keypoint is hidden", cell)
	}
	return value, nil
}
