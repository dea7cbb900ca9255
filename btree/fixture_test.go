package btree

import (
	"bytes"
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/verify"
)

const testOwner = 5

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func config(fs disk.FS, frames int) bufpool.Config {
	return bufpool.Config{FS: fs, Dir: "/", Memory: int64(frames) * bufpool.PageSize}
}

func newTreeOn(t testing.TB, fs disk.FS, frames int) *Tree {
	pool, err := bufpool.Create(config(fs, frames))
	must(t, err)
	t.Cleanup(func() { must(t, pool.Close()) })
	tree, err := Create(pool, testOwner)
	must(t, err)
	return tree
}

func newTree(t testing.TB, frames int) *Tree { return newTreeOn(t, disk.NewMem(), frames) }

// reopen opens the last checkpoint of a tree on another file system.
func reopen(t testing.TB, tree *Tree, fs disk.FS) *Tree {
	pool, _, err := bufpool.Open(config(fs, 64))
	must(t, err)
	t.Cleanup(func() { must(t, pool.Close()) })
	return Open(pool, tree.owner, tree.Root())
}

// check lets pages be in transit while others write, if settle waits for those.
func check(tree *Tree, settle func()) error {
	report := verify.NewReport(context.Background(), nil)
	tree.Check(report.Object("tree"), Visitor{Settle: settle})
	return report.Err()
}

// audit checks the tree, and that it has neither leaked nor lost a page.
func audit(t testing.TB, tree *Tree) *survey {
	t.Helper()
	report := verify.NewReport(context.Background(), nil)
	s := tree.survey(report.Object("tree"), Visitor{}, tree.pool.Owned(tree.owner))
	must(t, report.Err())
	if owned := tree.pool.Pages(tree.owner); s.pages != owned {
		t.Fatalf("the tree reaches %d of its %d pages", s.pages, owned)
	}
	return s
}

func (s *survey) fill() float64 { return float64(s.leafBytes) / float64(s.leaves*nodeSize) }

func tryPut(tree *Tree, key, value []byte) error {
	s, err := tree.Edit(key, 0)
	if err != nil {
		return err
	}
	defer s.Release()
	return s.Put(value[:len(value)/3], value[len(value)/3:])
}

func tryDelete(tree *Tree, key []byte) error {
	s, err := tree.Edit(key, 0)
	if err != nil {
		return err
	}
	defer s.Release()
	return s.Delete()
}

func put(t testing.TB, tree *Tree, key, value []byte) { must(t, tryPut(tree, key, value)) }

func get(t testing.TB, tree *Tree, key []byte) (value []byte, found bool) {
	s, err := tree.Read(key)
	must(t, err)
	defer s.Release()
	value, err = s.Value(new([]byte))
	must(t, err)
	return bytes.Clone(value), s.Found()
}

func number(n int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }

// filler returns bytes that differ with the seed and along their length.
func filler(seed, size int) []byte {
	b := make([]byte, size+8)
	for i := 0; i < size; i += 8 {
		le.PutUint64(b[i:], uint64(seed+i)*0x9e3779b97f4a7c15)
	}
	return b[:size]
}

// model is what a tree should hold.
type model map[string][]byte

func (m model) keys() []string { return slices.Sorted(maps.Keys(m)) }

// compare walks the tree in both directions.
func (m model) compare(t testing.TB, tree *Tree) {
	t.Helper()
	var (
		c   Cursor
		buf []byte
	)
	c.Init(tree)
	defer c.Close()
	keys := m.keys()
	for _, walk := range [][2]func() bool{{c.First, c.Next}, {c.Last, c.Prev}} {
		ok := walk[0]()
		for i, key := range keys {
			if !ok || string(c.Key()) != key {
				t.Fatalf("step %d: on a key: %v; got %.40x, want %.40x; %v", i, ok, c.Key(), key, c.Err())
			}
			value, err := c.Value(&buf)
			must(t, err)
			if head := c.Head(); !bytes.Equal(value, m[key]) || !bytes.HasPrefix(value, head) || len(head) < min(len(value), minHead) {
				t.Fatalf("key %.40x has %d bytes and a head of %d, want other %d", key, len(value), len(head), len(m[key]))
			}
			ok = walk[1]()
		}
		if must(t, c.Err()); ok {
			t.Fatalf("surplus key %.40x", c.Key())
		}
		slices.Reverse(keys)
	}
}
