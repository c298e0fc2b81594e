package identify

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/basin-control/basin/plant"
)

// table is a CSV file whose header has been read.
type table struct {
	header    string
	separator rune
	headings  []string

	// frame and sent are the columns in which Basin's own exports time the measurement and the command apart.
	time, frame, sent column
	// link is the column in which `basin excite` gives the motor link's jitter.
	link             column
	measured, inputs []column

	rows int // read so far
	// commanded says which inputs have had a value.
	commanded    []bool
	cells        []string
	problem      error
	row, command []float64
	origin, last float64
}

type column struct {
	found bool
	index int
	unit  float64 // what one of its numbers is in seconds, metres or radians
}

// timeHeadings are the names of the clock's column, the likeliest first.
var timeHeadings = []string{"time", "t", "timestamp", "seconds"}

// units lists those that a heading may end with, as in "time (ms)" or "phi_deg".
var units = map[string]float64{
	"s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "m": 1, "cm": 1e-2, "mm": 1e-3, "m/s": 1, "cm/s": 1e-2, "mm/s": 1e-3,
	"rad": 1, "deg": math.Pi / 180, "degrees": math.Pi / 180, "°": math.Pi / 180, "rad/s": 1, "deg/s": math.Pi / 180, "°/s": math.Pi / 180, "rpm": math.Pi / 30,
	"n": 1, "nm": 1, "n·m": 1, "n.m": 1, "n*m": 1, "n m": 1, "n-m": 1, "v": 1, "a": 1,
}

var (
	exportPrefix = regexp.MustCompile(`^(keypoint|command|state)\.`)
	unitSuffix   = regexp.MustCompile(`^(.+?)\s*(?:[(\[](.+)[)\]]|[_ ]([^_ ]+))$`)
)

// newTable returns nil and no error if the line is not the header.
func newTable(r *Recording, line string, p *plant.Plant, options ReadOptions) (*table, error) {
	for name := range maps.Keys(options.Columns) {
		if !slices.Contains(slices.Concat([]string{"time"}, p.States, p.Outputs, p.Inputs), name) {
			return nil, fmt.Errorf("--column: the plant has no %q; it has time, %s", name, knownNames(p))
		}
	}
	for _, separator := range separators {
		t := &table{header: line, separator: separator, headings: splitCells(strings.TrimLeft(line, "#%"), separator), last: math.Inf(-1)}
		for i, heading := range t.headings {
			t.headings[i] = strings.TrimSpace(heading)
		}
		m := matcher{headings: t.headings, renamed: options.Columns, taken: map[int]bool{}}
		for _, name := range timeHeadings {
			if !t.time.found && (name == "time" || !slices.Contains(slices.Concat(p.States, p.Inputs), name)) {
				t.time = m.find(name)
			}
		}
		if !t.time.found || len(t.headings) < 2 {
			continue
		}
		err := t.bind(r, &m, p, options)
		if err != nil && separator == ' ' && len(t.measured) == 0 {
			break // a title that speaks of time
		}
		return t, err
	}
	return nil, nil
}

// bind finds the columns of the measurements and the commands.
func (t *table) bind(r *Recording, m *matcher, p *plant.Plant, options ReadOptions) error {
	names := slices.Concat(p.States, p.Outputs)
	m.reserved = slices.Concat(names, p.Inputs)
	for channel, name := range names {
		if c := m.find(name); c.found {
			r.channels, t.measured = append(r.channels, channel), append(t.measured, c)
		}
	}
	for _, name := range p.Inputs {
		t.inputs = append(t.inputs, m.find(name))
	}
	t.frame, t.sent, t.link = m.find("frame_s"), m.find("sent_s"), m.find("link_jitter_s")
	t.row, t.command = make([]float64, len(t.measured)), make([]float64, len(t.inputs))
	t.commanded = make([]bool, len(t.inputs))
	switch missing := slices.IndexFunc(t.inputs, func(c column) bool { return !c.found }); {
	case m.problem != nil:
		return m.problem
	case len(t.measured) == 0:
		return fmt.Errorf("no column of %.200q is a state or a keypoint coordinate; the plant has %s; rename one, or give --column NAME=HEADING", t.header, knownNames(p))
	case missing >= 0 && !options.Unforced:
		return fmt.Errorf("there is no column for the input %s; give --column %[1]s=HEADING, or --unforced if the motor was off", p.Inputs[missing])
	}
	var unused []string
	for i, heading := range t.headings {
		if !m.taken[i] && heading != "" {
			unused = append(unused, heading)
		}
	}
	if len(unused) > 0 && !t.frame.found {
		r.notes = append(r.notes, fmt.Sprintf("%s: the plant has no name for these columns, so they were not used: %.200s", r.Name, strings.Join(unused, ", ")))
	}
	return nil
}

