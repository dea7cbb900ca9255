package engine

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

var oneRow = map[string]string{"k": "v"}

// frozenDatabase leaves a closed database with one cold row.
func frozenDatabase(t *testing.T, o Options) {
	e := open(t, o)
	must(t, e.put(TxOptions{}, "k", "v"))
	must(t, e.Vacuum(t.Context(), "b", true))
	must(t, e.Close())
}

func TestAMissingPartIsAnError(t *testing.T) {
	for _, part := range []string{identityName, bufpool.FileName, logDir, coldDir} {
		t.Run(part, func(t *testing.T) {
			t.Chdir(t.TempDir())
			frozenDatabase(t, Options{})
			path := filepath.Join("db", part)
			must(t, os.Rename(path, "aside"))
			_, err := Open("db", Options{})
			if dberr.CodeOf(err) == "" {
				t.Fatalf("Open returned %v", err)
			}
			wantCode(t, err, dberr.CodeOf(err), part)

			must(t, os.Rename("aside", path))
			open(t, Options{}).wantContents(oneRow)
		})
	}
}

func TestTheColdDirectoryIsRememberedAndCanMove(t *testing.T) {
	t.Chdir(t.TempDir())
	frozenDatabase(t, Options{Cold: "first"})
	other, err := Open("other", Options{Cold: "foreign"})
	must(t, err)
	must(t, other.Close())
	_, err = Open("db", Options{Cold: "foreign"})
	wantCode(t, err, dberr.WrongState, "another database")

	for _, cold := range []string{"", "second", ""} {
		if cold != "" {
			must(t, os.Rename("first", cold))
		}
		e := open(t, Options{Cold: cold})
		e.wantContents(oneRow)
		must(t, e.Close())
	}
}

func TestACrashDuringCreationIsHarmless(t *testing.T) {
	fs := disk.NewMem()
	survivors := make(chan *disk.Mem, 1000)
	open(t, Options{FS: faultfs.Wrap(fs, func(op faultfs.Op) error {
		if op.Kind.Mutates() {
			survivors <- fs.Crash(rand.New(rand.NewPCG(rand.Uint64(), 0)))
		}
		return nil
	})})
	for range len(survivors) {
		o := Options{FS: <-survivors, Memory: minMemory}
		frozenDatabase(t, o)
		open(t, o).wantContents(oneRow)
	}
}

func TestReadingChangesNoFile(t *testing.T) {
	fs := disk.NewMem()
	frozenDatabase(t, Options{FS: fs})
	e := open(t, Options{FS: fs})
	must(t, e.put(TxOptions{}, "k", "in the log"))

	var writes atomic.Int64
	watch := func(fs disk.FS) disk.FS {
		return faultfs.Wrap(fs, func(op faultfs.Op) error {
			if op.Kind.Mutates() {
				writes.Add(1)
			}
			return nil
		})
	}
	crashed := Options{FS: watch(fs.Crash(nil)), ReadOnly: true}
	first, second := open(t, crashed), open(t, crashed)
	first.wantContents(map[string]string{"k": "in the log"})
	wantCode(t, first.put(TxOptions{}, "k", ""), dberr.ReadOnlyTransaction, "read-only")
	wantCode(t, first.Vacuum(t.Context(), "", false), dberr.ReadOnlyTransaction, "read-only")
	must(t, first.Close())
	must(t, second.Close())
	if n := writes.Load(); n != 0 {
		t.Errorf("%d operations changed files", n)
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"4096": 4096, "64MB": 64 << 20, "1.5 gib": 3 << 29, "8k": 8 << 10,
		"": 0, "MB": 0, "-1MB": 0, "0": 0, "1XB": 0, "1BM": 0, "NaN": 0, "9999999TB": 0,
	} {
		if got, err := ParseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("ParseSize(%q) = %d, %v", text, got, err)
		}
	}
}

// Each attempt fails at one more step. What the next one builds on must be durable.
func TestACreationThatFailedIsFinishedDurably(t *testing.T) {
	for n, failed := int64(1), true; failed; n++ {
		mem := disk.NewMem()
		var countdown atomic.Int64
		countdown.Store(n)
		first, err := Open("db", Options{Memory: minMemory, FS: faultfs.Wrap(mem, func(op faultfs.Op) error {
			if op.Kind != faultfs.Sync || countdown.Add(-1) != 0 {
				return nil
			}
			mem.FailSync(op.Path)
			return syscall.EIO
		})})
		if failed = err != nil; !failed {
			countdown.Store(0)
			must(t, first.Close())
		}
		e := open(t, Options{Memory: minMemory, FS: mem})
		must(t, e.put(TxOptions{}, "k", "v"))
		survivor := open(t, Options{Memory: minMemory, FS: mem.Crash(nil)})
		survivor.wantContents(oneRow)
		must(t, errors.Join(e.Close(), survivor.Close()))
	}
}
