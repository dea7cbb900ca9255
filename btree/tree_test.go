package btree

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// shapes make keys and value sizes that strain different parts of the page layout.
var shapes = map[string]func(*rand.Rand) (key []byte, size int){
	"small": func(r *rand.Rand) ([]byte, int) { return number(r.IntN(5000)), r.IntN(300) },
	"zeros and prefixes of each other": func(r *rand.Rand) ([]byte, int) {
		key := make([]byte, r.IntN(10))
		for i := range key {
			key[i] = "\x00\x01\xff"[r.IntN(3)]
		}
		return key, r.IntN(600)
	},
	"longest separators": func(r *rand.Rand) ([]byte, int) {
		key := bytes.Repeat([]byte{byte(r.IntN(120))}, MaxKeySize)
		key[MaxKeySize-1] = byte(r.IntN(8))
		return key, r.IntN(maxPayload - MaxKeySize + 100)
	},
	"long prefixes and strangers": func(r *rand.Rand) ([]byte, int) {
		key := append(bytes.Repeat([]byte{byte(r.IntN(2))}, MaxKeySize-8), number(r.IntN(3000))...)
		if r.IntN(300) == 0 {
			key[r.IntN(len(key))] += byte(r.IntN(3) - 1)
		}
		return key, r.IntN(20)
	},
	"any size": func(r *rand.Rand) ([]byte, int) {
		n := r.IntN(600)
		return filler(n, n*n%MaxKeySize), r.IntN(1 << r.IntN(17))
	},
}

func TestAgainstModel(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, uint64(len(name))))
			tree, m := newTree(t, 200), model{}
			hints := []bufpool.Ref{0}
			// The tree grows, shrinks and grows again.
			for _, putShare := range []int{95, 60, 15, 70} {
				for step := range 2500 {
					key, size := shape(rng)
					s, err := tree.Edit(key, hints[len(hints)-1-rng.IntN(len(hints))>>rng.IntN(12)])
					must(t, err)
					if old, there := m[string(key)]; s.Found() != there || !bytes.HasPrefix(old, s.Head()) {
						t.Fatalf("key %.40x: found is %v", key, s.Found())
					}
					if rng.IntN(100) < putShare {
						m[string(key)] = filler(step, size)
						must(t, s.Put(nil, m[string(key)]))
					} else {
						delete(m, string(key))
						must(t, s.Delete())
					}
					if value, err := s.Value(new([]byte)); err != nil || !bytes.Equal(value, m[string(key)]) {
						t.Fatalf("key %.40x: the spot has left it: %v", key, err)
					}
					hints = append(hints, s.Leaf())
					s.Release()
				}
				if s := audit(t, tree); s.incomplete != 0 {
					t.Fatalf("%d splits are incomplete", s.incomplete)
				}
				m.compare(t, tree)
				compareSeeks(t, tree, m, func() []byte { key, _ := shape(rng); return key })
			}

			keys := m.keys()
			for _, i := range rng.Perm(len(keys)) {
				must(t, tryDelete(tree, []byte(keys[i])))
			}
			if s := audit(t, tree); s.pages != 1 || tree.Splits() == 0 || tree.Merges() == 0 {
				t.Fatalf("the emptied tree has %d pages after %d splits and %d merges", s.pages, tree.Splits(), tree.Merges())
			}
		})
	}
}

func compareSeeks(t *testing.T, tree *Tree, m model, probe func() []byte) {
	keys := m.keys()
	var c Cursor
	c.Init(tree)
	defer c.Close()
	for range 200 {
		key := probe()
		i, _ := slices.BinarySearch(keys, string(key))
		if ok := c.SeekGE(key); ok != (i < len(keys)) || ok && string(c.Key()) != keys[i] {
			t.Fatalf("SeekGE(%.40x) gave %v, %.40x", key, ok, c.Key())
		}
		if ok := c.SeekLT(key); ok != (i > 0) || ok && string(c.Key()) != keys[i-1] {
			t.Fatalf("SeekLT(%.40x) gave %v, %.40x", key, ok, c.Key())
		}
	}
}

