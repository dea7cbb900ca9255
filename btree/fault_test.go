package btree

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

func TestLeftOverSplitsAreRepairedAfterReopening(t *testing.T) {
	fs := disk.NewMem()
	tree, m := newTreeOn(t, fs, 200), model{}
	for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(600) {
		key := stressKey(n)
		m[string(key)] = filler(n, 1000)
		s, err := tree.Edit(key, 0)
		must(t, err)
		must(t, s.Put(m[string(key)], nil))
		s.frame.Release() // As if every climb had failed.
	}
	must(t, tree.pool.Cut().Publish(nil))

	tree = reopen(t, tree, fs.Crash(nil))
	m.compare(t, tree)
	if s := audit(t, tree); s.incomplete != s.leaves-2 {
		t.Fatalf("%d of %d leaves are flagged", s.incomplete, s.leaves)
	}
	for key := range m {
		s, err := tree.Edit([]byte(key), 0)
		must(t, err)
		s.Release()
	}
	if s := audit(t, tree); s.incomplete != 0 || s.height < 3 {
		t.Fatalf("%d flags are left at height %d", s.incomplete, s.height)
	}
	m.compare(t, tree)
}

func TestChangesAreAllOrNothingWhenIOFails(t *testing.T) {
	injected := errors.New("injected fault")
	for _, name := range []string{"longest separators", "any size"} {
		t.Run(name, func(t *testing.T) {
			var flaky atomic.Bool
			mem := disk.NewMem()
			tree, m := newTreeOn(t, faultfs.Wrap(mem, func(faultfs.Op) error {
				if flaky.Load() && rand.IntN(4) == 0 {
					return injected
				}
				return nil
			}), 64), model{}
			rng := rand.New(rand.NewPCG(2, 2))
			failures := 0
			for round := range 12 {
				// The disk is never far from full.
				mem.SetCapacity(tree.pool.LiveBytes() + int64(30+round)*bufpool.PageSize)
				flaky.Store(true)
				for step := range 500 {
					key, size := shapes[name](rng)
					var err error
					if round%4 == 3 || step%4 == 0 {
						if err = tryDelete(tree, key); err == nil {
							delete(m, string(key))
						}
					} else if err = tryPut(tree, key, filler(step, size)); err == nil {
						m[string(key)] = filler(step, size)
					}
					if errors.Is(err, injected) || dberr.CodeOf(err) == dberr.DiskFull {
						failures++
					} else {
						must(t, err)
					}
				}
				flaky.Store(false)
				audit(t, tree)
				m.compare(t, tree)
			}
			if failures == 0 {
				t.Fatal("nothing failed")
			}
		})
	}
}

func TestFailedAppendKeepsAPrefix(t *testing.T) {
	fs := disk.NewMem()
	fs.SetCapacity(100 * bufpool.PageSize)
	tree := newTreeOn(t, fs, 64)
	var entries []Entry
	for i := range 500 {
		entries = append(entries, Entry{number(i), filler(i, 1000+i%3*15_000)})
	}
	if err := tree.Append(entries); dberr.CodeOf(err) != dberr.DiskFull {
		t.Fatal(err)
	}
	audit(t, tree)
	m := model{}
	for _, e := range entries {
		if _, found := get(t, tree, e.Key); !found {
			break
		}
		m[string(e.Key)] = e.Value
	}
	m.compare(t, tree)
}

// damageLeaf changes the leaf of a key behind the tree's back.
func damageLeaf(t testing.TB, tree *Tree, key int, damage func(*node)) {
	s, err := tree.Edit(number(key), 0)
	must(t, err)
	s.frame.MarkDirty()
	damage(nodeOf(s.frame))
	s.frame.Release()
}

