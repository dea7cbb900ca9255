package wal

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

func TestSteadyLoadRecyclesItsSegments(t *testing.T) {
	const segmentSize = 16 << 10
	var (
		mem         = disk.NewMem()
		allocations atomic.Int64
	)
	l := create(t, config(faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind == faultfs.Create || op.Kind == faultfs.Grow {
			allocations.Add(1)
		}
		return nil
	}), segmentSize))
	for round := range 200 {
		if round == 100 {
			allocations.Store(0)
		}
		from := l.End()
		check(t, l.Release(from))
		want := commit(t, l, 4, 1000)
		wantRecords(t, read(t, config(mem.Crash(nil), 0), from), want)
	}
	if n := allocations.Load(); n > 0 {
		t.Errorf("%d files were made or grown in the steady state", n)
	}
	if got := l.Stats().DiskBytes; got != usedBytes(t, mem) || got > 5*segmentSize {
		t.Errorf("DiskBytes is %d, and the files take %d", got, usedBytes(t, mem))
	}
}

func TestFootprint(t *testing.T) {
	mem := disk.NewMem()
	atMost := func(when string, limit int64) {
		t.Helper()
		if got := usedBytes(t, mem); got > limit {
			t.Errorf("%d bytes %s, want at most %d", got, when, limit)
		}
	}
	const segmentSize = 2 << 20
	l := create(t, config(mem, segmentSize))
	atMost("when new", 100)
	commit(t, l, 1, 10)
	atMost("after one commit", 600<<10)
	commit(t, l, 21, 1<<20)
	from := l.End()
	check(t, l.Release(from))
	atMost("after Release", (maxSpares+2)*segmentSize)
	check(t, l.Trim())
	atMost("after Trim", 300<<10)
	check(t, l.Close())
	atMost("after Close", 100)
	wantRecords(t, read(t, config(mem.Crash(nil), 0), from), nil)
}

func TestOnlySmallSyncsWriteZerosAhead(t *testing.T) {
	l := create(t, config(disk.NewMem(), 0))
	ahead := func() LSN {
		l.io.Lock()
		defer l.io.Unlock()
		return l.chain.at(l.written).filled - l.written
	}
	if commit(t, l, 10, smallSync); ahead() != 0 {
		t.Errorf("a bulk load wrote %d zeros", ahead())
	}
	if commit(t, l, 10, 100); ahead() == 0 {
		t.Error("small commits go to blocks that were never written")
	}
}

func TestFullDiskIsAnOrdinaryError(t *testing.T) {
	for _, segmentSize := range []int64{0, 32 << 10} {
		mem := disk.NewMem()
		mem.SetCapacity(1 << 20)
		l := create(t, config(mem, segmentSize))
		var want [][]byte
		for l.Admit() == nil {
			want = append(want, randomRecord(seeded(uint64(len(want))), 5000))
			l.Append(want[len(want)-1])
		}
		wantCode(t, l.Admit(), dberr.DiskFull, testDir)
		if len(want) < 100 {
			t.Errorf("only %d records fitted", len(want))
		}

		// What was admitted can still commit, even if others take the last byte.
		mem.SetCapacity(0)
		want = append(want, []byte("commit"))
		check(t, l.Sync(l.Append([]byte("commit"))))
		check(t, l.Err())

		crashed := mem.Crash(nil)
		reopened, got, err := open(config(crashed, segmentSize), 0)
		check(t, err)
		wantRecords(t, got, want)
		check(t, reopened.Trim())

		for fs, l := range map[*disk.Mem]*Log{mem: l, crashed: reopened} {
			fs.SetCapacity(math.MaxInt64)
			want := slices.Concat(want, commit(t, l, 20, 5000))
			check(t, l.Close())
			wantRecords(t, read(t, config(fs, 0), 0), want)
		}
	}
}

func TestRecordBeyondTheRoomWaitsForSpaceUnlessItIsSynced(t *testing.T) {
	for _, synced := range []bool{false, true} {
		mem := disk.NewMem()
		l := create(t, config(mem, 0))
		check(t, l.Admit())
		mem.SetCapacity(0)
		record := randomRecord(seeded(1), maxBuffered)
		lsn := l.Append(record)
		wantCode(t, l.Admit(), dberr.DiskFull, testDir)
		want := [][]byte{record}
		if synced {
			wantCode(t, l.Sync(lsn), dberr.DiskFull, "reopened")
			want = nil
		}
		mem.SetCapacity(math.MaxInt64)
		if err := l.Close(); (err != nil) != synced {
			t.Fatalf("Close returned %v", err)
		}
		wantRecords(t, read(t, config(mem, 0), 0), want)
	}
}
