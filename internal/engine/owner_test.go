package engine

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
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

// Files that are put back in their place get other serial numbers, and on some file systems
// they do at each mounting.
func TestAnotherSerialNumberNeedsNoRoomInTheColdTier(t *testing.T) {
	mem := disk.NewMem()
	o := stillOptions(mem)
	o.Cold = "tier"
	e := open(t, o)
	must(t, e.put(TxOptions{}, "k", "v"))
	own := parseOwner(e.home.ownerLabel())
	must(t, e.cold.SetOwner(append(codec.AppendUint(nil, own.serial+1), own.dir...)))
	must(t, e.Close())

	o.FS = faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind.Mutates() && strings.Contains(op.Path, "tier") && strings.Contains(op.Path, "FIRN") {
			return syscall.ENOSPC
		}
		return nil
	})
	open(t, o).wantContents(oneRow)
}
