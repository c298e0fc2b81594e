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

// Limits on a table.
const (
	headerLines    = 20 // how far down a header may end, below any title
	maxColumns     = 16384
	maxRowSize     = 1 << 20
	maxRows        = 1 << 21 // with empty ones, of which a spreadsheet may write a million
	maxIndividuals = 64
)

// largest bounds a coordinate.
const largest = 1e9

var errWide = fmt.Errorf("a row is past the limit of %d columns or %d bytes; remove the columns that are not labels, and close any open quote", maxColumns, maxRowSize)

// rowReader is a CSV reader that stops at a row past the limits, before it has taken memory for all of it.
type rowReader struct {
	*csv.Reader
	limit *io.LimitedReader
}

func newRowReader(text []byte, separator rune) rowReader {
	limit := &io.LimitedReader{R: bytes.NewReader(text)}
	rows := csv.NewReader(limit)
	rows.Comma, rows.FieldsPerRecord, rows.TrimLeadingSpace, rows.LazyQuotes = separator, -1, separator != '\t', true
	return rowReader{rows, limit}
}

// next returns a row and its line. With lazy quotes, the only errors are errWide and io.EOF.
func (r rowReader) next() (row []string, line int, err error) {
	r.limit.N = maxRowSize
	if row, err = r.Read(); len(row) > 0 {
		line, _ = r.FieldPos(0)
	}
	if r.limit.N == 0 || len(row) > maxColumns {
		return nil, max(line, 1), errWide
	}
	return row, line, err
}

// imageHeadings name the column of file names, or of a video's frame numbers, in a plain table.
var imageHeadings = []string{"image", "file", "filename", "path", "imagepath", "imagename", "img", "frame", "frameidx"}

// columns says where a table keeps what is read from it.
type columns struct {
	name   []int      // the parts of the image's path
	points [][][2]int // for each keypoint, its x and y for each individual
	video  int        // the column that names a video, or -1
	count  int        // up to the last heading
}

// parseTable reads DeepLabCut's CSV, whose header has rows `bodyparts` and `coords`, or a plain one with headings
// such as `image, tip.x, tip.y`, which SLEAP's is. Its separator is whichever of comma, semicolon and tab gives such a header.
func parseTable(name string, text []byte, keypoints []string) ([]Image, error) {
	var problem error = foreign{fmt.Errorf("%s: found no header in the first %d rows; a label file is CSV headed `image,%s.x,%[3]s.y`, or comes from DeepLabCut, SLEAP, COCO, LabelMe or YOLO pose (docs/label-formats.md)", name, headerLines, keypoints[0])}
	for _, separator := range ",;\t" {
		rows := newRowReader(text, separator)
		switch c, line, err := findHeader(rows, keypoints); {
		case err != nil:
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
func findHeader(rows rowReader, keypoints []string) (*columns, int, error) {
	var bodyparts []string
	for range headerLines {
		row, line, err := rows.next()
		if errors.Is(err, errWide) {
			return nil, line, err
		} else if len(row) == 0 {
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
			return c, line, c.locate(row, keypoints)
		case slices.ContainsFunc(row, func(cell string) bool { return strings.HasSuffix(cell, "x") }):
			for _, heading := range imageHeadings {
				if i := slices.Index(row, heading); i >= 0 {
					c := &columns{name: []int{i}}
					return c, line, c.locate(row, keypoints)
				}
			}
		}
	}
	return nil, 0, nil
}

// locate finds each keypoint's columns among folded headings.
func (c *columns) locate(headings, keypoints []string) error {
	c.video = slices.IndexFunc(headings, func(h string) bool { return h == "video" || h == "videopath" || h == "videoidx" })
	for k, keypoint := range keypoints {
		if slices.ContainsFunc(keypoints[:k], func(other string) bool { return fold(other) == fold(keypoint) }) {
			return fmt.Errorf("the plant's keypoint %q differs from another only in case or underscores; rename it", keypoint)
		}
		var found [2][]int
		folded := fold(keypoint)
		for i, heading := range headings {
			for axis, letter := range []string{"x", "y"} {
				if heading == folded+letter {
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
		if len(found[0]) > maxIndividuals {
			return fmt.Errorf("the header has the keypoint %q more often than the limit of %d", keypoint, maxIndividuals)
		}
		c.points = append(c.points, nil)
		for i := range found[0] {
			c.points[k] = append(c.points[k], [2]int{found[0][i], found[1][i]})
		}
	}
	return nil
}

func (c *columns) read(name string, rows rowReader) ([]Image, error) {
	var images []Image
	var video string
	for count := 0; len(images) <= MaxImages; count++ {
		row, line, err := rows.next()
		switch {
		case errors.Is(err, io.EOF):
			return images, nil
		case err != nil:
			return nil, fmt.Errorf("%s:%d: %w", name, line, err)
		case count == maxRows:
			return nil, fmt.Errorf("%s: more than the limit of %d rows", name, maxRows)
		case strings.TrimSpace(strings.Join(row, "")) == "":
			continue
		}
		image, err := c.image(row)
		if image.Place = fmt.Sprintf("%s:%d", name, line); err != nil {
			return nil, fmt.Errorf("%s: %w", image.Place, err)
		}
		_, numbered := frameNumber(image.Name)
		if numbered && c.video >= 0 && c.video < len(row) {
			if video = cmp.Or(video, row[c.video]); video != row[c.video] {
				return nil, fmt.Errorf("%s: the file numbers the frames of several videos; export one file for each", image.Place)
			}
		}
		// SLEAP gives each track a row, even where it has no points.
		switch last := len(images) - 1; {
		case !numbered || last < 0 || images[last].Name != image.Name || images[last].Points != nil && image.Points != nil:
			images = append(images, image)
		case image.Points != nil:
			images[last] = image
		}
	}
	return nil, tooMany(name)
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
	value, err := strconv.ParseFloat(strings.ReplaceAll(strings.ReplaceAll(cell, ",", "."), "−", "-"), 64)
	if err != nil || !(math.Abs(value) < largest) {
		return 0, fmt.Errorf("%.40q is not a number of pixels; write it as 123.4, or leave it empty if the keypoint is hidden", cell)
	}
	return value, nil
}
