package plant

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/poly"
)

// maxWarnings is more than anyone reads.
const maxWarnings = 20

func (b *builder) warn(key string, cause error) {
	if warning := b.file.At(key, cause).Error(); len(b.Warnings) < maxWarnings && !slices.Contains(b.Warnings, warning) {
		b.Warnings = append(b.Warnings, warning)
	}
}

// rateName matches the ways in which people write the rate of a state.
var rateName = regexp.MustCompile(`^(?:d_?(.+?)(?:[_/]?dt)?|(.+?)(?:_?d?dot|_d|_?prime|'+))$`)

// rateOf returns the state whose rate a name seems to mean, or "".
func rateOf(name string, states []string) string {
	if match := rateName.FindStringSubmatch(name); match != nil && slices.Contains(states, match[1]+match[2]) {
		return match[1] + match[2]
	}
	return ""
}

// parseIn is poly.Parse, with a way out for an unknown name.
func parseIn(text string, scope poly.Scope) (poly.Ratio, error) {
	value, err := poly.Parse(text, scope)
	unknown, ok := errors.AsType[*poly.UnknownName](err)
	if !ok {
		if err != nil && strings.Contains(err.Error(), "division by zero") && strings.Contains(text, "abs") {
			err = errors.New("an equation may not divide by abs of a state; write sign(v) for v/abs(v)")
		}
		return value, err
	}
	remedy := tomlfile.Suggest(unknown.Name, unknown.Known)
	switch state := rateOf(unknown.Name, unknown.Known); {
	case state != "":
		remedy = fmt.Sprintf("; use the state that is the rate of %s, or put an equation with rates under [implicit], where they are written %[1]s'", state)
	case unknown.Name == "t":
		remedy = "; the equations may not depend on time, so list a varying force under [disturbances]"
	case slices.Contains([]string{"inf", "nan"}, strings.ToLower(unknown.Name)):
		remedy = "; give a finite number, or leave the line out"
	case remedy == "" && len(unknown.Known) > 0:
		remedy = fmt.Sprintf("; give it a value under [parameters], or use one of %.200s", strings.Join(unknown.Known, ", "))
	case remedy == "":
		remedy = "; give it a value under [parameters]"
	}
	return value, fmt.Errorf("%w%s", err, remedy)
}

// noSuchState explains a key of [dynamics] that is no state.
func (b *builder) noSuchState(name string) error {
	if state := rateOf(name, b.States); state != "" {
		return fmt.Errorf(`there is no such state; the key is the state itself, and the value its rate: write %s = "..."`, state)
	}
	return fmt.Errorf("there is no such state; list it under `states`%s", tomlfile.Suggest(name, b.States))
}
