// Package layers has no code: its tests keep the module's imports in order.
package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	module = "github.com/firndb/firn"
	pebble = "github.com/cockroachdb/pebble/v2"
	root   = "../.."
)

// layers runs from top to bottom. A package may import its own layer and those
// below it. A folder's layer covers its subfolders, unless they have their own.
var layers = [][]string{
	{"cmd", "examples"},
	{".", "internal/importer"},
	{"internal/sql"},
	{"internal/engine"},
	{"tiering"},
	{"mvcc"},
	{"lsm"},
	{"btree"},
	{"bitmapidx"},
	{"vector"},
	{"internal/ann"},
	{"internal/bufpool", "internal/wal"},
	{"amd64"},
	{"internal"},
}

// layerOf returns the index of a package's layer, or -1.
func layerOf(pkg string) int {
	for {
		i := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, pkg) })
		if pkg = path.Dir(pkg); i >= 0 || pkg == "." {
			return i
		}
	}
}

// eachFile visits the module's Go files, for every system and build tag. It leaves
// out tests, which may reach up for a fixture.
func eachFile(t *testing.T, visit func(name string, file *ast.File)) {
	t.Helper()
	visited := 0
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			_, err := os.Stat(filepath.Join(root, name, "go.mod"))
			if err == nil || entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".") {
				return fs.SkipDir
			}
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, name), nil, parser.SkipObjectResolution)
		if err == nil {
			visited++
			visit(name, file)
		}
		return err
	})
	if err != nil || visited == 0 {
		t.Fatalf("visited %d files: %v", visited, err)
	}
}

func importPath(spec *ast.ImportSpec) string {
	unquoted, _ := strconv.Unquote(spec.Path.Value) // The parser has checked it.
	return unquoted
}

func TestImportsPointDown(t *testing.T) {
	eachFile(t, func(name string, file *ast.File) {
		own := layerOf(path.Dir(name))
		if own < 0 {
			t.Errorf("%s is in no layer", name)
		}
		for _, spec := range file.Imports {
			if rest, ok := strings.CutPrefix(importPath(spec)+"/", module+"/"); ok && layerOf(path.Clean(rest)) < own {
				t.Errorf("%s imports %s, which lies above it", name, importPath(spec))
			}
		}
	})
}

// Others may use pebble's libraries, such as vfs, but not its root package.
func TestOnlyTheColdTierOpensPebble(t *testing.T) {
	eachFile(t, func(name string, file *ast.File) {
		for _, spec := range file.Imports {
			if importPath(spec) == pebble && !strings.HasPrefix(name, "lsm/") {
				t.Errorf("%s imports pebble's DB", name)
			}
		}
	})
}
