package bufpool

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

func TestDamageIsReported(t *testing.T) {
	fs := disk.NewMem()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 10, 1)
	publish(t, p, "old")
	oldSlot := p.pages[refs[3].ID()].slot
	change(t, p, refs, 2)
	publish(t, p, "new")
	page, manifest := p.pages[refs[3].ID()].slot.offset(), p.durable.first.offset()

	flip := func(offsets ...int64) func(disk.FS) {
		return func(fs disk.FS) {
			for _, offset := range offsets {
				flipByte(t, fs, offset)
			}
		}
	}
	truncate := func(size int64) func(disk.FS) {
		return func(fs disk.FS) { editFile(t, fs, func(f disk.File) { must(t, f.Truncate(size)) }) }
	}
	for name, test := range map[string]struct {
		damage func(disk.FS)
		want   dberr.Code
	}{
		"first meta":  {flip(metaBlock + 3), ""},
		"second meta": {flip(2*metaBlock + 17), ""},
		"both metas":  {flip(metaBlock, 2*metaBlock), dberr.DataCorrupted},
		"header":      {flip(14), dberr.DataCorrupted},
		"manifest":    {flip(manifest + 9), dberr.DataCorrupted},
		"page":        {flip(page + 5000), dberr.DataCorrupted},
		"empty file":  {truncate(0), dberr.DataCorrupted},
		"short file":  {truncate(manifest), dberr.DataCorrupted},
		"no file":     {func(fs disk.FS) { must(t, fs.Remove(p.name)) }, dberr.UndefinedFile},
		"lost write": {func(fs disk.FS) {
			editFile(t, fs, func(f disk.File) {
				old := make([]byte, PageSize)
				_, readErr := f.ReadAt(old, oldSlot.offset())
				_, writeErr := f.WriteAt(old, page)
				must(t, errors.Join(readErr, writeErr))
			})
		}, dberr.DataCorrupted},
	} {
		t.Run(name, func(t *testing.T) {
			damaged := fs.Crash(nil)
			test.damage(damaged)
			p, state, err := Open(config(damaged, minFrames))
			if err == nil {
				closeAtEnd(t, p)
				if expect(t, p, refs[4:], 2); string(state) != "new" {
					t.Fatalf("opened the state %q", state)
				}
				var f *Frame
				if f, err = p.Fetch(refs[3], Shared); err == nil {
					f.Release()
				}
			}
			if wantCode(t, err, test.want); err != nil && !strings.Contains(err.Error(), FileName) {
				t.Fatalf("the error does not name the file: %v", err)
			}
		})
	}

	foreign := config(fs, minFrames)
	foreign.ID[0]++
	_, _, err := Open(foreign)
	wantCode(t, err, dberr.WrongState)
}

func TestFailedReadsAndWritesCanBeRetried(t *testing.T) {
	fs := newBreakable()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, 200, 1)
	publish(t, p, "")

	fs.fail(faultfs.Read)
	evicted := slices.IndexFunc(refs, func(ref Ref) bool { return p.resident(ref.ID()) == nil })
	_, err := p.Fetch(refs[evicted], Shared)
	wantCode(t, err, dberr.IOError)

	// While one frame is clean, everything can still be read.
	fs.fail(faultfs.Write)
	change(t, p, refs[:minFrames/2], 2)
	expect(t, p, refs[minFrames/2:], 1)
	wantCode(t, p.Cut().Write(nil), dberr.IOError)

	// A change that cannot save the owed image fails the checkpoint, not itself.
	cut := p.Cut()
	change(t, p, refs[:minFrames/2], 3)
	fs.fail()
	wantCode(t, cut.Publish(nil), dberr.IOError)

	publish(t, p, "")
	crashed, _ := open(t, fs.mem.Crash(nil), minFrames)
	expect(t, crashed, refs[:minFrames/2], 3)
}

func TestAllocateFailsWhenNoFrameCanBeWritten(t *testing.T) {
	fs := newBreakable()
	p := create(t, fs, minFrames)
	refs := allocate(t, p, minFrames, 1)
	fs.fail(faultfs.Write)
	_, err := p.Allocate(testOwner)
	wantCode(t, err, dberr.IOError)
	fs.fail()
	expect(t, p, append(allocate(t, p, minFrames, 1), refs...), 1)
}

func TestFailedSyncIsSticky(t *testing.T) {
	for failAt := 1; failAt <= 3; failAt++ {
		mem, syncs := disk.NewMem(), -100
		p := create(t, faultfs.Wrap(mem, func(op faultfs.Op) error {
			if op.Kind == faultfs.Sync {
				if syncs++; syncs == failAt {
					return errInjected
				}
			}
			return nil
		}), minFrames)
		refs := allocate(t, p, 100, 1)
		publish(t, p, "\x01")
		change(t, p, refs, 2)
		syncs = 0
		wantCode(t, p.Cut().Publish([]byte{2}), dberr.IOError)
		_, err := p.Allocate(testOwner)
		for _, err := range []error{err, p.Err(), p.Room(), p.Cut().Publish(nil)} {
			if !errors.Is(err, errInjected) {
				t.Fatalf("after sync %d failed: %v", failAt, err)
			}
		}

		// Evictions go on, and harm neither checkpoint that may be on disk.
		change(t, p, refs, 3)
		expect(t, p, refs, 3)
		must(t, p.Close())
		p, state := open(t, mem, minFrames)
		expect(t, p, refs, uint64(state[0]))
	}
}

func TestFullDiskStopsNewWorkButNotCheckpoints(t *testing.T) {
	fs := disk.NewMem()
	fs.SetCapacity(300 * PageSize)
	p := create(t, fs, 128)
	var refs []Ref
	for {
		f, err := p.Allocate(testOwner)
		if err != nil {
			wantCode(t, err, dberr.DiskFull)
			break
		}
		stamp(f, 1)
		refs = append(refs, f.Ref())
		f.Release()
	}
	if len(refs) < 280 {
		t.Fatalf("only %d pages fitted", len(refs))
	}
	wantCode(t, p.Room(), dberr.DiskFull)
	publish(t, p, "")

	// The margin lets pages change a few at a time, also after reopening.
	p, _ = open(t, fs.Crash(nil), 128)
	for few := range slices.Chunk(refs[:50], 5) {
		change(t, p, few, 2)
		publish(t, p, "")
	}
	for _, ref := range refs[100:] {
		p.Free(ref.ID())
	}
	publish(t, p, "")
	must(t, p.Room())
	allocate(t, p, 100, 1)
	expect(t, p, refs[:50], 2)
	expect(t, p, refs[50:100], 1)
}

func FuzzManifest(f *testing.F) {
	f.Add(encodeManifest(9, []location{{}, {3, 1, 2, 77}, {}, {9, 2, 5, 78}}, []byte("state")))
	f.Add([]byte{1, 0xff, 0xff, 0xff, 0xff, 0x07, 1, 1, 1, 1})
	f.Add([]byte("0\x030\xde0"))
	f.Fuzz(func(t *testing.T, manifest []byte) {
		p := create(t, disk.NewMem(), minFrames)
		p.slots.resize(16)
		if _, err := p.decodeManifest(manifest); err != nil {
			wantCode(t, err, dberr.DataCorrupted)
		}
	})
}
