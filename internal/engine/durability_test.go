package engine

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/world"
)

func isLogSync(op faultfs.Op) bool {
	return op.Kind == faultfs.Sync && strings.Contains(op.Path, logDir)
}

func TestNobodySeesACommitBeforeItIsDurable(t *testing.T) {
	var stall atomic.Bool
	stalled, resume := make(chan struct{}), make(chan struct{})
	e := open(t, Options{FS: faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		if isLogSync(op) && stall.CompareAndSwap(true, false) {
			close(stalled)
			<-resume
		}
		return nil
	})})
	stall.Store(true)
	done := make(chan error)
	go func() { done <- e.put(TxOptions{}, "durable", "") }()
	<-stalled
	logged := e.stat("log.bytes_written")
	go func() { done <- e.put(TxOptions{NoSync: true}, "later", "") }()
	eventually(t, "the second commit is logged", func() bool { return e.stat("log.bytes_written") > logged })

	e.wantContents(nil)
	close(resume)
	must(t, errors.Join(<-done, <-done))
	e.wantContents(map[string]string{"durable": "", "later": ""})
}

func TestNoSyncCommitsSkipTheSyncAndGetOneSoon(t *testing.T) {
	fs := disk.NewMem()
	var gate sync.RWMutex
	e := open(t, Options{FS: faultfs.Wrap(fs, func(op faultfs.Op) error {
		if isLogSync(op) {
			gate.RLock()
			defer gate.RUnlock()
		}
		return nil
	})})
	gate.Lock()
	must(t, e.put(TxOptions{NoSync: true}, "k", "v")) // It would hang if it synced.
	e.wantContents(map[string]string{"k": "v"})
	open(t, Options{FS: fs.Crash(nil)}).wantContents(nil)
	gate.Unlock()

	syncs := e.stat("log.syncs")
	eventually(t, "the commit is durable by itself", func() bool {
		survivor := open(t, Options{FS: fs.Crash(nil), ReadOnly: true})
		defer survivor.Close()
		all, err := survivor.contents()
		return err == nil && all["k"] == "v"
	})
	if n := e.stat("log.syncs") - syncs; n > 1 {
		t.Errorf("it took %d syncs", n)
	}
}

func TestAFailedSyncEndsAllWrites(t *testing.T) {
	fs := disk.NewMem()
	var failing atomic.Bool
	e := open(t, Options{FS: faultfs.Wrap(fs, func(op faultfs.Op) error {
		if isLogSync(op) && failing.Load() {
			return syscall.EIO
		}
		return nil
	})})
	must(t, e.put(TxOptions{}, "k", "safe"))
	failing.Store(true)
	wantCode(t, e.put(TxOptions{}, "k", "in doubt"), dberr.IOError, "reopen")
	failing.Store(false)

	wantCode(t, e.put(TxOptions{NoSync: true}, "other", ""), dberr.IOError, logDir)
	e.wantContents(map[string]string{"k": "safe"})
	if e.Close() == nil {
		t.Error("Close did not report the failure")
	}
	e = open(t, Options{FS: fs})
	must(t, e.put(TxOptions{}, "k", "again"))
}

func TestRecoveryRedoesOnlyTheTail(t *testing.T) {
	fs := disk.NewMem()
	e := open(t, Options{FS: fs})
	must(t, e.update(TxOptions{}, func(b *Bucket) (err error) {
		for i := 0; i < 20_000 && err == nil; i++ {
			err = b.Put(fmt.Append(nil, i), make([]byte, 1000))
		}
		return err
	}))
	must(t, e.Vacuum(t.Context(), "", false))
	must(t, e.put(TxOptions{}, "7", "changed"))

	var reads atomic.Int64
	e = open(t, Options{FS: faultfs.Wrap(fs.Crash(nil), func(op faultfs.Op) error {
		if op.Kind == faultfs.Read {
			reads.Add(1)
		}
		return nil
	})})
	if replayed := e.stat("log.bytes_replayed"); replayed == 0 || replayed > 100 || reads.Load() > 50 {
		t.Errorf("opening 20 MB redid %d bytes, with %d reads", replayed, reads.Load())
	}
}