func TestCheckListsEveryFault(t *testing.T) {
	tree := newTree(t, 200)
	for i := range 1000 {
		put(t, tree, number(i), make([]byte, 1000))
	}
	put(t, tree, number(999), make([]byte, 50_000))
	must(t, check(tree, nil))
	faults := map[string]func(*node){
		"out of order":         func(n *node) { n.suffix(3)[0] -= 2 },
		"does not match":       func(n *node) { n[n.slot(2)]++ },
		"do not add up":        func(n *node) { n.set(atCount, 60_000) },
		"its low fence is":     func(n *node) { n.low()[0]++ },
		"but its parent has":   func(n *node) { n.high()[0]++ },
		"links to page":        func(n *node) { n[atRight]++ },
		"is flagged as split":  func(n *node) { n[atIncomplete] = 1 },
		"on level 3":           func(n *node) { n[atLevel] = 3 },
		"it has been freed":    func(n *node) { tree.pool.Free(n.right().ID()) },
		"below the high fence": func(n *node) { n.prefix()[0]++ },
	}
	key := 0
	for _, damage := range faults {
		key += 90
		damageLeaf(t, tree, key, damage)
	}
	faults["overflow page"] = nil
	damageLeaf(t, tree, 999, func(n *node) {
		stored, _ := n.value(n.count() - 1)
		_, first := parseTrailer(stored)
		tree.pool.Free(first)
	})
	err := check(tree, nil)
	for want := range faults {
		if dberr.CodeOf(err) != dberr.DataCorrupted || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not among the faults:\n%v", want, err)
		}
	}
}

func TestCheckAccountsForEveryPage(t *testing.T) {
	tree := newTree(t, 200)
	for i := range 1000 {
		put(t, tree, number(i), make([]byte, 1000+i/998*50_000))
	}
	stray, err := tree.pool.Allocate(testOwner)
	must(t, err)
	leak := fmt.Sprintf("page %d: it is leaked", stray.ID())
	stray.Release()
	if err := check(tree, nil); err == nil || !strings.Contains(err.Error(), "1 fault:\ntree: "+leak) {
		t.Errorf("got %v, want %q", err, leak)
	}
	damageLeaf(t, tree, 999, func(n *node) {
		last, _ := n.value(n.count() - 1)
		other, _ := n.value(n.count() - 2)
		copy(last[len(last)-trailerSize:], other[len(other)-trailerSize:])
	})
	if err := check(tree, nil); err == nil || !strings.Contains(err.Error(), "owned twice") {
		t.Errorf("got %v for two values on the same pages", err)
	}
}

func TestLinkToAFreedPageIsAnError(t *testing.T) {
	tree := newTree(t, 64)
	for i := range 100 {
		put(t, tree, number(i), make([]byte, 1000))
	}
	s, err := tree.Read(number(50))
	must(t, err)
	tree.pool.Free(s.Leaf().ID())
	s.Release()
	var c Cursor
	c.Init(tree)
	for ok := c.First(); ok; {
		ok = c.Next()
	}
	_, readErr := tree.Read(number(50))
	tree.pool.FreeAll(testOwner)
	for _, err := range []error{c.Err(), readErr, tryPut(tree, nil, nil)} {
		if dberr.CodeOf(err) != dberr.DataCorrupted {
			t.Errorf("got %v", err)
		}
	}
}

// Check has to get through any bytes, even those that passed the page's checksum.
func FuzzCheck(f *testing.F) {
	for at := range uint16(headerSize + 2*slotSize) {
		f.Add(at, []byte{0xff})
	}
	f.Fuzz(func(t *testing.T, at uint16, junk []byte) {
		tree := newTree(t, 64)
		for i := range 40 {
			put(t, tree, number(i), make([]byte, 1000+i%8/7*20_000))
		}
		damageLeaf(t, tree, 20, func(n *node) { copy(n[int(at)%nodeSize:], junk) })
		if err := check(tree, nil); err != nil && dberr.CodeOf(err) != dberr.DataCorrupted {
			t.Fatal(err)
		}
	})
}

// Searches trust a page that has passed its checksum. This shows that the check's test of a
// page is all that they need.
func FuzzNode(f *testing.F) {
	var seed node
	seed.build(&contents{})
	for i := range 20 {
		seed.insert(i, number(i), minHead+trailerSize, i%2 == 0)
	}
	f.Add(seed[:seed.slot(20)], seed[seed.get(atHeap):], number(7))
	f.Fuzz(func(t *testing.T, front, back, key []byte) {
		var n node
		copy(n[:], front)
		copy(n[max(nodeSize-len(back), 0):], back)
		if !n.wellFormed() {
			return
		}
		for i := range n.count() {
			if size := len(n.appendKey(nil, i)) + len(n.head(i)); size > n.used() {
				t.Fatalf("cell %d has %d bytes of %d", i, size, n.used())
			}
		}
		at, found := n.search(key)
		if n.beyond(key, at, false); n.level() > 0 {
			n.child(at)
		} else if found {
			n.remove(at)
		} else if n.accepts(key, 1) {
			n.insert(at, key, 1, false)
		}
	})
}
