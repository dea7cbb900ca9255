package wal

import (
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/invariants"
)

// history is what a log has promised at one moment.
type history struct {
	records [][]byte // All that were appended after from.
	synced  int      // How many of them must survive.
	from    LSN
}

type image struct {
	history
	fs *disk.Mem
}

// driver runs a random workload, as an engine would.
type driver struct {
	rng       *rand.Rand
	maxRecord int

	mu sync.Mutex // Keeps a crash from seeing history and files at different moments.
	history
}

func (d *driver) update(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *driver) run(l *Log, steps int) error {
	for range steps {
		if err := d.step(l); err != nil {
			return err
		}
	}
	return nil
}

func (d *driver) step(l *Log) error {
	switch n := d.rng.IntN(20); {
	case n < 12:
		if err := l.Admit(); err != nil {
			return err
		}
		record := randomRecord(d.rng, d.rng.IntN(d.maxRecord))
		d.update(func() { d.records = append(d.records, record) })
		l.Append(record)
	case n < 14:
		l.End() // Several frames in one write can be torn apart.
	case n < 18:
		if err := l.Sync(l.End()); err != nil {
			return err
		}
		d.update(func() { d.synced = len(d.records) })
	case n < 19:
		end := l.End()
		if err := l.Sync(end); err != nil {
			return err
		}
		d.update(func() { d.history = history{from: end} })
		return l.Release(end)
	default:
		return l.Trim()
	}
	return nil
}

// crashEverywhere recovers from an image, works on and closes. It returns what a
// crash before each change to a file would have left.
func crashEverywhere(t *testing.T, from image, seed uint64, segmentSize int64, steps int) (images []image) {
	d := &driver{rng: seeded(seed), maxRecord: int(segmentSize / 3), history: from.history}
	cuts := seeded(^seed)
	fs := faultfs.Wrap(from.fs, func(op faultfs.Op) error {
		if op.Kind.Mutates() {
			d.update(func() { images = append(images, image{d.history, from.fs.Crash(cuts)}) })
		}
		return nil
	})
	l, got, err := open(config(fs, segmentSize), from.from)
	check(t, err)
	wantPrefix(t, got, from.records, from.synced)
	// What recovery showed must stay, and what it dropped must stay away.
	d.update(func() { d.records, d.synced = got, len(got) })
	check(t, d.run(l, steps))
	check(t, l.Close())
	d.synced = len(d.records)
	return append(images, image{d.history, from.fs.Crash(nil)})
}

func emptyImage(t *testing.T) image {
	mem := disk.NewMem()
	create(t, config(mem, 0))
	return image{fs: mem.Crash(nil)}
}

func TestCrashAtEveryStepAndAgainDuringRecovery(t *testing.T) {
	for segmentSize, steps := range map[int64]int{700: 60, 4000: 100, 20 << 10: 30} {
		for i, first := range crashEverywhere(t, emptyImage(t), uint64(segmentSize), segmentSize, steps) {
			wantPrefix(t, read(t, config(first.fs, 0), first.from), first.records, first.synced)
			if invariants.Enabled && i%8 != 0 {
				continue // All pairs of crashes take too long under the race detector.
			}
			for _, second := range crashEverywhere(t, first, uint64(i), segmentSize, 4) {
				wantPrefix(t, read(t, config(second.fs, 0), second.from), second.records, second.synced)
			}
		}
	}
}

func TestCrashWhileTrimCopiesTheFront(t *testing.T) {
	mem := disk.NewMem()
	var (
		rng      = seeded(1)
		trimming bool
		images   []*disk.Mem
	)
	l := create(t, config(faultfs.Wrap(mem, func(faultfs.Op) error {
		for i := 0; trimming && i < 5; i++ {
			images = append(images, mem.Crash(rng))
		}
		return nil
	}), 0))
	commit(t, l, 2, minTrim)
	from := l.End()
	want := commit(t, l, 3, 1000)
	check(t, l.Release(from))
	l.io.Lock()
	trimming = true
	l.io.Unlock()
	check(t, l.Trim())
	want = append(want, commit(t, l, 1, 1000)...)
	check(t, l.Close())

	if got := usedBytes(t, mem); got > 5000 {
		t.Fatalf("%d bytes are left", got)
	}
	for _, fs := range images {
		l, got, err := open(config(fs, 0), from)
		check(t, err)
		wantPrefix(t, got, want, 3)
		check(t, l.Close())
	}
}

