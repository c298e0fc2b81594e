package architecture

import (
	"bytes"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

var release = flag.String("release", "", "add the API of the checkout in this folder to "+releasedFile)

// releasedFile has a line for each thing that a program may rely on. Lines are added at a release, and never removed.
const releasedFile = "testdata/released.txt"

func TestTheReleasedAPIIsStillThere(t *testing.T) {
	text, err := os.ReadFile(releasedFile)
	if err != nil {
		t.Fatal(err)
	}
	released := slices.Collect(strings.Lines(string(text)))
	if *release != "" {
		released = slices.Compact(slices.Sorted(slices.Values(append(released, exported(t, *release)...))))
		if err := os.WriteFile(releasedFile, []byte(strings.Join(released, "")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if len(released) == 0 {
		t.Fatalf("%s is empty", releasedFile)
	}
	present := exported(t, "../..")
	for _, line := range released {
		if !slices.Contains(present, line) {
			t.Errorf("gone or changed: %s", line)
		}
	}
}

// exported describes the public packages of a checkout, as the compiler sees them.
func exported(t *testing.T, dir string) (lines []string) {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{if ne .Name `main`}}{{.ImportPath}} {{.Export}}{{end}}", "./...")
	var complaints bytes.Buffer
	list.Dir, list.Stderr = dir, &complaints
	out, err := list.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &complaints)
	}
	archives := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, archive, _ := strings.Cut(strings.TrimSpace(line), " ")
		archives[path] = archive
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(archives[path]) })
	for _, path := range slices.Sorted(maps.Keys(archives)) {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal/") {
			continue
		}
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				for _, fact := range facts(pkg.Scope().Lookup(name)) {
					lines = append(lines, fmt.Sprintf("%s.%s%s\n", strings.TrimPrefix(path, module), name, fact))
				}
			}
		}
	}
	return lines
}

// facts lists what a program may rely on, of one name. A field or a method may be added, but not to an interface.
func facts(object types.Object) (all []string) {
	switch object := object.(type) {
	case *types.Const:
		return []string{" const " + spell(object.Type())}
	case *types.Var:
		return []string{" var " + spell(object.Type())}
	case *types.Func:
		return []string{" " + spell(object.Type())}
	}
	if types.Comparable(object.Type()) {
		all = append(all, " comparable")
	}
	kind := spell(object.Type().Underlying())
	switch underlying := object.Type().Underlying().(type) {
	case *types.Struct:
		kind = "struct"
		for field := range underlying.Fields() {
			if field.Exported() {
				all = append(all, fmt.Sprintf(".%s %s", field.Name(), spell(field.Type())))
			}
		}
	case *types.Interface:
		kind = "interface"
		for method := range underlying.Methods() {
			kind += " " + method.Name()
		}
	}
	for method := range types.NewMethodSet(object.Type()).Methods() {
		if method.Obj().Exported() {
			all = append(all, fmt.Sprintf(".%s %s", method.Obj().Name(), spell(method.Type())))
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if method.Obj().Exported() {
			all = append(all, fmt.Sprintf("*.%s %s", method.Obj().Name(), spell(method.Type())))
		}
	}
	return append(all, " type "+kind)
}

// spell writes a type, without the names of a function's parameters.
func spell(t types.Type) string {
	if f, ok := t.(*types.Signature); ok && f.TypeParams() == nil {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var all []*types.Var
			for v := range tuple.Variables() {
				all = append(all, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(all...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}
