package wal

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

func TestRecordsOfEverySizeSurviveOnTheRealDisk(t *testing.T) {
	c := config(disk.OS(), 0)
	c.Dir = t.TempDir()
	l := create(t, c)
	var want [][]byte
	for _, size := range []int{0, 1, 127, 128, frameTarget, 0, 32 << 20, 5} {
		record := bytes.Repeat(randomRecord(seeded(1), 1001), size/1001+1)[:size]
		check(t, l.Admit())
		l.Append(record[:size/3], nil, record[size/3:])
		want = append(want, record)
	}
	end := l.End()
	check(t, l.Close())

	c.SegmentSize = 4 << 10
	l, got, err := open(c, 0)
	check(t, err)
	wantRecords(t, got, want)
	if l.End() != end {
		t.Fatalf("reopened at %d, closed at %d", l.End(), end)
	}
	want = commit(t, l, 10, 1000)
	check(t, l.Close())
	wantRecords(t, read(t, c, end), want)
}

func TestOpenStartsAtAnyEarlierEnd(t *testing.T) {
	c := config(disk.NewMem(), 1000)
	l := create(t, c)
	var (
		records [][]byte
		ends    []LSN
	)
	for i := range 100 {
		ends = append(ends, l.End())
		records = append(records, randomRecord(seeded(1), i))
		l.Append(records[i])
	}
	ends = append(ends, l.End())
	check(t, l.Close())
	for i, from := range ends {
		wantRecords(t, read(t, c, from), records[i:])
	}
}

func TestOpenReadsOnlyTheTail(t *testing.T) {
	mem := disk.NewMem()
	l := create(t, config(mem, 0))
	commit(t, l, 8, 1<<20)
	from := l.End()
	want := commit(t, l, 3, 10)
	check(t, l.Close())

	reads := 0
	fs := faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind == faultfs.Read {
			reads++
		}
		return nil
	})
	wantRecords(t, read(t, config(fs, 0), from), want)
	if reads > 2 {
		t.Fatalf("%d reads, want one for the header and one for the tail", reads)
	}
}

func TestReplayErrorEndsOpen(t *testing.T) {
	c := config(disk.NewMem(), 0)
	l := create(t, c)
	want := commit(t, l, 3, 10)
	check(t, l.Close())
	refusal := errors.New("refused")
	if _, err := Open(c, 0, func([]byte) error { return refusal }); !errors.Is(err, refusal) {
		t.Fatalf("got %v", err)
	}
	wantRecords(t, read(t, c, 0), want)
}

func TestCreateReplacesAnEarlierLog(t *testing.T) {
	c := config(disk.NewMem(), 1000)
	l := create(t, c)
	commit(t, l, 50, 100)
	check(t, l.Close())
	l = create(t, c)
	want := commit(t, l, 1, 100)
	check(t, l.Close())
	wantRecords(t, read(t, c, 0), want)
}

func TestReadOnlyChangesNoFile(t *testing.T) {
	mem := disk.NewMem()
	l := create(t, config(mem, 1000))
	want := commit(t, l, 50, 100)

	c := config(faultfs.Wrap(mem.Crash(nil), func(op faultfs.Op) error {
		if op.Kind.Mutates() {
			t.Errorf("%s of %s", op.Kind, op.Path)
		}
		return nil
	}), 1000)
	c.ReadOnly = true
	l, got, err := open(c, 0)
	check(t, err)
	wantRecords(t, got, want)
	wantCode(t, l.Admit(), dberr.ReadOnlyTransaction, "read-only")
	check(t, errors.Join(l.Sync(l.Append([]byte("x"))), l.Release(l.End()), l.Trim(), l.Err(), l.Close()))
	_, err = Create(c)
	wantCode(t, err, dberr.ReadOnlyTransaction, "read-only")
}

func TestClosedLogRefusesWork(t *testing.T) {
	l := create(t, config(disk.NewMem(), 0))
	synced := l.Append([]byte("x"))
	check(t, errors.Join(l.Close(), l.Close(), l.Sync(synced)))
	for _, err := range []error{l.Admit(), l.Sync(l.Append()), l.Release(synced), l.Trim(), l.Err()} {
		wantCode(t, err, dberr.ConnectionClosed, "closed")
	}
}

