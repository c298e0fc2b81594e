package tomlfile

import (
	"cmp"
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// fields returns a struct's fields by their keys, in lower case, with those of embedded structs.
func fields(t reflect.Type) map[string]reflect.StructField {
	all := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		key, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if field.IsExported() && key != "-" && (!field.Anonymous || key != "") {
			all[strings.ToLower(cmp.Or(key, field.Name))] = field
		}
	}
	return all
}

// misfit is a value of a document that does not fit the struct.
type misfit struct {
	path    []string
	unknown bool // its key is
	remedy  string
}

// findMisfit walks a decoded value beside the type that it should fill, and returns the first that cannot, or nil.
// A field's tag `hint` says what to write for it, or for each of its entries.
func findMisfit(value reflect.Value, t reflect.Type, path []string, hint string) *misfit {
	for value.Kind() == reflect.Interface {
		value = value.Elem()
	}
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	kind := value.Kind()
	unless := func(fits bool, what string) *misfit {
		if fits {
			return nil
		}
		return &misfit{path: path, remedy: "write " + cmp.Or(hint, what)}
	}
	switch {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return unless(kind != reflect.Map && kind != reflect.Slice && kind != reflect.Struct, "one number, or one expression in quotes")
	case t.Kind() == reflect.Struct || t.Kind() == reflect.Map:
		if kind != reflect.Map {
			return &misfit{path: path, remedy: fmt.Sprintf("this is a table: write [%s] on a line of its own, and below it a line name = value for each entry", strings.Join(path, "."))}
		}
		return findMisfitInTable(value, t, path, hint)
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		if kind != reflect.Slice {
			if t.Elem().Kind() == reflect.Struct {
				return unless(false, fmt.Sprintf("a list of tables, or [[%s]] above each", strings.Join(path, ".")))
			}
			return unless(false, "a list in square brackets")
		}
		for i := range value.Len() {
			if m := findMisfit(value.Index(i), t.Elem(), path, hint); m != nil {
				return m
			}
		}
		return nil
	case t.Kind() == reflect.String:
		return unless(kind == reflect.String, "text in quotes")
	case t.Kind() == reflect.Bool:
		return unless(kind == reflect.Bool, "true or false, without quotes")
	case t.Kind() == reflect.Float64 || t.Kind() == reflect.Float32:
		return unless(kind == reflect.Float64 || kind == reflect.Int64, "one plain number, without quotes or a unit")
	}
	return unless(kind == reflect.Int64, "a whole number, without quotes or a point")
}

func findMisfitInTable(table reflect.Value, t reflect.Type, path []string, hint string) *misfit {
	keys := table.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	var known map[string]reflect.StructField
	if t.Kind() == reflect.Struct {
		known = fields(t)
	}
	for _, key := range keys {
		inner := append(slices.Clip(path), key.String())
		field, ok := known[strings.ToLower(key.String())]
		if t.Kind() == reflect.Map {
			field.Type = t.Elem()
		} else if hint = field.Tag.Get("hint"); !ok {
			names := slices.Sorted(maps.Keys(known))
			return &misfit{inner, true, cmp.Or(Suggest(key.String(), names), "; the keys here are "+strings.Join(names, ", "))}
		}
		if m := findMisfit(table.MapIndex(key), field.Type, inner, hint); m != nil {
			return m
		}
	}
	return nil
}

// explainShape says why a valid document does not fill the type t. It returns nil if it cannot tell.
func (f *File) explainShape(document reflect.Value, t reflect.Type) error {
	m := findMisfit(document, t, nil, "")
	if m == nil {
		return nil
	}
	key, last := strings.Join(m.path, "."), m.path[len(m.path)-1]
	if field, top := fields(t)[strings.ToLower(last)]; top && len(m.path) > 1 && field.Type.Kind() != reflect.Struct && field.Type.Kind() != reflect.Map {
		if m.remedy = fmt.Sprintf("%s belongs at the top of the file, above the first [table]", last); m.unknown {
			m.remedy = "; " + m.remedy
		}
	}
	if m.unknown {
		return fmt.Errorf("%s:%d: unknown key %.100q%s", f.Name, f.Line(key), key, m.remedy)
	}
	return fmt.Errorf("%s:%d: %.100s: %s", f.Name, f.Line(key), key, m.remedy)
}

// Suggest returns "; did you mean ...?" with the known name that is nearest to a mistyped one, or "" if none is near.
func Suggest(name string, known []string) string {
	const longest = 64
	typed, best := strings.ToLower(name), ""
	least := min(len(typed)/3, 2) + 1
	for _, candidate := range known {
		if len(typed) > longest {
			break
		}
		d := distance(typed, strings.ToLower(candidate))
		if len(typed) >= 3 && strings.HasPrefix(candidate, strings.TrimSuffix(typed, "s")) { // an abbreviation
			d = min(d, 1)
		}
		if d < least {
			best, least = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// distance counts the letters to add, drop, change or swap with the next, to turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