func TestValuesAroundEveryBoundary(t *testing.T) {
	tree, m := newTree(t, 64), model{}
	for _, keyLen := range []int{0, 8, MaxKeySize} {
		for _, edge := range []int{maxPayload - keyLen, overflowShare, overflowShare + minHead, 2*overflowShare + minHead, overflowShare + maxPayload - keyLen} {
			for size := edge - 10; size <= edge+10; size++ {
				key, value := filler(size, keyLen), filler(size, size)
				put(t, tree, key, value)
				if got, _ := get(t, tree, key); !bytes.Equal(got, value) {
					t.Fatalf("a key of %d bytes and a value of %d came back changed", keyLen, size)
				}
				m[string(key)] = value
			}
		}
	}
	m[string(afterAll[1:])] = filler(1, MaxValueSize)
	put(t, tree, afterAll[1:], m[string(afterAll[1:])])
	audit(t, tree)
	m.compare(t, tree)
}

func TestLimitsAreNamed(t *testing.T) {
	tree := newTree(t, 64)
	long, large := make([]byte, MaxKeySize+1), make([]byte, MaxValueSize+1)
	for limit, errs := range map[int][]error{
		MaxKeySize:   {tryPut(tree, long, nil), tree.Append([]Entry{{Key: long}})},
		MaxValueSize: {tryPut(tree, nil, large), tree.Append([]Entry{{Value: large}})},
	} {
		for _, err := range errs {
			if dberr.CodeOf(err) != dberr.ProgramLimitExceeded || !strings.Contains(err.Error(), fmt.Sprint(limit)) {
				t.Errorf("past the limit of %d: %v", limit, err)
			}
		}
	}
	if _, found := get(t, tree, long); found {
		t.Error("found a key that is too long")
	}
}

func TestEditHeadIsDurable(t *testing.T) {
	tree := newTree(t, 64)
	for i := range 300 {
		put(t, tree, number(i), make([]byte, 3000+i%2*20_000))
	}
	for i := range 300 {
		s, err := tree.Edit(number(i), 0)
		must(t, err)
		s.EditHead()[minHead-1] = 1
		s.Release()
	}
	for i := range 300 {
		if value, _ := get(t, tree, number(i)); value[minHead-1] != 1 {
			t.Fatalf("key %d lost its change", i)
		}
	}
}

func TestGoodHintSkipsTheDescent(t *testing.T) {
	tree := newTree(t, 200)
	for i := range 1000 {
		put(t, tree, number(i), make([]byte, 1000))
	}
	s, err := tree.Read(number(500))
	must(t, err)
	leaf := s.Leaf()
	s.Release()
	before := tree.pool.Stats().Hits
	s, err = tree.Edit(number(500), leaf)
	must(t, err)
	s.Release()
	if visits := tree.pool.Stats().Hits - before; visits != 1 || !s.Found() {
		t.Fatalf("%d pages were visited", visits)
	}
}

func TestHotPathsAllocateNothing(t *testing.T) {
	tree, value := newTree(t, 200), make([]byte, 100)
	for i := range 5000 {
		put(t, tree, number(i), value)
	}
	var c Cursor
	key := number(77)
	allocs := testing.AllocsPerRun(10, func() {
		onStack := [8]byte{7: 99}
		s, _ := tree.Read(onStack[:])
		s.Release()
		must(t, tryPut(tree, key, value))
		c.Init(tree)
		for ok := c.First(); ok; ok = c.Next() {
			c.Pause()
		}
	})
	if allocs != 0 {
		t.Fatalf("%v allocations", allocs)
	}
}

func TestAppend(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(2, 2))
			tree, m := newTree(t, 64), model{}
			for i := range 2000 {
				key, size := shape(rng)
				m[string(key)] = filler(i, size)
			}
			var entries []Entry
			for _, key := range m.keys() {
				entries = append(entries, Entry{[]byte(key), m[key]})
			}
			for batch := range slices.Chunk(entries, 150) {
				must(t, tree.Append(batch))
				audit(t, tree)
			}
			last := entries[len(entries)-1]
			if tree.Append([]Entry{last}) == nil || tree.Append([]Entry{{Key: afterAll[1:]}, last}) == nil {
				t.Error("keys out of order were accepted")
			}
			m.compare(t, tree)
		})
	}
}
