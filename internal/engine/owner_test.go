package engine

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

func copyDir(t *testing.T, from, to string) {
	t.Helper()
	must(t, os.CopyFS(to, os.DirFS(from)))
}

// rewriteRuns opens the database in dir, and replaces every run that it has.
func rewriteRuns(t *testing.T, dir string, o Options, value string) {
	t.Helper()
	e := openAt(t, dir, o)
	must(t, e.put(TxOptions{}, "k", value))
	must(t, e.Vacuum(t.Context(), "b", true))
	must(t, e.Close())
}

func wantValue(t *testing.T, dir, value string) {
	t.Helper()
	e := openAt(t, dir, Options{})
	e.wantContents(map[string]string{"k": value})
	must(t, e.Close())
}

func TestACopyUsesTheColdTierInsideIt(t *testing.T) {
	for _, cold := range []string{"", filepath.Join("db", "deep", "archive")} {
		t.Chdir(t.TempDir())
		rewriteRuns(t, "db", Options{Cold: cold}, "original")
		copyDir(t, "db", "copy")
		_, err := Open("copy", Options{Cold: filepath.Join("db", "cold")})
		if cold == "" {
			wantCode(t, err, dberr.WrongState, "is a copy of")
		}
		rewriteRuns(t, "copy", Options{}, "copy")
		must(t, os.Rename("db", "moved"))
		wantValue(t, "moved", "original")
		wantValue(t, "copy", "copy")
	}
}

func TestACopyIsKeptFromTheOriginalsColdTier(t *testing.T) {
	t.Chdir(t.TempDir())
	rewriteRuns(t, "db", Options{Cold: "tier"}, "original")
	copyDir(t, "db", "copy")
	for _, o := range []Options{{}, {Cold: "tier"}, {ReadOnly: true}} {
		_, err := Open("copy", o)
		wantCode(t, err, dberr.WrongState, "is a copy of")
	}

	// With the original out of sight, the copy still cannot pass for it.
	must(t, os.Rename("db", "moved"))
	_, err := Open("copy", Options{})
	wantCode(t, err, dberr.WrongState, "may be a copy")
	wantValue(t, "moved", "original")
	_, err = Open("copy", Options{Cold: "tier"})
	wantCode(t, err, dberr.WrongState, "moved")

	copyDir(t, "tier", "tier2")
	rewriteRuns(t, "copy", Options{Cold: "tier2"}, "copy")
	wantValue(t, "moved", "original")
	wantValue(t, "copy", "copy")
}

func TestAMoveToAnotherDiskKeepsItsColdTier(t *testing.T) {
	t.Chdir(t.TempDir())
	rewriteRuns(t, "db", Options{Cold: "tier"}, "before")
	copyDir(t, "db", "moved")
	must(t, os.RemoveAll("db"))
	rewriteRuns(t, "moved", Options{Cold: "tier"}, "after")
	wantValue(t, "moved", "after")
}

func TestALinkToTheColdTierDoesNotMakeItInside(t *testing.T) {
	t.Chdir(t.TempDir())
	rewriteRuns(t, "db", Options{}, "original")
	must(t, os.Rename(filepath.Join("db", coldDir), "tier"))
	if err := os.Symlink(filepath.Join("..", "tier"), filepath.Join("db", coldDir)); err != nil {
		t.Skipf("no symbolic links here: %v", err)
	}
	wantValue(t, "db", "original")
	copyDir(t, "db", "copy")
	_, err := Open("copy", Options{})
	wantCode(t, err, dberr.WrongState, "is a copy of")
}
