package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
)

// slips are what people type that TOML does not allow, each with its remedy, in which $1 and so on are the pattern's groups.
// The first that matches a refused line, less its comment, explains it.
var slips = []struct {
	pattern *regexp.Regexp
	remedy  string
}{
	{regexp.MustCompile(`^(//|%|;|--|/\*)`), "a comment starts with #"},
	{regexp.MustCompile(`^\[+[^\]]*$`), "a table's name ends with ], as in [parameters]"},
	{regexp.MustCompile(`^\[`), "a table's name stands alone on its line, without spaces, as in [parameters]"},
	{regexp.MustCompile(`^([\w.-]+)\s*:\s*(.*)$`), "write $1 = $2, with = in place of the colon"},
	{regexp.MustCompile(`^(?:d(\w+)\s*/\s*dt|(\w+)(?:'+|\(t\)))\s*=`), `a key is a plain name; for a rate, write $1$2 = "..." under [dynamics]`},
	{regexp.MustCompile(`^([^="]*[^\x00-\x7f][^="]*?)\s*=`), `put a key with such letters in quotes: "$1" = ...`},
	{regexp.MustCompile(`^[^=]*$`), "a line is key = value, or a [table]; a value must end on its own line unless it is a list, whose items need commas between them"},
	{regexp.MustCompile(`^(?:[^="']*[^\w\s."'=-]|[\w.-]+\s+\w)[^=]*=`), "a key is one word of letters, digits and _"},
	{regexp.MustCompile(`^([^=]*?)\s*=$`), "$1 has no value; give one on the same line, or remove the line"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*(.*?)\s*[;,]$`), "leave out the mark at the end: $1 = $2"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*("[^"]*"|[-+\d.e]+)\s*(//|%\s*\pL).*$`), "a comment starts with #"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?\d+),(\d+)$`), "write decimals with a point: $1 = $2.$3"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?)\.(\d[\deE+-]*)$`), "a number needs a digit before its point: $1 = ${2}0.$3"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?\d+)\.([eE][-+]?\d+)?$`), "a number needs a digit after its point: $1 = $2.0$3"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?)0+(\d[\d.]*)$`), "a number may not start with a zero: $1 = $2$3"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*(True|TRUE|yes|on)$`), "write $1 = true"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*(False|FALSE|no|off)$`), "write $1 = false"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?[\d.]+)\s*(°|deg\w*)$`), `put degrees in quotes: $1 = "$2 deg"`},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\pL[\pL\d/^*·²³ ]*)$`), `leave out the unit "$3", and give the number in the key's own unit (SI, unless its name says another)`},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*\((.*,.*)\)$`), "a list has square brackets: $1 = [$2]"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*([^\[({]*,[^\])}]*)$`), "a list has square brackets: $1 = [$2]"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*"([^"]*\\[^"]*)"$`), "between double quotes a backslash is special; use single ones: $1 = '$2'"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*"?([^"\[{]*[^"\[{\s])"?$`), `put the expression in quotes: $1 = "$2"`},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*\{`), "an inline table is { key = value, key = value }, with text in quotes"},
	{regexp.MustCompile(`^([^=]*?)\s*=\s*"`), "one value goes between one pair of quotes, with nothing after it but a # comment"},
}

var (
	listLine  = regexp.MustCompile(`^([^=]*?)\s*=\s*\[([^\[\]{}]*)\]$`)
	plainItem = regexp.MustCompile(`^([-+]?\d+(\.\d+)?([eE][-+]?\d+)?|"[^"]*"|'[^']*'|)$`)
	comment   = regexp.MustCompile(`^((?:[^#"]|"[^"]*")*)#.*$`)
)

// maxQuoted limits the line that an error repeats.
const maxQuoted = 300

// explainSyntax says in the user's terms why a text is not TOML.
func explainSyntax(name string, text []byte, err error) error {
	malformed, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", name, strings.TrimPrefix(err.Error(), "toml: "))
	}
	number, column := malformed.Position()
	lines := bytes.Split(text, []byte("\n"))
	number = min(max(number, 1), len(lines))
	line := string(lines[number-1])
	if message := malformed.Error(); strings.Contains(message, "already") || strings.Contains(message, "redefine") {
		key, _, _ := strings.Cut(line, "=")
		return fmt.Errorf("%s:%d: %.60s is given twice; keep one", name, number, strings.TrimSpace(key))
	}
	if r, _ := utf8.DecodeRuneInString(line[min(max(column-1, 0), len(line)):]); r != utf8.RuneError && r != '°' && !unicode.IsLetter(r) && (r > unicode.MaxASCII || unicode.IsControl(r) && r != '\t') {
		return fmt.Errorf("%s:%d: unexpected character %#U; type plain spaces, quotes and minus signs, and put quotes around other text", name, number, r)
	}
	if open := openList(lines[:number-1]); open > 0 || strings.TrimSpace(line) == "" {
		if open == 0 {
			open = max(openList(lines), 1)
		}
		return fmt.Errorf("%s:%d: in the list that starts at line %d, put commas between the items, quotes around text, and ] at the end", name, number, open)
	}
	return fmt.Errorf("%s:%d: %s", name, number, explainLine(strings.TrimSpace(comment.ReplaceAllString(line, "$1"))))
}

// openList returns the number of the line at which a list starts that these lines leave open, or 0.
func openList(lines [][]byte) (start int) {
	depth := 0
	for i, line := range lines {
		line = comment.ReplaceAll(line, []byte("$1"))
		if depth == 0 {
			start = i + 1
		}
		depth = max(depth+bytes.Count(line, []byte("["))-bytes.Count(line, []byte("]")), 0)
	}
	return start * min(depth, 1)
}

func explainLine(line string) string {
	const general = "a list is [item, item], with commas between the items, quotes around text, and a digit on each side of a number's point"
	if len(line) > maxQuoted {
		return "this is not TOML; put an expression in quotes; " + general
	}
	if match := listLine.FindStringSubmatch(line); match != nil {
		items, changed := strings.Split(match[2], ","), false
		for i, item := range items {
			if items[i] = strings.TrimSpace(item); !plainItem.MatchString(items[i]) && !strings.ContainsAny(item, `"'`) && (len(items) > 1 || !strings.Contains(items[i], " ")) {
				items[i], changed = `"`+items[i]+`"`, true
			}
		}
		if changed {
			return fmt.Sprintf("put each name or expression in quotes: %s = [%s]", match[1], strings.Join(items, ", "))
		}
		return general
	}
	for _, slip := range slips {
		if match := slip.pattern.FindStringSubmatchIndex(line); match != nil {
			return string(slip.pattern.ExpandString(nil, slip.remedy, line, match))
		}
	}
	return general
}
