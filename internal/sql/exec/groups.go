package exec

import (
	"bytes"
	"hash/maphash"
	"math/bits"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// groups numbers distinct keys in the order that it meets them. NULL equals NULL.
//
// It is an open-addressing hash table, but most rows never get that far. Where
// the key columns of a batch are dictionary codes or integers in a narrow range,
// they combine into an index of a small array, and only the first row with each
// combination is hashed.
type groups struct {
	columns []*expr.Column
	keys    buffer // By group.
	slots   []slot // A power of two, at most half full.

	ids   []uint32
	known []uint32 // By combination: one more than its group.
}

type slot struct {
	hash  uint32
	group uint32 // One more than the group; zero if the slot is free.
}

const (
	initialSlots = 16
	// combinationsPerRow keeps clearing the array cheaper than the hashing it saves.
	combinationsPerRow = 16
)

var hashSeed = maphash.MakeSeed()

func newGroups(columns []*expr.Column) *groups {
	return &groups{columns: columns, keys: newBuffer(columns), slots: make([]slot, initialSlots)}
}

func (g *groups) reset() {
	g.keys.reset()
	clear(g.slots)
}

func (g *groups) size() int { return g.keys.size() + 8*len(g.slots) }

// assign returns the group of each of n rows, valid until the next call.
func (g *groups) assign(keys []types.Column, n int) []uint32 {
	g.ids = expr.Resize(g.ids, n)
	ids := g.ids
	known, ok := g.combine(ids, keys)
	if !ok {
		for i := range ids {
			ids[i] = g.find(keys, i)
		}
		return ids
	}
	for i, combination := range ids {
		if known[combination] == 0 {
			known[combination] = g.find(keys, i) + 1
		}
		ids[i] = known[combination] - 1
	}
	return ids
}

// combine reads the key columns as the digits of one small number for each row, and
// returns a zeroed array that those numbers index.
func (g *groups) combine(numbers []uint32, keys []types.Column) (known []uint32, ok bool) {
	clear(numbers)
	combinations := 1
	for k := range keys {
		c, limit := &keys[k], combinationsPerRow*len(numbers)/combinations
		least, base, ok := digitRange(c, len(numbers), limit)
		if !ok {
			return nil, false
		}
		addDigits(numbers, c, least, uint32(base))
		combinations *= base
	}
	g.known = expr.Resize(g.known, combinations)
	clear(g.known)
	return g.known, true
}

// digitRange returns the least value of a column and how many digits it needs,
// the last of them for NULL, if that is within limit.
func digitRange(c *types.Column, n, limit int) (least int64, base int, ok bool) {
	if c.Class == types.ClassInt {
		least, most := c.Ints[0], c.Ints[0]
		for _, v := range c.Ints[:n] {
			least, most = min(least, v), max(most, v)
		}
		width := uint64(most - least)
		return least, int(width) + 2, width < uint64(limit)
	}
	return 0, len(c.Offsets), len(c.Codes) > 0 && len(c.Offsets) <= limit
}

func addDigits(numbers []uint32, c *types.Column, least int64, base uint32) {
	if c.Class == types.ClassInt {
		for i, v := range c.Ints[:len(numbers)] {
			numbers[i] = numbers[i]*base + uint32(v-least)
		}
	} else {
		for i, code := range c.Codes[:len(numbers)] {
			numbers[i] = numbers[i]*base + uint32(code)
		}
	}
	for i, null := range c.Nulls {
		if null {
			numbers[i] += base - 1 - numbers[i]%base
		}
	}
}

// search returns the slot that holds the key of row i, or the free one where it belongs.
func (g *groups) search(keys []types.Column, i int) (at, hash uint32) {
	hash, mask := g.hash(keys, i), uint32(len(g.slots)-1)
	for at = hash & mask; g.slots[at].group != 0; at = (at + 1) & mask {
		if s := g.slots[at]; s.hash == hash && g.equal(keys, i, int(s.group-1)) {
			break
		}
	}
	return at, hash
}

// lookUp returns the group of row i, if there is one.
func (g *groups) lookUp(keys []types.Column, i int) (group uint32, ok bool) {
	at, _ := g.search(keys, i)
	return g.slots[at].group - 1, g.slots[at].group != 0
}

// find returns the group of row i, which may be new.
func (g *groups) find(keys []types.Column, i int) uint32 {
	at, hash := g.search(keys, i)
	if group := g.slots[at].group; group != 0 {
		return group - 1
	}
	for k := range keys {
		g.keys.Columns[k].Append(keys[k].Value(i))
	}
	g.keys.Len++
	if g.slots[at] = (slot{hash, uint32(g.keys.Len)}); 2*g.keys.Len > len(g.slots) {
		g.grow()
	}
	return uint32(g.keys.Len - 1)
}

func (g *groups) hash(keys []types.Column, i int) uint32 {
	const odd = 0x9e3779b97f4a7c15
	hash := uint64(odd)
	for k := range keys {
		var word uint64
		switch c := &keys[k]; {
		case c.IsNull(i):
		case c.Class == types.ClassInt:
			word = uint64(c.Ints[i])
		case c.Class == types.ClassFloat:
			word = row.OrderedBits(c.Floats[i])
		default:
			word = maphash.Bytes(hashSeed, g.columns[k].Type.SortKey(c.BytesAt(i)))
		}
		high, low := bits.Mul64(hash^word, odd)
		hash = high ^ low
	}
	return uint32(hash ^ hash>>32)
}

func (g *groups) equal(keys []types.Column, i, group int) bool {
	for k := range keys {
		var same bool
		switch a, b := &keys[k], &g.keys.Columns[k]; {
		case a.IsNull(i) || b.IsNull(group):
			same = a.IsNull(i) == b.IsNull(group)
		case a.Class == types.ClassInt:
			same = a.Ints[i] == b.Ints[group]
		case a.Class == types.ClassFloat:
			same = row.OrderedBits(a.Floats[i]) == row.OrderedBits(b.Floats[group])
		default:
			t := g.columns[k].Type
			same = bytes.Equal(t.SortKey(a.BytesAt(i)), t.SortKey(b.Entry(group)))
		}
		if !same {
			return false
		}
	}
	return true
}

func (g *groups) grow() {
	old := g.slots
	g.slots = make([]slot, 2*len(old))
	mask := uint32(len(g.slots) - 1)
	for _, s := range old {
		if s.group == 0 {
			continue
		}
		at := s.hash & mask
		for g.slots[at].group != 0 {
			at = (at + 1) & mask
		}
		g.slots[at] = s
	}
}