func TestStampsIncreaseWhenTheClockStepsBack(t *testing.T) {
	var clock atomic.Int64
	clock.Store(1e15)
	o := Options{FS: disk.NewMem(), Now: func() time.Time { return time.UnixMicro(clock.Load()) }}
	var last int64
	for range 2 {
		e := open(t, o)
		for i := range 3 {
			clock.Add(-1e6 * int64(i))
			must(t, e.put(TxOptions{}, "k", ""))
			var got types.Batch
			e.statement(func(st *Statement) error {
				b, _ := st.Table("b")
				return st.Get(b, []byte("k"), []schema.ColumnID{schema.StampColumn}, &got)
			})
			stamp := got.Columns[0].Ints[0]
			if stamp <= last {
				t.Fatalf("stamp %d follows %d", stamp, last)
			}
			last = stamp
		}
		must(t, e.Close())
	}
}

// ledger is concurrent writers whose commits can be told from outside. Commit n of
// writer w sets its counter to n, and gives a window of its keys a value made from n.
type ledger struct {
	acknowledged [4]atomic.Int64
}

func ledgerWrites(writer int, n int64) map[string]string {
	writes := map[string]string{fmt.Sprint("counter", writer): fmt.Sprint(n)}
	size := 20 + n%50*3
	for i := range size {
		writes[fmt.Sprint(writer, "/", (n*37+i)%500)] = strings.Repeat(fmt.Sprint(n, "."), int(1+(n+i)%40))
	}
	if n%10 == 0 {
		writes[fmt.Sprint(writer, "/large")] = strings.Repeat(fmt.Sprint(n), 5000)
	}
	return writes
}

