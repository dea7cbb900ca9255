package engine

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

// fillTiers leaves n rows cold, a tenth of them then changed and a tenth deleted.
func (e testEngine) fillTiers(n int, value string) map[string]string {
	e.t.Helper()
	rows := map[string]string{}
	write := func(from, step int, value string) {
		must(e.t, e.update(TxOptions{}, func(b *Bucket) (err error) {
			for i := from; i < n && err == nil; i += step {
				if key := fmt.Sprintf("%05d", i); value == "" {
					delete(rows, key)
					err = b.Delete([]byte(key))
				} else {
					rows[key], err = value, b.Put([]byte(key), []byte(value))
				}
			}
			return err
		}))
	}
	write(0, 1, value)
	must(e.t, e.Vacuum(e.t.Context(), "b", true))
	write(1, 10, value+" again")
	write(2, 10, "")
	return rows
}

// The original replaces all its pages and runs, and folds later deaths, while the backup
// stands at its first write.
func TestABackupKeepsItsInstant(t *testing.T) {
	mem, paused, resume := disk.NewMem(), make(chan struct{}), make(chan struct{})
	var once sync.Once
	e := open(t, Options{Memory: minMemory, FS: faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Path == "backup/pages" {
			once.Do(func() { close(paused); <-resume })
		}
		return nil
	})})
	want := e.fillTiers(6000, "first")
	must(t, e.checkpoint(atOnce, false))
	must(t, e.store.Fold(t.Context()))
	uncommitted, err := e.Begin(TxOptions{})
	must(t, err)
	must(t, (&Bucket{Tx: uncommitted, Context: t.Context(), Name: "b"}).Put([]byte("00003"), []byte("open at the cut")))

	done := make(chan error)
	go func() { done <- e.Backup(t.Context(), "backup") }()
	<-paused
	must(t, uncommitted.Commit())
	e.fillTiers(6000, "second")
	now := e.fillTiers(6000, "third")
	held := e.stat("cold.bytes")
	close(resume)
	must(t, <-done)

	if after := e.stat("cold.bytes"); after >= held {
		t.Errorf("the cold tier has %d bytes, as many as the %d while it was held", after, held)
	}
	e.wantContents(now)
	survivor := mem.Crash(nil)
	must(t, survivor.RemoveAll("db"))
	openAt(t, "backup", Options{FS: survivor}).wantContents(want)
}

func TestAReadOnlyDatabaseIsBackedUpWithItsLog(t *testing.T) {
	mem := disk.NewMem()
	want := open(t, Options{FS: mem}).fillTiers(500, "v")
	crashed := mem.Crash(nil)
	e := open(t, Options{ReadOnly: true, FS: faultfs.Wrap(crashed, func(op faultfs.Op) error {
		if op.Kind.Mutates() && strings.HasPrefix(op.Path, "db/") {
			t.Errorf("%v changes the original", op)
		}
		return nil
	})})
	must(t, e.Backup(t.Context(), "backup"))
	openAt(t, "backup", Options{FS: crashed}).wantContents(want)
}

// After a failure nothing is left. After a crash what is left is whole, or no database.
func TestAnInterruptedBackupIsNeverTakenForADatabase(t *testing.T) {
	var (
		mem       = disk.NewMem()
		countdown atomic.Int64
		survivor  atomic.Pointer[disk.Mem]
	)
	e := open(t, Options{Memory: minMemory, FS: faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind.Mutates() && strings.HasPrefix(op.Path, "backup/") && countdown.Add(-1) == 0 {
			survivor.Store(mem.Crash(rand.New(rand.NewPCG(rand.Uint64(), 0))))
			return syscall.ENOSPC
		}
		return nil
	})})
	want := e.fillTiers(300, "v")
	for n := int64(1); countdown.Load() <= 0; n++ {
		countdown.Store(n)
		if err := e.Backup(t.Context(), "backup"); err != nil {
			if _, statErr := mem.Stat("backup"); !errors.Is(statErr, fs.ErrNotExist) {
				t.Fatalf("fault %d (%v) left the directory", n, err)
			}
		} else {
			backup := openAt(t, "backup", Options{FS: mem.Crash(nil), ReadOnly: true})
			backup.wantContents(want)
			must(t, backup.Close())
			must(t, mem.RemoveAll("backup"))
		}
		if crashed, err := Open("backup", Options{FS: survivor.Load(), ReadOnly: true}); err == nil {
			if got, err := (testEngine{crashed, t}).contents(); err != nil || !maps.Equal(got, want) {
				t.Fatalf("a crash at step %d left a backup of %d rows: %v", n, len(got), err)
			}
			must(t, crashed.Close())
		}
	}
}

func TestABackupDoesNotCopyDamage(t *testing.T) {
	mem := disk.NewMem()
	e := open(t, Options{FS: mem})
	e.fillTiers(300, "v")
	names, err := mem.List("db/cold")
	must(t, err)
	for _, name := range names {
		if !strings.HasSuffix(name, ".sst") {
			continue
		}
		f, err := mem.OpenFile("db/cold/"+name, disk.ReadWrite)
		must(t, err)
		was := make([]byte, 1)
		_, err = f.ReadAt(was, 40)
		must(t, err)
		_, err = f.WriteAt([]byte{^was[0]}, 40)
		must(t, err)
		wantCode(t, e.Backup(t.Context(), "backup"), dberr.DataCorrupted, name)
		_, err = f.WriteAt(was, 40)
		must(t, errors.Join(err, f.Close()))
	}
	must(t, e.Backup(t.Context(), "backup"))
}