// If the same record is appended again after a crash, the frames that followed
// the torn one are back in their old positions, with good checksums.
func TestFramesBeyondATornOneNeverReturn(t *testing.T) {
	for _, size := range []int{100, minMargin} {
		mem := disk.NewMem()
		l := create(t, config(mem, 0))
		record := randomRecord(seeded(1), size)
		l.io.Lock()
		for range 3 {
			l.Append(record)
			l.End()
		}
		check(t, l.flush())
		l.unlockIO()
		mem = mem.Crash(nil)
		flipBit(t, mem, segmentPaths(t, mem)[0], disk.HeaderSize+frameHeaderSize+10)

		l, got, err := open(config(mem, 0), 0)
		check(t, err)
		wantRecords(t, got, nil)
		l.Append(record)
		l.io.Lock()
		check(t, l.flush()) // Unlike Sync, it writes no zeros ahead.
		l.unlockIO()
		wantRecords(t, read(t, config(mem.Crash(nil), 0), 0), [][]byte{record})
		check(t, l.Close())
	}
}

func TestFailureOfEveryOperation(t *testing.T) {
	for n, reached := 0, true; reached; n++ {
		reached = failAt(t, n, syscall.EIO) && failAt(t, n, syscall.ENOSPC)
	}
}

// failAt fails a workload's nth operation, and reports whether there was one.
func failAt(t *testing.T, n int, cause error) bool {
	var (
		mem    = emptyImage(t).fs
		d      = &driver{rng: seeded(3), maxRecord: 1000}
		failed faultfs.Kind
	)
	fs := faultfs.Wrap(mem, func(op faultfs.Op) (err error) {
		d.update(func() {
			if failed == faultfs.Sync && (op.Kind == faultfs.Write || op.Kind == faultfs.Sync) {
				t.Errorf("%s of %s after a failed sync", op.Kind, op.Path)
			}
			if n--; n == -1 {
				failed, err = op.Kind, cause
			}
		})
		return err
	})
	if l, _, err := open(config(fs, 2000), 0); err == nil {
		for range 3 {
			if err := d.run(l, 30); err != nil && dberr.CodeOf(err) != dberr.CodeOf(dberr.From(cause)) {
				t.Fatalf("%v has code %q", err, dberr.CodeOf(err))
			}
		}
		if poison := l.Err(); poison != nil {
			for _, err := range []error{l.Admit(), l.Sync(l.Append()), l.Release(0), l.Trim(), l.Close()} {
				wantCode(t, err, dberr.CodeOf(poison), "reopened")
			}
		} else if l.Close() == nil {
			d.synced = len(d.records)
		}
	}

	wantPrefix(t, read(t, config(mem.Crash(d.rng), 0), d.from), d.records, d.synced)
	// Reopening without a crash must make what it finds durable.
	l, got, err := open(config(mem, 2000), d.from)
	check(t, err)
	wantPrefix(t, got, d.records, d.synced)
	wantRecords(t, read(t, config(mem.Crash(d.rng), 0), d.from), got)
	want := slices.Concat(got, commit(t, l, 5, 700))
	wantRecords(t, read(t, config(mem.Crash(d.rng), 0), d.from), want)
	check(t, l.Close())
	return failed != ""
}

func TestTrimmedSpareCannotReturnAndHideLaterRecords(t *testing.T) {
	const segmentSize = 4 << 20
	mem := disk.NewMem()
	l := create(t, config(mem, segmentSize))
	commit(t, l, 1, segmentSize)
	from := l.End()
	check(t, l.Trim())
	check(t, l.Release(from)) // The spare now follows a short segment,
	check(t, l.Trim())
	want := commit(t, l, 2, minMargin) // which grows past the place where it began.
	wantRecords(t, read(t, config(mem.Crash(nil), 0), from), want)
}
