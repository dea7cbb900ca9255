package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// itemFrameBytes is small, since a frame is read to find one item.
const itemFrameBytes = 8 << 10

// itemSet is the rows of IN (SELECT ...). They are hashed in memory while they fit. The
// others are spilled in the order of their hashes, where one read finds any of them.
type itemSet struct {
	*run
	space    *workspace
	resident *groups
	null     bool // One of them is NULL.

	sorter  *sorter    // Of pairs of a hash and an item. Made when first needed.
	spilled *rowCursor // Over those pairs. Nil if all items are resident.
	fences  []int64    // The first hash in each frame.
	pairs   [2]types.Column
}

func (r *run) newItemSet(item *expr.Column) *itemSet {
	return &itemSet{run: r, space: r.newWorkspace(), resident: newGroups([]*expr.Column{item})}
}

// load reads the items, from their first batch on.
func (s *itemSet) load(b *types.Batch, rest operator) (err error) {
	if s.space.inUse() {
		s.resident = newGroups(s.resident.columns)
		s.space.reset()
	}
	s.resident.reset()
	s.null, s.spilled, s.fences = false, nil, nil
	full := false
	for ; b != nil && err == nil; b, err = rest.next() {
		if s.null = s.null || slices.Contains(b.Columns[0].Nulls, true); full {
			if err := s.sorter.absorb(s.hashed(b)); err != nil {
				return err
			}
			continue
		}
		s.resident.assign(b.Columns, b.Len)
		if full = !s.space.fits(2 * s.resident.size()); full { // The sorter will need as much.
			s.startSpilling()
		}
	}
	if !full || err != nil {
		return err
	}
	return s.writeSorted()
}

func (s *itemSet) startSpilling() {
	s.space.grant.Release()
	s.space.grant.Take(int64(s.resident.size()))
	if s.sorter == nil {
		layout := []*expr.Column{{Type: types.Type{Kind: types.Int8}}, s.resident.columns[0]}
		s.sorter, s.pairs[0].Class = s.sorterOf(layout, layout, []plan.SortKey{{Column: layout[0]}}), types.ClassInt
	}
	s.sorter.reset()
}

func (s *itemSet) hashed(b *types.Batch) *types.Batch {
	hashes := expr.Resize(s.pairs[0].Ints, b.Len)
	for row := range hashes {
		hashes[row] = int64(s.resident.hash(b.Columns, row))
	}
	s.pairs[0].Ints, s.pairs[1] = hashes, b.Columns[0]
	return &types.Batch{Len: b.Len, Columns: s.pairs[:]}
}

func (s *itemSet) writeSorted() error {
	if err := s.sorter.finish(); err != nil {
		return err
	}
	store := s.space.newSpill(s.sorter.layout)
	store.frameSize, s.spilled = itemFrameBytes, store.newCursor()
	return drain(s.sorter, func(b *types.Batch) error {
		before := store.rows
		err := store.add(b)
		for err == nil && len(s.fences) <= len(store.frames) {
			s.fences = append(s.fences, b.Columns[0].Ints[store.start(len(s.fences))-before])
		}
		return err
	})
}

// contains returns the value of IN for a row of its operand.
func (s *itemSet) contains(operand []types.Column, row int) (_ types.Value, err error) {
	if operand[0].IsNull(row) && s.resident.keys.Len > 0 {
		return types.Value{}, nil
	}
	_, found := s.resident.lookUp(operand, row)
	if !found && s.spilled != nil {
		found, err = s.search(operand, row)
	}
	if found || !s.null {
		return types.BoolValue(found), err
	}
	return types.Value{}, err
}

func (s *itemSet) search(operand []types.Column, row int) (bool, error) {
	hash, store := int64(s.resident.hash(operand, row)), s.spilled.store
	frame, _ := slices.BinarySearch(s.fences, hash)
	for frame = max(frame-1, 0); frame < len(s.fences) && s.fences[frame] <= hash; frame++ {
		b, _, err := s.spilled.seek(store.start(frame))
		if err != nil {
			return false, err
		}
		hashes, items := b.Columns[0].Ints, &b.Columns[1]
		for at, _ := slices.BinarySearch(hashes, hash); at < b.Len && hashes[at] == hash; at++ {
			if !items.IsNull(at) && s.resident.columns[0].Type.Compare(items.Value(at), operand[0].Value(row)) == 0 {
				return true, nil
			}
		}
	}
	return false, nil
}
