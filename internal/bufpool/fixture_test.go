package bufpool

import (
	"bytes"
	"errors"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

const testOwner Owner = 7

var errInjected = errors.New("injected fault")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t testing.TB, err error, code dberr.Code) {
	t.Helper()
	if dberr.CodeOf(err) != code {
		t.Fatalf("got error %v, want code %s", err, code)
	}
}

func config(fs disk.FS, frames int) Config {
	return Config{FS: fs, Dir: "/", ID: disk.DatabaseID{1}, Memory: int64(frames) * frameStride}
}

func closeAtEnd(t testing.TB, p *Pool) *Pool {
	t.Cleanup(func() {
		p.stopForAudit(t)
		must(t, p.Close())
	})
	return p
}

func create(t testing.TB, fs disk.FS, frames int) *Pool {
	t.Helper()
	p, err := Create(config(fs, frames))
	must(t, err)
	return closeAtEnd(t, p)
}

func open(t testing.TB, fs disk.FS, frames int) (*Pool, []byte) {
	t.Helper()
	p, state, err := Open(config(fs, frames))
	must(t, err)
	return closeAtEnd(t, p), state
}

// stopForAudit verifies the books of a pool that only the cleaner is still using.
func (p *Pool) stopForAudit(t testing.TB) {
	if p.closed {
		return
	}
	p.stopCleaner()
	defer p.startCleaner()
	var dirtyFrames, livePages, mapped int64
	for i := range p.touched.Load() {
		f := &p.frames[i]
		if f.is(readers | exclusive | wanted) {
			t.Errorf("frame %d is still latched", i)
		}
		if f.is(dirty) {
			dirtyFrames++
		}
	}
	for id, at := range p.pages {
		if at.generation == 0 {
			continue
		}
		livePages++
		if f := p.resident(PageID(id)); (at.slot == 0) != (f != nil && f.is(dirty)) {
			t.Errorf("page %d must be either dirty or have a slot, and has slot %d", id, at.slot)
		}
		if at.slot != 0 {
			mapped++
		}
	}
	var recount slotMap
	for _, h := range p.slots.holders {
		recount.tally(h, 1)
		mapped -= int64(h & byPage)
	}
	if dirtyFrames != p.dirty.Load() || livePages != p.live.Load() || mapped != 0 ||
		recount.free != p.slots.free || recount.shadows != p.slots.shadows {
		t.Errorf("counted %d dirty, %d live, %d unaccounted, %+v; the pool says %+v", dirtyFrames, livePages, mapped, recount, p.Stats())
	}
}

// stamp puts a number at both ends of a page, where a torn image would show.
func stamp(f *Frame, v uint64) {
	f.MarkDirty()
	le.PutUint64(f.Body(), v)
	le.PutUint64(f.Body()[BodySize-8:], v)
}

func stampOf(t testing.TB, f *Frame) uint64 {
	if !bytes.Equal(f.Body()[:8], f.Body()[BodySize-8:]) {
		t.Errorf("page %d is torn", f.ID())
	}
	return le.Uint64(f.Body())
}

// allocate makes n pages that are all stamped v.
func allocate(t testing.TB, p *Pool, n int, v uint64) (refs []Ref) {
	t.Helper()
	for range n {
		f, err := p.Allocate(testOwner)
		must(t, err)
		stamp(f, v)
		refs = append(refs, f.Ref())
		f.Release()
	}
	return refs
}

func change(t testing.TB, p *Pool, refs []Ref, v uint64) {
	t.Helper()
	for _, ref := range refs {
		f, err := p.Write(ref.ID())
		must(t, err)
		stamp(f, v)
		f.Release()
	}
}

func expect(t testing.TB, p *Pool, refs []Ref, v uint64) {
	t.Helper()
	for _, ref := range refs {
		f, err := p.Fetch(ref, Shared)
		must(t, err)
		got, gotRef := stampOf(t, f), f.Ref()
		f.Release()
		if got != v || gotRef != ref {
			t.Fatalf("page %x is stamped %d; want page %x, stamped %d", gotRef, got, ref, v)
		}
	}
}

func publish(t testing.TB, p *Pool, state string) {
	t.Helper()
	must(t, p.Cut().Publish([]byte(state)))
}

// breakable is a file system on which some kinds of operation fail on demand.
type breakable struct {
	disk.FS
	mem    *disk.Mem
	broken atomic.Pointer[[]faultfs.Kind]
}

func newBreakable() *breakable {
	b := &breakable{mem: disk.NewMem()}
	b.fail()
	b.FS = faultfs.Wrap(b.mem, func(op faultfs.Op) error {
		if slices.Contains(*b.broken.Load(), op.Kind) {
			return errInjected
		}
		return nil
	})
	return b
}

func (b *breakable) fail(kinds ...faultfs.Kind) { b.broken.Store(&kinds) }

// editFile changes the page file behind the pool's back.
func editFile(t testing.TB, fs disk.FS, edit func(disk.File)) {
	t.Helper()
	f, err := fs.OpenFile(fs.PathJoin("/", FileName), disk.ReadWrite)
	must(t, err)
	edit(f)
	must(t, errors.Join(f.Sync(), f.Close()))
}

func flipByte(t testing.TB, fs disk.FS, offset int64) {
	editFile(t, fs, func(f disk.File) {
		var b [1]byte
		_, err := f.ReadAt(b[:], offset)
		must(t, err)
		b[0] ^= 0x10
		_, err = f.WriteAt(b[:], offset)
		must(t, err)
	})
}
