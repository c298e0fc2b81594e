package identify

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/basin-control/basin/plant"
)

const (
	// headerLines is how far down a header may stand, below any title.
	headerLines = 50
	longestLine = 1 << 20
)

// readCSV reads a table line by line, so that a long one never is in memory as text.
func (r *Recording) readCSV(in *bufio.Reader, p *plant.Plant, options ReadOptions) error {
	lines := bufio.NewScanner(decoded(in))
	lines.Buffer(nil, longestLine)
	lines.Split(splitLines)
	var t *table
	for number := 1; lines.Scan(); number++ {
		var err error
		switch line := strings.Trim(lines.Text(), "\ufeff\x1a"); {
		case t != nil:
			err = t.add(r, line)
		case number > headerLines:
			return errNoHeader(r.Name, p)
		default:
			t, err = newTable(r, line, p, options)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", r.Name, number, err)
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("%s: a line is longer than the limit of %d bytes; give a CSV file or a flight log", r.Name, longestLine)
	case err != nil:
		return fmt.Errorf("%s: %w", r.Name, err)
	case t == nil:
		return errNoHeader(r.Name, p)
	case len(r.times) == 0:
		return fmt.Errorf("%s: there is no row of measurements below the header", r.Name)
	}
	if j := slices.Index(t.commanded, false); j >= 0 && !options.Unforced {
		return fmt.Errorf("%s: the column of the input %s is empty; fill it in, or give --unforced if the motor was off", r.Name, p.Inputs[j])
	}
	return nil
}

func errNoHeader(name string, p *plant.Plant) error {
	return fmt.Errorf("%s: found no header with a column `time`; the data is a flight log, or CSV whose columns are named time, and after %s; --column time=HEADING names another",
		name, knownNames(p))
}

// decoded turns UTF-16, told by its byte-order mark or by the zero half of its first character, into UTF-8.
func decoded(in *bufio.Reader) io.Reader {
	switch start, _ := in.Peek(2); {
	case len(start) < 2:
	case string(start) == "\xff\xfe", start[0] != 0 && start[1] == 0:
		return transform.NewReader(in, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case string(start) == "\xfe\xff", start[0] == 0 && start[1] != 0:
		return transform.NewReader(in, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	}
	return in
}

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	if i < 0 || data[i] == '\n' || i+1 == len(data) || data[i+1] == '\n' {
		return bufio.ScanLines(data, atEOF)
	}
	return i + 1, data[:i], nil
}

// separators are tried in turn; a space stands for any run of blanks.
const separators = ",;\t| "

func splitCells(line string, separator rune) []string {
	if separator == ' ' {
		return strings.Fields(line)
	}
	if !strings.Contains(line, `"`) {
		return strings.Split(line, string(separator))
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
	cells, _ := reader.Read() // with lazy quotes, only an empty line is an error
	return cells
}

// cellError matches a row whose first cell is a spreadsheet's #N/A, #DIV/0! or the like.
var cellError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])[,;\t|]`)

func isComment(line string) bool {
	line = strings.TrimSpace(line)
	return strings.HasPrefix(line, "#") && !cellError.MatchString(line)
}

// add takes one line below the header.
func (t *table) add(r *Recording, line string) error {
	if strings.Trim(line, separators+`"`) == "" || isComment(line) || line == t.header {
		return nil
	}
	t.cells, t.problem = splitCells(line, t.separator), nil
	if len(t.cells) > len(t.headings) && strings.TrimSpace(strings.Join(t.cells[len(t.headings):], "")) != "" {
		return fmt.Errorf("the row has %d cells, and the header %d; with decimal commas, separate the cells by semicolons", len(t.cells), len(t.headings))
	}
	if t.rows++; t.rows == 1 && !strings.ContainsAny(line, "0123456789") {
		return t.takeUnits()
	}
	at := t.read(t.time)
	measured, sent := at, at
	if t.frame.found && t.sent.found {
		measured, sent = t.read(t.frame), t.read(t.sent)
	}
	for i, c := range t.measured {
		t.row[i] = t.read(c)
	}
	for j, c := range t.inputs {
		if v := t.read(c); !math.IsNaN(v) { // an empty cell leaves the command in force
			t.command[j], t.commanded[j] = v, true
		}
	}
	if jitter := t.read(t.link); jitter > r.linkJitter {
		r.linkJitter = jitter
	}
	switch {
	case t.problem != nil:
		return t.problem
	case math.IsNaN(at + measured + sent):
		return errors.New("the row has no time; fill it in, or remove the row")
	case at < t.last:
		return fmt.Errorf("the time goes back from %g s to %g s; put each run in a file of its own", t.last, at)
	}
	if math.IsInf(t.last, -1) && math.Abs(at) > longestClock {
		t.origin = at
	}
	t.last = at
	if r.measure(measured-t.origin, t.row) && t.frame.found && t.sent.found {
		r.ages = append(r.ages, sent-measured)
	}
	r.command(sent-t.origin, t.command)
	return r.checkSize()
}

// longestClock, in seconds, is the latest start that is kept as it is. A later one, such as Unix time, would leave
// a float too few digits for the delay, so time then counts from the first row.
const longestClock = 1e4

// largestCell is far beyond any measurement, and small enough to be squared.
const largestCell = 1e30

var thousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)

// read returns a cell in seconds, metres or radians. It is NaN if the cell is empty, or no number, which t.problem then says.
func (t *table) read(c column) float64 {
	if !c.found || c.index >= len(t.cells) {
		return math.NaN()
	}
	cell := strings.TrimSpace(t.cells[c.index])
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		switch strings.ToLower(cell) {
		case "", "na", "n/a", "#n/a", "null", "none", "-":
			return math.NaN()
		}
		if t.separator != ',' || !thousands.MatchString(cell) {
			v, err = strconv.ParseFloat(strings.NewReplacer(",", ".", "−", "-").Replace(cell), 64)
		}
	}
	if err != nil || math.Abs(v) > largestCell {
		t.problem = fmt.Errorf("%.40q under %q is not a plain, finite number; correct it, or leave the cell empty", cell, t.headings[c.index])
		return math.NaN()
	}
	return v * c.unit
}
