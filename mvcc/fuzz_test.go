package mvcc

import (
	"bytes"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

func FuzzRecord(f *testing.F) {
	for _, moved := range []Move{0, 7} {
		f.Add(append(header{version{flagDeleted, openWriter(3, 4), 5}, moved}.encode(new([maxHeaderSize]byte)), "payload"...))
	}
	f.Fuzz(func(t *testing.T, record []byte) {
		h, err := parseHeader(record)
		if err != nil {
			return
		}
		if again, err := parseHeader(h.encode(new([maxHeaderSize]byte))); err != nil || again != h || h.size() > len(record) {
			t.Errorf("%x gives %+v, and that %+v, %v", record, h, again, err)
		}
	})
}

func FuzzUndo(f *testing.F) {
	first := preface{stamp: 9, end: 100}.encode()
	seed := (&undoEntry{op: opPut, tree: 2, key: []byte("new")}).append(first[:])
	f.Add((&undoEntry{op: opPatch, tree: 2, key: []byte("old"), existed: true, delta: []byte{1, 0, 0}}).append(seed))
	f.Add((&undoEntry{op: opPatch, existed: true, delta: bytes.Repeat([]byte{1}, undoPageSize)}).append(first[:]))
	f.Add(append(bytes.Clone(seed), 0, 0, 0, 0))
	pool, err := bufpool.Create(bufpool.Config{FS: disk.NewMem()})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = pool.Close() })
	f.Fuzz(func(t *testing.T, undo []byte) {
		u, r, size := undoLog{pool: pool}, undoReader{}, 0
		defer u.discardAll()
		if err := u.append(undo); err != nil {
			t.Fatal(err)
		}
		_, prefaceErr := u.readPreface(0)
		_, start, lastErr := r.before(&u, u.end)
		if lastErr == nil && start >= u.end {
			t.Errorf("the entry before %d starts at %d", u.end, start)
		}
		eachErr := r.each(&u, 0, u.end, func(e *undoEntry) error {
			size += len(e.key) + len(e.delta)
			return nil
		})
		for _, err := range []error{prefaceErr, lastErr, eachErr} {
			if err != nil && dberr.CodeOf(err) != dberr.DataCorrupted || size > len(undo)+undoPageSize {
				t.Errorf("%v, after %d bytes", err, size)
			}
		}
	})
}