// takeUnits reads a row of units below the header, as LabVIEW and many loggers write.
func (t *table) takeUnits() error {
	for _, columns := range [][]column{{t.time}, t.measured, t.inputs} {
		for i, c := range columns {
			if !c.found || c.index >= len(t.cells) {
				continue
			}
			name := strings.Trim(t.cells[c.index], " \t()[]-")
			switch unit, known := units[strings.ToLower(name)]; {
			case name == "":
			case !known || c.unit != 1 && c.unit != unit:
				return fmt.Errorf("the unit %.40q under %q is unknown, or not the heading's; give the column in the plant's own units, and leave this cell empty", name, t.headings[c.index])
			case c == t.time:
				t.time.unit = unit
			default:
				columns[i].unit = unit
			}
		}
	}
	return nil
}

func knownNames(p *plant.Plant) string {
	return strings.Join(slices.Concat(p.States, p.Outputs, p.Inputs), ", ")
}

// matcher gives each name the heading that spells it, and each heading to one name at most.
type matcher struct {
	headings []string
	renamed  map[string]string
	reserved []string // names that a heading can spell exactly, and is then no other's
	taken    map[int]bool
	problem  error
}

// find prefers the exact spelling to one that differs in case or punctuation, or has a unit.
func (m *matcher) find(name string) (found column) {
	want, renamed := m.renamed[name]
	if !renamed {
		want = name
	}
	for _, exactly := range []bool{true, false} {
		for i, heading := range m.headings {
			bare, unit := splitUnit(exportPrefix.ReplaceAllString(heading, ""), want)
			if m.taken[i] || exactly && heading != want && bare != want || !exactly && (fold(bare) != fold(want) || slices.Contains(m.reserved, heading)) {
				continue
			}
			if heading == name || !renamed && bare == heading {
				unit = 1
			}
			if found.found {
				m.problem = fmt.Errorf("both %q and %q could be %s; rename one", m.headings[found.index], heading, name)
			} else if unit == 0 {
				m.problem = fmt.Errorf("the unit of %q is unknown; give the column in the plant's own units, and head it %s", heading, name)
			}
			found = column{true, i, unit}
		}
		if found.found {
			m.taken[found.index] = true
			return found
		}
	}
	if renamed && name != "time" {
		m.problem = fmt.Errorf("--column: there is no heading %q; there are %.200s", want, strings.Join(m.headings, ", "))
	}
	return found
}

// splitUnit takes a unit off the end of a heading, unless that is part of the name. The unit is 0 if it is unknown.
func splitUnit(heading, name string) (bare string, unit float64) {
	parts := unitSuffix.FindStringSubmatch(heading)
	if parts == nil {
		return heading, 1
	}
	unit, known := units[strings.ToLower(strings.TrimSpace(parts[2]+parts[3]))]
	if !known && (parts[3] != "" || fold(heading) == fold(name)) {
		return heading, 1
	}
	if fold(heading) == fold(name) {
		return heading, unit
	}
	return parts[1], unit
}

// fold leaves the letters and digits of a heading, in lower case, so that "Tip X", "tip_x" and "tip.x" are one.
func fold(heading string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(heading, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), ""))
}