// The clock in these bubbles is virtual, so the delays are exact.
func TestUnsyncedRecordsAreWrittenAndThenSynced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := disk.NewMem()
		l := create(t, config(mem, 0))
		const step = writeInterval / 2
		var records [][]byte
		for i := range 100 {
			records = append(records, []byte{byte(i)})
			l.Append(records[i])
			time.Sleep(step)
			synctest.Wait()
			older := func(age time.Duration) int { return len(records) + 1 - int(age/step) }
			wantPrefix(t, read(t, config(mem, 0), 0), records, older(writeInterval))
			wantPrefix(t, read(t, config(mem.Crash(nil), 0), 0), records, older(syncDelay))
		}
		if syncs := l.Stats().Syncs; syncs > 6 {
			t.Fatalf("%d syncs in half a second", syncs)
		}
	})
}

func TestIdleLogSleeps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ops atomic.Int64
		l := create(t, config(faultfs.Wrap(disk.NewMem(), func(faultfs.Op) error {
			ops.Add(1)
			return nil
		}), 0))
		for range 3 {
			lsn := l.Append([]byte("x"))
			time.Sleep(2 * syncDelay)
			before := ops.Load()
			time.Sleep(time.Hour)
			l.buffer.mu.Lock()
			idle := l.buffer.idle
			l.buffer.mu.Unlock()
			if l.durable() < lsn || !idle || ops.Load() != before {
				t.Fatalf("synced to %d of %d, idle: %t, %d operations while idle", l.durable(), lsn, idle, ops.Load()-before)
			}
		}
	})
}

// gate holds up the next sync until it is opened.
type gate struct {
	armed   atomic.Bool
	reached chan struct{}
	open    chan struct{}
}

func gatedLog(t *testing.T) (*Log, *gate) {
	g := &gate{reached: make(chan struct{}), open: make(chan struct{})}
	l := create(t, config(faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		if op.Kind == faultfs.Sync && g.armed.CompareAndSwap(true, false) {
			close(g.reached)
			<-g.open
		}
		return nil
	}), 0))
	check(t, l.Admit())
	g.armed.Store(true)
	return l, g
}

func TestWaitingCommitsShareOneSync(t *testing.T) {
	l, g := gatedLog(t)
	var writers sync.WaitGroup
	for i := range 33 {
		lsn := l.Append([]byte("commit"))
		writers.Go(func() {
			if err := l.Sync(lsn); err != nil {
				t.Error(err)
			}
		})
		if i == 0 {
			<-g.reached
		}
	}
	close(g.open)
	writers.Wait()
	if syncs := l.Stats().Syncs; syncs != 2 {
		t.Fatalf("%d syncs, want one for the first commit and one for the other 32", syncs)
	}
}

func TestAdmitWaitsForASlowDiskButAppendDoesNot(t *testing.T) {
	l, g := gatedLog(t)
	l.Append([]byte("x"))
	<-g.reached
	check(t, l.Admit())
	lsn := l.Append(make([]byte, maxBuffered))
	go close(g.open)
	check(t, l.Admit())
	l.io.Lock()
	defer l.io.Unlock()
	if l.written < lsn {
		t.Fatalf("admitted with %d bytes buffered", lsn-l.written)
	}
}

func TestConcurrentWritersKeepTheirOrder(t *testing.T) {
	const writers, each = 16, 200
	mem := disk.NewMem()
	c := config(mem, 8<<10)
	l := create(t, c)
	type entry struct {
		lsn    LSN
		record []byte
	}
	var (
		entries = make([][]entry, writers)
		group   sync.WaitGroup
		from    LSN
	)
	for w := range writers {
		group.Go(func() {
			rng := seeded(uint64(w))
			for i := range each {
				record := randomRecord(rng, rng.IntN(300))
				err := l.Admit()
				lsn := l.Append(record)
				entries[w] = append(entries[w], entry{lsn, record})
				if rng.IntN(3) == 0 {
					err = errors.Join(err, l.Sync(lsn))
				}
				if w == 0 && i < each/2 && i%10 == 0 {
					from = l.End()
					err = errors.Join(err, l.Sync(from), l.Release(from), l.Trim())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	check(t, l.Sync(l.End()))

	var want [][]byte
	all := slices.Concat(entries...)
	slices.SortFunc(all, func(a, b entry) int { return int(a.lsn) - int(b.lsn) })
	for _, e := range all {
		if e.lsn > from {
			want = append(want, e.record)
		}
	}
	wantRecords(t, read(t, config(mem.Crash(nil), 0), from), want)
}

func TestHotPathDoesNotAllocate(t *testing.T) {
	c := config(disk.OS(), 0)
	c.Dir = t.TempDir()
	l := create(t, c)
	commit(t, l, 2, 10<<10)
	allocs := testing.AllocsPerRun(50, func() {
		var head [8]byte
		if l.Admit() != nil || l.Append(head[:], head[:]) == 0 {
			t.Fail()
		}
	})
	if allocs != 0 {
		t.Fatalf("%v allocations", allocs)
	}
}