// commit tries a writer's next commit, after some work that it takes back.
func (l *ledger) commit(e testEngine, writer int) error {
	n := l.acknowledged[writer].Load() + 1
	err := e.update(TxOptions{}, func(b *Bucket) error {
		start := b.Tx.Savepoint()
		if err := errors.Join(b.Delete(fmt.Append(nil, writer, "/", n%500)), b.Tx.RollbackTo(start)); err != nil {
			return err
		}
		for key, value := range ledgerWrites(writer, n) {
			if err := b.Put([]byte(key), []byte(value)); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		l.acknowledged[writer].Store(n)
	}
	return err
}

func (l *ledger) snapshot() (least [4]int64) {
	for w := range least {
		least[w] = l.acknowledged[w].Load()
	}
	return least
}

// audit checks that a database holds whole commits only, and at least some. The
// ledger goes on from there.
func (l *ledger) audit(e testEngine, least [4]int64) {
	e.t.Helper()
	must(e.t, e.check())
	got, err := e.contents()
	must(e.t, err)
	want := map[string]string{}
	for w := range least {
		last, _ := strconv.ParseInt(got[fmt.Sprint("counter", w)], 10, 64)
		if last < least[w] {
			e.t.Fatalf("writer %d has commit %d, but %d was acknowledged", w, last, least[w])
		}
		for n := range last {
			maps.Copy(want, ledgerWrites(w, n+1))
		}
		l.acknowledged[w].Store(last)
	}
	e.wantContents(want)
	e.statement(func(st *Statement) error {
		b, _ := st.Table("b")
		lines, err := scanLines(st, b, Scan{Index: b.Def.Indexes[0], Columns: []schema.ColumnID{bucketKey}})
		if len(lines) != len(want) {
			e.t.Fatalf("the index has %d rows of %d", len(lines), len(want))
		}
		return err
	})
}

// run has every writer make some attempts, beside checkpoints and freezes, and
// returns their errors.
func (l *ledger) run(e testEngine, attempts int) error {
	var errs [5]error
	var wg sync.WaitGroup
	for w := range l.acknowledged {
		wg.Go(func() {
			for range attempts {
				errs[w] = errors.Join(errs[w], l.commit(e, w))
			}
		})
	}
	wg.Go(func() {
		errs[4] = errors.Join(e.checkpoint(atOnce, false), e.Vacuum(e.t.Context(), "", true), e.checkpoint(atOnce, false))
	})
	wg.Wait()
	return errors.Join(errs[:]...)
}

func tinyOptions(fs disk.FS) Options { return Options{FS: fs, Memory: minMemory, HotSize: 256 << 10} }

func newLedgerDisk(t *testing.T) *disk.Mem {
	fs := disk.NewMem()
	e := open(t, tinyOptions(fs))
	e.statement(func(st *Statement) error {
		return st.CreateIndex("b", &schema.Index{Name: "x", Unique: true, Columns: []schema.IndexColumn{{Column: bucketKey, Descending: true}}})
	})
	must(t, e.Close())
	return fs
}

func TestPowerCutsAmongConcurrentWriters(t *testing.T) {
	t.Parallel()
	fs, l := newLedgerDisk(t), new(ledger)
	for range shortenedForRace(rounds(30)) {
		// The cut may also fall into the recovery from the one before.
		var left atomic.Int64
		left.Store(1 + rand.Int64N(400))
		var survivor *disk.Mem
		var least [4]int64
		var cut sync.Once
		crash := func() { least, survivor = l.snapshot(), fs.Crash(rand.New(rand.NewPCG(rand.Uint64(), 0))) }
		e := open(t, tinyOptions(faultfs.Wrap(fs, func(op faultfs.Op) error {
			if op.Kind.Mutates() && left.Add(-1) == 0 {
				cut.Do(crash)
			}
			return nil
		})))
		l.audit(e, l.snapshot())
		must(t, errors.Join(l.run(e, 6), e.Close()))
		cut.Do(crash)
		fs = survivor
		for w := range least {
			l.acknowledged[w].Store(least[w])
		}
	}
	l.audit(open(t, tinyOptions(fs)), l.snapshot())
}

// Reads of pages fail anywhere: in writes, rollbacks, stamping, purge and moves.
func TestWorkGoesOnAfterFailedReadsAndAFullDisk(t *testing.T) {
	t.Parallel()
	fs, l := newLedgerDisk(t), new(ledger)
	var failing atomic.Bool
	e := open(t, Options{Memory: minMemory, HotSize: 8 << 20, FS: faultfs.Wrap(fs, func(op faultfs.Op) error {
		if failing.Load() && (op.Kind == faultfs.Read && rand.IntN(4) == 0 || op.Kind == faultfs.Grow) {
			return syscall.ENOSPC
		}
		return nil
	})})
	evict := func() {
		must(t, e.put(TxOptions{}, "ballast", strings.Repeat("b", 1500<<10)))
		must(t, e.update(TxOptions{}, func(b *Bucket) error { return b.Delete([]byte("ballast")) }))
	}
	failures := 0
	for range 2 + shortenedForRace(rounds(6)) {
		must(t, l.run(e, 4))
		evict()
		failing.Store(true)
		if err := l.run(e, 6); err != nil {
			wantCode(t, err, dberr.DiskFull, "db")
			failures++
		}
		failing.Store(false)
		eventually(t, "stranded transactions are settled", func() bool { _, err := e.hot.Purge(t.Context()); return err == nil })

		acknowledged := l.snapshot()
		if l.audit(e, acknowledged); l.snapshot() != acknowledged {
			t.Fatal("a commit that failed is there")
		}
		survivor := open(t, tinyOptions(fs.Crash(nil)))
		l.audit(survivor, acknowledged)
		must(t, survivor.Close())
	}
	if failures == 0 {
		t.Error("no fault was ever met")
	}
}

// A checkpoint names a position in the log, which must exist whatever a crash takes.
func TestACheckpointSyncsTheLogFirst(t *testing.T) {
	mem := disk.NewMem()
	var survivor *disk.Mem
	noBackground := &world.World{Clock: time.Now, Chance: rand.New(rand.NewPCG(1, 0)), Meanwhile: func(world.Job) {}}
	e := open(t, Options{Memory: minMemory, World: noBackground, FS: faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind == faultfs.Sync && path.Base(op.Path) == bufpool.FileName && survivor == nil {
			survivor = mem.Crash(nil)
		}
		return nil
	})})
	must(t, e.put(TxOptions{NoSync: true}, "k", "v"))
	survivor = nil
	must(t, e.checkpoint(atOnce, false))
	open(t, Options{Memory: minMemory, FS: survivor}).wantContents(oneRow)
}
