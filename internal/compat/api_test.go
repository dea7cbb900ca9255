// Package compat has no code: its tests hold Firn to its two promises, that a program
// written against a release goes on working, and that a database written by one opens.
package compat

import (
	"bytes"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "write the API listing, or the fixture of the current format, anew")

const (
	module     = "github.com/firndb/firn"
	apiListing = "../../api.txt"
)

// publicPackages are promised. The others at the top level are engine parts.
var publicPackages = []string{module, module + "/vector"}

func TestTheAPIIsAsListed(t *testing.T) {
	var api []string
	for _, path := range publicPackages {
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", exportData(t)).Import(path)
		must(t, err)
		api = append(api, features(pkg)...)
	}
	slices.Sort(api)
	if *rewrite {
		must(t, os.WriteFile(apiListing, []byte(strings.Join(api, "\n")+"\n"), 0o600))
	}
	listing, err := os.ReadFile(apiListing)
	must(t, err)
	listed := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(listing), "\r", "")), "\n")
	for _, feature := range listed {
		if !slices.Contains(api, feature) {
			t.Errorf("programs may rely on this, and it is gone or changed:\n%s", feature)
		}
	}
	for _, feature := range api {
		if !slices.Contains(listed, feature) {
			t.Errorf("this is new; to promise it for ever, run the test with -rewrite:\n%s", feature)
		}
		if strings.Contains(feature, module+"/") {
			t.Errorf("this shows an engine's type:\n%s", feature)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// exportData finds what the compiler knows of a package.
func exportData(t *testing.T) importer.Lookup {
	return func(path string) (io.ReadCloser, error) {
		list := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.Export}}", path)
		list.Env = append(os.Environ(), "CGO_ENABLED=0") // As the program is built, so that the cache has it.
		file, err := list.Output()
		if err != nil {
			return nil, fmt.Errorf("go list %s: %w", path, err)
		}
		return os.Open(string(bytes.TrimSpace(file)))
	}
}

// features returns a line for each thing that a program could depend on. Parameters
// have no names there, since renaming one breaks nothing.
func features(pkg *types.Package) (lines []string) {
	spell := func(t types.Type) string {
		if sig, ok := t.(*types.Signature); ok {
			return strings.TrimPrefix(types.TypeString(unnamed(sig), types.RelativeTo(pkg)), "func")
		}
		return types.TypeString(t, types.RelativeTo(pkg))
	}
	add := func(format string, args ...any) { lines = append(lines, pkg.Name()+": "+fmt.Sprintf(format, args...)) }
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			add("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())
		case *types.Var:
			add("var %s %s", name, spell(object.Type()))
		case *types.Func:
			add("func %s%s", name, spell(object.Type()))
		case *types.TypeName:
			for _, line := range typeFeatures(object.Type(), spell) {
				add("type %s%s", name, line)
			}
		}
	}
	return lines
}

func typeFeatures(t types.Type, spell func(types.Type) string) (lines []string) {
	switch under := t.Underlying().(type) {
	case *types.Struct:
		lines = append(lines, " struct")
		for field := range under.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf(", field %s %s", field.Name(), spell(field.Type())))
			}
		}
	case *types.Interface:
		lines = append(lines, fmt.Sprintf(" interface of %d methods", under.NumMethods()))
	default:
		lines = append(lines, " "+spell(under))
	}
	byValue := types.NewMethodSet(t)
	methods := byValue
	if !types.IsInterface(t) {
		methods = types.NewMethodSet(types.NewPointer(t))
	}
	for method := range methods.Methods() {
		if m := method.Obj(); m.Exported() {
			kind := "method"
			if byValue.Lookup(m.Pkg(), m.Name()) == nil {
				kind = "pointer method"
			}
			lines = append(lines, fmt.Sprintf(", %s %s%s", kind, m.Name(), spell(m.Type())))
		}
	}
	return lines
}

func unnamed(sig *types.Signature) *types.Signature {
	strip := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
		}
		return types.NewTuple(vars...)
	}
	return types.NewSignatureType(nil, nil, nil, strip(sig.Params()), strip(sig.Results()), sig.Variadic())
}
