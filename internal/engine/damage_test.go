package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

// TestDamagedFiles in package sql sweeps over every kind of file. These look closer.

// flipWhere flips a bit of each copy of a text in a file, and reports whether there was one.
func flipWhere(t *testing.T, fs disk.FS, path, text string) (found bool) {
	file, err := fs.OpenFile(path, disk.ReadWrite)
	must(t, err)
	size, err := file.Size()
	must(t, err)
	data := make([]byte, size)
	if _, err = file.ReadAt(data, 0); size > 0 {
		must(t, err)
	}
	found = strings.Contains(string(data), text)
	_, err = file.WriteAt([]byte(strings.ReplaceAll(string(data), text, string(text[0]^1)+text[1:])), 0)
	must(t, errors.Join(err, file.Sync(), file.Close()))
	return found
}

func (e testEngine) inBucket(name string, fn func(*Bucket) error) error {
	return e.update(TxOptions{ReadOnly: e.options.ReadOnly}, func(b *Bucket) error {
		b.Name = name
		return fn(b)
	})
}

func TestAMergeThatMeetsDamageIsNotRepeated(t *testing.T) {
	mem, changes := disk.NewMem(), 0
	o := stillOptions(faultfs.Wrap(mem, func(op faultfs.Op) error {
		if op.Kind.Mutates() && strings.Contains(op.Path, coldDir) {
			changes++
		}
		return nil
	}))
	o.History = 0
	e := open(t, o)
	for i := range 10 {
		must(t, e.put(TxOptions{}, fmt.Sprint("key", i), "v"))
	}
	must(t, e.put(TxOptions{}, "long", strings.Repeat(".", 3000)+"in the long part"))
	must(t, e.Vacuum(t.Context(), "", true))
	for i := range 9 {
		must(t, e.put(TxOptions{}, fmt.Sprint("key", i), "thawed"))
	}
	names, err := mem.List(e.home.coldPlace())
	must(t, err)
	damaged := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return !flipWhere(t, mem, mem.PathJoin(e.home.coldPlace(), name), "in the long part")
	})

	_, err = e.merge(t.Context())
	wantCode(t, err, dberr.DataCorrupted, damaged[0])
	changes = 0
	for _, job := range []job{e.merge, e.move, e.merge} {
		_, err = job(t.Context())
		must(t, err)
	}
	if after, err := mem.List(e.home.coldPlace()); err != nil || changes > 0 || len(after) != len(names) {
		t.Errorf("%d more changes have made %v of %v: %v", changes, after, names, err)
	}
}

func TestADamagedPageInTheWayOfRecoveryCostsOneTable(t *testing.T) {
	fs := disk.NewMem()
	o := stillOptions(fs)
	o.History = 0
	e := open(t, o)
	must(t, e.inBucket("lost", (*Bucket).Create))
	must(t, e.inBucket("lost", func(b *Bucket) error { return b.Put([]byte("k"), []byte("on the page")) }))
	must(t, e.checkpoint(atOnce, false))
	must(t, e.update(TxOptions{}, func(b *Bucket) error {
		lost := Bucket{Tx: b.Tx, Context: b.Context, Name: "lost"}
		return errors.Join(lost.Put([]byte("l"), nil), b.Put([]byte("k"), []byte("v")))
	}))
	must(t, e.store.Vacuum(t.Context(), []*Table{e.catalog.Load().tables.get("lost")}, true))
	must(t, e.hot.SyncLog())

	o = stillOptions(fs.Crash(nil))
	flipWhere(t, o.FS, e.home.path(bufpool.FileName), "on the page")
	_, err := Open("db", o)
	wantCode(t, err, dberr.DataCorrupted, "still opens read-only")
	o.ReadOnly = true
	e = open(t, o)
	e.wantContents(oneRow)
	wantCode(t, e.inBucket("lost", func(b *Bucket) error {
		c := Cursor{Bucket: b}
		c.Seek(nil)
		return c.Err()
	}), dberr.DataCorrupted, bufpool.FileName)
	wantCode(t, e.check(), dberr.DataCorrupted, `table "lost"`)
	wantCode(t, e.Backup(t.Context(), "backup"), dberr.DataCorrupted, bufpool.FileName)
}
