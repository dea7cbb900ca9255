package lsm

import (
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/schema"
)

// catalog is what an engine would have recorded: each run that it may read.
type catalog map[RunID]RunInfo

// mustRecover opens what a crash left, and checks the runs that were acknowledged.
func (c catalog) mustRecover(t *testing.T, fs disk.FS, s *sample) {
	t.Helper()
	store := mustOpen(t, Create, testConfig(fs))
	keep := map[RunID][]schema.ID{}
	for id := range c {
		keep[id] = []schema.ID{s.table.Indexes[0].ID}
	}
	mustSucceed(t, store.Prune(keep))
	size := s.mustWrite(t, store, 9).Bytes
	for _, info := range c {
		s.mustMatch(t, store.Run(info))
		size += info.Bytes
	}
	if got := store.Stats().DiskBytes; got != size {
		t.Fatalf("the tier holds %d bytes, want %d", got, size)
	}
	mustSucceed(t, store.Close())
	if tables, drafts := filesEnding(t, fs, ".sst"), filesEnding(t, fs, draftSuffix); len(tables) != 5*(len(c)+1) || len(drafts) > 0 {
		t.Fatalf("%d runs leave %v and %v", len(c)+1, tables, drafts)
	}
}

func TestCrashAtEveryStep(t *testing.T) {
	type crash struct {
		fs   *disk.Mem
		runs catalog
	}
	var mu sync.Mutex
	var crashes []crash
	fs, s, rng, runs := disk.NewMem(), smallSample(5), rand.New(rand.NewPCG(1, 1)), catalog{}
	record := func(c catalog) {
		mu.Lock()
		defer mu.Unlock()
		runs = c
	}
	config := testConfig(faultfs.Wrap(fs, func(op faultfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind.Mutates() && !strings.HasSuffix(op.Path, draftSuffix) {
			crashes = append(crashes, crash{fs.Crash(rng), runs}, crash{fs.Crash(rng), runs})
		}
		return nil
	}))
	store := mustOpen(t, Create, config)
	first := s.mustWrite(t, store, 1)
	record(catalog{1: first.RunInfo})
	mustSucceed(t, store.Close())
	store = mustOpen(t, Open, config)
	second := s.mustWrite(t, store, 2)
	record(catalog{2: second.RunInfo})
	mustSucceed(t, store.Delete(first))
	mustSucceed(t, store.Close())
	for _, c := range append(crashes, crash{fs.Crash(nil), runs}) {
		c.runs.mustRecover(t, c.fs, s)
	}
}

func TestFailEveryStep(t *testing.T) {
	s := smallSample(5)
	base, info := closedTier(t, s)
	stride := int64(1)
	if invariants.Enabled {
		stride = 5 // Pebble's own checks make each opening slow.
	}
	for _, lasting := range []bool{false, true} {
		for n, reached := int64(0), true; reached; n += stride {
			reached = failStep(t, base.Crash(nil), s, info, n, lasting)
		}
	}
}

// failStep fails the n-th operation of a write and a delete, or all from there on,
// and reports whether there were that many.
func failStep(t *testing.T, fs *disk.Mem, s *sample, old RunInfo, n int64, lasting bool) bool {
	var armed atomic.Bool
	var count atomic.Int64
	store := mustOpen(t, Open, testConfig(faultfs.Wrap(fs, func(faultfs.Op) error {
		if !armed.Load() {
			return nil
		}
		if step := count.Add(1) - 1; step == n || lasting && step > n {
			return syscall.EIO
		}
		return nil
	})))
	armed.Store(true)
	run, err := s.write(store, 2)
	if err == nil {
		err = store.Delete(run)
	}
	armed.Store(false)
	if err != nil && dberr.CodeOf(err) != dberr.IOError {
		t.Fatalf("step %d: %v has code %s", n, err, dberr.CodeOf(err))
	}
	catalog{1: old}.mustRecover(t, fs.Crash(rand.New(rand.NewPCG(uint64(n), 0))), s)
	s.mustMatch(t, store.Run(old))
	run = s.mustWrite(t, store, 2)
	s.mustMatch(t, run)
	mustSucceed(t, store.Close())
	catalog{1: old, 2: run.RunInfo}.mustRecover(t, fs.Crash(nil), s)
	return count.Load() > n
}

