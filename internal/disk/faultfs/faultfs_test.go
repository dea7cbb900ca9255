package faultfs

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/internal/disk"
)

func second[T any](_ T, err error) error { return err }

func TestAShortWriteStoresHalf(t *testing.T) {
	fault := errors.New("injected")
	f, err := Wrap(disk.NewMem(), func(op Op) error {
		if op.Kind == Write {
			return Short(fault)
		}
		return nil
	}).OpenFile("f", disk.Create)
	if err != nil {
		t.Fatal(err)
	}
	n, err := f.WriteAt([]byte("snow"), 0)
	if size, _ := f.Size(); n != 2 || size != 2 || !errors.Is(err, fault) {
		t.Errorf("it wrote %d bytes, left %d and returned %v", n, size, err)
	}
}

func TestEveryOperationAsksTheHook(t *testing.T) {
	var (
		mem   = disk.NewMem()
		ops   []Op
		fault error
	)
	fs := Wrap(mem, func(op Op) error {
		ops = append(ops, op)
		return fault
	})
	f, err := fs.OpenFile("f", disk.Create)
	if err != nil {
		t.Fatal(err)
	}
	s, err := fs.OpenReadWrite("f", vfs.WriteCategoryUnspecified)
	if err != nil {
		t.Fatal(err)
	}

	ops, fault = nil, errors.New("injected")
	p := []byte("x")
	cases := []struct {
		kind Kind
		err  error
	}{
		{Read, second(f.ReadAt(p, 0))},
		{Write, second(f.WriteAt(p, 0))},
		{Stat, second(f.Size())},
		{Truncate, f.Truncate(1)},
		{Grow, f.Grow(1)},
		{Sync, f.Sync()},
		{Read, second(s.Read(p))},
		{Read, second(s.ReadAt(p, 0))},
		{Write, second(s.Write(p))},
		{Write, second(s.WriteAt(p, 0))},
		{Grow, s.Preallocate(0, 1)},
		{Stat, second(s.Stat())},
		{Sync, s.Sync()},
		{Sync, s.SyncData()},
		{Sync, second(s.SyncTo(1))},
		{Open, second(fs.OpenFile("f", disk.ReadWrite))},
		{Open, second(fs.Open("f"))},
		{Open, second(fs.OpenDir("f"))},
		{Create, second(fs.OpenFile("f", disk.Create))},
		{Create, second(fs.Create("f", vfs.WriteCategoryUnspecified))},
		{Rename, second(fs.ReuseForWrite("g", "f", vfs.WriteCategoryUnspecified))},
		{Rename, fs.Rename("g", "f")},
		{Link, fs.Link("g", "f")},
		{Remove, fs.Remove("f")},
		{Remove, fs.RemoveAll("f")},
		{Mkdir, fs.MkdirAll("f", 0o700)},
		{List, second(fs.List("f"))},
		{Stat, second(fs.Stat("f"))},
		{Lock, second(fs.Lock("f"))},
		{Lock, second(fs.TryLock("f", true))},
	}
	var want []Op
	for i, c := range cases {
		want = append(want, Op{c.kind, "f"})
		if !errors.Is(c.err, fault) || !strings.HasPrefix(c.err.Error(), string(c.kind)+" f") {
			t.Errorf("case %d: got %v", i, c.err)
		}
	}
	if !slices.Equal(ops, want) {
		t.Errorf("the hook saw %v", ops)
	}
	if info, err := mem.Stat("f"); err != nil || info.Size() != 0 {
		t.Errorf("failed operations changed the file: %v, %v", info, err)
	}
}
