package lsm

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func TestMalformedBoundsAreRefusedOrSafe(t *testing.T) {
	s, rng := smallSample(3000), rand.New(rand.NewPCG(1, 1))
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	l, err := s.mustWrite(t, store, 1).loadLayout()
	mustSucceed(t, err)
	var c cursor
	c.aim(store, part{run: 1, kind: partMeta})
	defer c.close()
	for id := range schema.ColumnID(3) {
		section, _ := l.sectionOf(id)
		intact, err := c.get(metaItem(metaBounds, section), blockcache.Scan)
		mustSucceed(t, err)
		isBytes, p := l.classOf(section) == types.ClassBytes, NewPredicate(s.table, id, []Range{{Low: s.rows[1500].Values[id]}}, false)
		for size := range len(intact) + 1 {
			if _, ok := parseBounds(intact[:size], l.blocks(), isBytes); ok != (size == len(intact)) {
				t.Fatalf("column %d: %d of %d bytes parse: %v", id, size, len(intact), ok)
			}
		}
		for range 3000 {
			b, ok := parseBounds(scramble(rng, intact), l.blocks(), isBytes)
			for i := 0; ok && i <= l.blocks(); i++ {
				if v := b.judge(&p, i); v > undecided {
					t.Fatalf("column %d, block %d: verdict %d", id, i, v)
				}
			}
		}
	}
}

func TestMalformedFramesAndDirectoriesAreRefusedOrSafe(t *testing.T) {
	item, rng := textSample(1).rows[0].payload, rand.New(rand.NewPCG(1, 1))
	for _, c := range []Compression{Fast, Small, None} {
		intact := encodeFrame(nil, c, item)
		for range 1000 {
			f, ok := parseFrame(scramble(rng, intact))
			if !ok || f.size > 2*len(item) {
				continue
			}
			dst := make([]byte, f.size+64)
			if f.decode(dst[:f.size]); !bytes.Equal(dst[f.size:], make([]byte, 64)) {
				t.Fatalf("compression %d wrote past its item", c)
			}
		}
	}
	var names keyBuilder
	for _, name := range []string{"a", "bc", "d"} {
		names.add([]byte(name))
	}
	intact := names.append(appendPacked(append(appendPacked(nil, []int64{0, 70, 900}), 3), []int64{0, 0, 1}))
	if d, ok := parseDirectory(intact, 2); !ok || d.place(1) != (place{0, 70, 0, 1}) || d.place(2) != (place{70, 900, 1, 0}) {
		t.Fatal(d, ok)
	}
	for range 3000 {
		d, ok := parseDirectory(scramble(rng, intact), 2)
		for i := 0; ok && i < d.len(); i++ {
			if at := d.place(i); at.after > i {
				t.Fatalf("item %d is at %+v", i, at)
			}
		}
	}
}
