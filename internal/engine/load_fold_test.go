package engine

import (
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/tiering"
)

// Each wave of deletions is worth a fold, and all together are not worth a merge.
const foldWaves, foldStride, foldWave = 6, 32, 1024

func foldOptions(fs disk.FS) Options { return Options{FS: fs, Memory: 4 << 20, HotSize: 8 << 20} }

func (e testEngine) runCatalog() (c tiering.Catalog) {
	var err error
	e.hot.Cut(false, func(wal.LSN, []byte) { c, err = e.store.Cut() })
	must(e.t, err)
	return c
}

// fold is for a database in which nothing moves.
func (e testEngine) fold() error {
	must(e.t, e.checkpoint(atOnce, false))
	e.store.Checkpointed(e.runCatalog())
	return e.store.Fold(e.t.Context())
}

func (e testEngine) wantDead(want int64) {
	e.t.Helper()
	if dead := e.stat("cold.dead_rows"); dead != want {
		e.t.Fatalf("%d rows are dead, want %d", dead, want)
	}
}

func TestDeathsLeaveTheCheckpointAndSurvivePowerCuts(t *testing.T) {
	t.Parallel()
	fs := disk.NewMem()
	var mu sync.Mutex
	var survivors []*disk.Mem
	var folding atomic.Bool
	e := open(t, foldOptions(faultfs.Wrap(fs, func(op faultfs.Op) error {
		if folding.Load() && op.Kind == faultfs.Sync {
			mu.Lock()
			defer mu.Unlock()
			survivors = append(survivors, fs.Crash(rand.New(rand.NewPCG(rand.Uint64(), 0))))
		}
		return nil
	})))
	const rows = foldWave * foldStride
	must(t, e.load(direct, rowsBetween(0, rows, 1)))
	size := len(e.runCatalog().Append(nil))
	for wave := range foldWaves {
		e.deleteLoaded(wave, rows, foldStride)
		folding.Store(wave == 1 || wave == 4) // One adds operands, and one rewrites them.
		must(t, e.fold())
		folding.Store(false)
		if now := len(e.runCatalog().Append(nil)); now > size+32 {
			t.Fatalf("the run catalog grew from %d to %d bytes", size, now)
		}
		folded, err := e.cold.Deaths()
		must(t, err)
		for _, table := range folded {
			if table.Files != wave%4+1 {
				t.Fatalf("wave %d: the dead lists are in %d files", wave, table.Files)
			}
		}

		must(t, e.checkpoint(atOnce, false))
		mu.Lock()
		crashed := survivors
		survivors = nil
		mu.Unlock()
		for _, survivor := range append(crashed, fs.Crash(nil)) {
			e := open(t, foldOptions(survivor))
			e.wantDead(int64(wave+1) * foldWave)
			must(t, e.Close())
		}
	}

	must(t, e.Vacuum(t.Context(), "", false))
	must(t, e.fold())
	if folded, err := e.cold.Deaths(); len(folded) > 0 || err != nil {
		t.Errorf("dead lists outlive their runs (%v)", err)
	}
	open(t, foldOptions(fs.Crash(nil))).wantLoaded(rows - foldWaves*foldWave)
}

func TestAFailedFoldIsRepeatedAndALostOneIsAnError(t *testing.T) {
	t.Parallel()
	fs := disk.NewMem()
	var full atomic.Bool
	e := open(t, foldOptions(faultfs.Wrap(fs, func(op faultfs.Op) error {
		if full.Load() && op.Kind.Mutates() && strings.Contains(op.Path, coldDir) {
			return syscall.ENOSPC
		}
		return nil
	})))
	must(t, e.load(direct, rowsBetween(0, 4*foldWave, 1)))
	full.Store(true)
	e.deleteLoaded(0, 4*foldWave, 4)
	wantCode(t, e.fold(), dberr.DiskFull, coldDir)
	open(t, foldOptions(fs.Crash(nil))).wantDead(foldWave)

	full.Store(false)
	must(t, e.fold())
	must(t, e.checkpoint(atOnce, false))
	open(t, foldOptions(fs.Crash(nil))).wantDead(foldWave)

	must(t, e.cold.SetDeaths(e.catalog.Load().tables.get("l").Def.ID, nil))
	_, err := Open("db", foldOptions(fs.Crash(nil)))
	wantCode(t, err, dberr.DataCorrupted, "dead list")
}
