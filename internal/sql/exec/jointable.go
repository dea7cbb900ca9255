package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// joinTable chains the rows that have equal keys. A link is one more than a row,
// and zero ends a chain. A row with a NULL key is in none.
type joinTable struct {
	keys    *groups
	first   []uint32 // By group.
	next    []uint32 // By row.
	matched []bool   // By row.
	step    int      // How many rows may be copied at once, be they all the widest.
}

func (t *joinTable) size() int {
	return t.keys.size() + 4*cap(t.first) + 4*cap(t.next) + cap(t.matched)
}

func (t *joinTable) fill(keys []types.Column, rows *buffer) {
	t.keys.reset()
	t.first, t.next, t.matched = t.first[:0], expr.Resize(t.next, rows.Len), expr.Resize(t.matched, rows.Len)
	clear(t.matched)
	for row := rows.Len - 1; row >= 0; row-- { // Backward, so that chains run forward.
		if hasNull(keys, row) {
			continue
		}
		group := t.keys.find(keys, row)
		if int(group) == len(t.first) {
			t.first = append(t.first, 0)
		}
		t.next[row], t.first[group] = t.first[group], uint32(row+1)
	}
	widest := 1
	for i := range rows.Columns {
		widest += longestEntry(&rows.Columns[i])
	}
	t.step = min(types.BatchRows, 1+maxAppendBytes/widest)
}

func hasNull(keys []types.Column, row int) bool {
	for k := range keys {
		if keys[k].IsNull(row) {
			return true
		}
	}
	return false
}

// chains returns the first link for each of n rows of the other side. Where their
// keys combine into small numbers, as in [groups], each is looked up only once.
func (t *joinTable) chains(links []uint32, keys []types.Column, n int) []uint32 {
	links = expr.Resize(links, n)
	known, ok := t.keys.combine(links, keys)
	for row, combination := range links {
		if !ok {
			links[row] = t.chain(keys, row)
			continue
		}
		if known[combination] == 0 {
			known[combination] = t.chain(keys, row) + 1
		}
		links[row] = known[combination] - 1
	}
	return links
}

func (t *joinTable) chain(keys []types.Column, row int) uint32 {
	if group, ok := t.keys.lookUp(keys, row); ok {
		return t.first[group]
	}
	return 0
}