func TestFullDisk(t *testing.T) {
	s := smallSample(20)
	fs, info := closedTier(t, s)
	usage, err := fs.GetDiskUsage("/")
	mustSucceed(t, err)
	capacity := int64(usage.UsedBytes)
	fs.SetCapacity(capacity)
	store := mustOpen(t, Open, testConfig(fs))
	for ; ; capacity += 100 {
		fs.SetCapacity(capacity)
		run, err := s.write(store, 2)
		s.mustMatch(t, store.Run(info))
		if err == nil {
			s.mustMatch(t, run)
			return
		}
		mustFail(t, err, dberr.DiskFull)
	}
}

func TestFailedReadsCanBeRepeated(t *testing.T) {
	s := smallSample(200)
	fs, info := closedTier(t, s)
	for n := int64(1); ; n++ {
		var left atomic.Int64
		store := mustOpen(t, Open, testConfig(faultfs.Wrap(fs, func(faultfs.Op) error {
			if left.Add(-1) == 0 {
				return syscall.EIO
			}
			return nil
		})))
		left.Store(n)
		run := store.Run(info)
		err := s.check(new(Reader), run, rand.New(rand.NewPCG(1, 2)))
		if left.Load() > 0 {
			mustSucceed(t, err)
			return
		}
		if !errors.Is(err, syscall.EIO) {
			t.Fatalf("read %d failed, and the error is %v", n, err)
		}
		s.mustMatch(t, run)
		mustSucceed(t, store.Close())
	}
}

func TestDamagedFilesGiveErrors(t *testing.T) {
	s, rng := smallSample(200), rand.New(rand.NewPCG(1, 1))
	base, info := closedTier(t, s)
	for _, path := range filesEnding(t, base, ".sst") {
		for trial := range 30 {
			fs := base.Crash(nil)
			damage(t, fs, path, trial, rng)
			store := mustOpen(t, Open, testConfig(fs))
			err := s.check(new(Reader), store.Run(info), rng)
			// Some bytes of a table are never read, but the first are.
			if err != nil || trial == 0 {
				mustFail(t, err, dberr.DataCorrupted)
				if !strings.Contains(err.Error(), path) {
					t.Fatalf("%q does not name %s", err, path)
				}
			}
			mustSucceed(t, store.Close())
		}
	}
}

// damage cuts a file short, or flips a bit: at its start, in its footer, or anywhere.
func damage(t *testing.T, fs disk.FS, path string, trial int, rng *rand.Rand) {
	file, err := fs.OpenFile(path, disk.ReadWrite)
	mustSucceed(t, err)
	defer func() { mustSucceed(t, file.Close()) }()
	size, err := file.Size()
	mustSucceed(t, err)
	offset := min(int64(trial), 1) * pick(rng, rng.Int64N(size), size-1-rng.Int64N(60))
	if trial%10 == 9 {
		mustSucceed(t, file.Truncate(offset))
		return
	}
	var b [1]byte
	_, err = file.ReadAt(b[:], offset)
	mustSucceed(t, err)
	b[0] ^= 1 << rng.UintN(8)
	_, err = file.WriteAt(b[:], offset)
	mustSucceed(t, err)
}

func TestNewerRunIsRefused(t *testing.T) {
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	ds := drafts{store: store}
	d, err := ds.create(part{run: 1, kind: partMeta})
	mustSucceed(t, err)
	mustSucceed(t, d.put(metaItem(metaLayout, 0), codec.AppendUint(nil, runFormat+1)))
	_, err = ds.ingest(runSpan(1))
	mustSucceed(t, err)
	_, _, err = store.Run(RunInfo{ID: 1, Rows: 1}).Find(nil)
	mustFail(t, err, dberr.FeatureNotSupported)
}
