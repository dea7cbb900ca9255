package lsm

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// textSample has rows of about 1 KiB that compress.
func textSample(rows int) *sample {
	s, rng := &sample{table: tableOf([]schema.ColumnID{0}, types.Text, types.Text)}, rand.New(rand.NewPCG(1, 1))
	for i := range rows {
		var text []byte
		for len(text) < 1000 {
			text = append(text, pick(rng, "old snow on its way ", "to becoming ice, ", "settles by itself. ")...)
		}
		s.add(1, row.Row{Values: []types.Value{types.TextValue(fmt.Sprintf("key%06d", 2*i)), types.BytesValue(text)}})
	}
	return s
}

// mustGet reads some rows by key, and returns how often that read the device.
func (s *sample) mustGet(t testing.TB, r *Reader, run *Run, from, to, step int) (deviceReads int64) {
	before := run.store.Stats().DeviceReads
	for i := from; i < to; i += step {
		r.Init(run, s.table)
		rid, found, err := r.Get(s.rows[i].key)
		if r.Close(); !found || int(rid) != i {
			t.Fatalf("row %d is at %d, %v: %v", i, rid, found, err)
		}
	}
	return run.store.Stats().DeviceReads - before
}

func TestCacheFollowsItsMemory(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), textSample(4000)
	run, r := s.mustWrite(t, store, 1), new(Reader)
	s.mustGet(t, r, run, 0, 4000, 5)
	if reads := s.mustGet(t, r, run, 0, 4000, 5); reads > 0 || store.Stats().CacheBytes < 7<<19 {
		t.Fatalf("%d reads with %+v", reads, store.Stats())
	}
	store.SetMemory(3 << 20)
	if mapped := store.blocks.Stats().Mapped + store.meta.used.Load(); mapped > 3<<20 {
		t.Fatalf("%d bytes are left", mapped)
	}
	s.mustGet(t, r, run, 0, 4000, 5)
	if got := store.Stats(); got.GhostHits[1] == 0 || got.BytesRead < run.Bytes || got.DeviceReads < got.CacheMisses {
		t.Fatalf("%+v", got)
	}
	mustSucceed(t, store.Delete(run))
	if used := store.meta.used.Load(); used != 0 {
		t.Fatalf("a deleted run has %d bytes of metadata", used)
	}
	mustSucceed(t, store.Close())
	if store.SetMemory(8 << 20); store.blocks.Stats().Mapped != 0 {
		t.Fatalf("a closed store has %+v", store.blocks.Stats())
	}
}

func TestScanLeavesPointReadsTheirBlocks(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), textSample(6000)
	store.SetMemory(2 << 20)
	run, r := s.mustWrite(t, store, 1), new(Reader)
	s.mustGet(t, r, run, 0, 6000, 100)
	s.mustGet(t, r, run, 0, 6000, 100)
	r.Init(run, s.table)
	for from := uint32(0); from < run.Rows; from += 500 {
		for range 2 {
			mustSucceed(t, r.ReadRange(from, from+500, []schema.ColumnID{1}, make([]types.Column, 1)))
		}
	}
	if reads := s.mustGet(t, r, run, 0, 6000, 100); reads > 0 {
		t.Fatalf("%d blocks were lost", reads)
	}
}

func TestTransientReadersAndForget(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), smallSample(3000)
	run, r := s.mustWrite(t, store, 1), &Reader{Transient: true}
	s.mustGet(t, r, run, 0, 3000, 100)
	mustSucceed(t, store.AddIndex(run, s.table, s.table.Indexes[0]))
	if stats := store.Stats(); store.blocks.Stats().Bytes != 0 || stats.CacheHits+stats.CacheMisses != 0 {
		t.Fatalf("transient readers left %+v", stats)
	}
	r.Transient = false
	r.Forget()
	s.mustGet(t, r, run, 0, 3000, 100)
	r.Init(run, s.table)
	_, err := r.Key(1500)
	mustSucceed(t, err)
	r.Forget()
	if key, err := r.Key(1501); !bytes.Equal(key, s.rows[1501].key) {
		t.Fatalf("%q: %v", key, err)
	}
	if reads := s.mustGet(t, r, run, 0, 3000, 100); reads != 1 {
		t.Fatalf("%d blocks were forgotten", reads)
	}
}

func TestFiltersAreReadOnlyWhereTheyHelp(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), smallSample(3*filterRows)
	run, r := s.mustWrite(t, store, 1), &Reader{Transient: true}
	s.mustGet(t, r, run, 0, trustedStreak, 1)
	if reads := s.mustGet(t, r, run, 0, 12000, 120); reads != 100 {
		t.Fatalf("100 keys that are there took %d reads", reads)
	}
	r.Transient = false
	r.Init(run, s.table)
	defer r.Close()
	before := r.BlocksRead()
	for i := 0; i < 12000; i += 120 {
		if _, found, err := r.Get(append(bytes.Clone(s.rows[i].key), 0)); found || err != nil {
			t.Fatal(found, err)
		}
	}
	if blocks := r.BlocksRead() - before; blocks > 5 {
		t.Fatalf("100 absent keys took %d blocks", blocks)
	}
}

func TestCompressionIsChosenForEachRun(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), textSample(300)
	var runs []*Run
	for i, c := range []Compression{Small, Fast, None} {
		store.SetCompression(c)
		runs = append(runs, s.mustWrite(t, store, RunID(i+1)))
	}
	for i, run := range runs {
		if s.mustMatch(t, run); i > 0 && run.Bytes <= runs[i-1].Bytes {
			t.Fatalf("run %d has %d bytes, and the one before %d", run.ID, run.Bytes, runs[i-1].Bytes)
		}
	}
}

func TestMissesAllocateNothing(t *testing.T) {
	if invariants.Enabled {
		t.Skip("checked builds empty pools at random")
	}
	s := textSample(4000)
	for _, c := range []Compression{Fast, Small, None} {
		store := mustOpen(t, Create, testConfig(disk.NewMem()))
		store.SetMemory(minMemory)
		store.SetCompression(c)
		run, r, i := s.mustWrite(t, store, 1), new(Reader), 0
		var reads int64
		allocs := testing.AllocsPerRun(1000, func() {
			i = (i + 1237) % 4000
			reads += s.mustGet(t, r, run, i, i+1, 1)
		})
		if allocs > 0 || reads < 500 {
			t.Errorf("compression %d: %v allocations each, with %d reads", c, allocs, reads)
		}
	}
}

func TestMoreFilesThanMayBeOpen(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), smallSample(300)
	run := s.mustWrite(t, store, 1)
	r := &Reader{Transient: true}
	s.mustGet(t, r, run, 0, 1, 1)
	rows, err := store.fileOf(part{run: 1, kind: partRows})
	mustSucceed(t, err)
	for range maxOpenFiles {
		other := &partFile{store: store, listed: listed{number: rows.number}}
		mustSucceed(t, other.open())
		defer other.close(errClosed)
	}
	if rows.file != nil {
		t.Fatal("the oldest file is still open")
	}
	s.mustMatch(t, run)
}
