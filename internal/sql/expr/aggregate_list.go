package expr

import (
	"encoding/binary"

	"github.com/firndb/firn/internal/types"
)

// listStyle is how an aggregate such as string_agg writes its rows one after another.
type listStyle struct {
	// separator returns what goes before a row that is not the first, and whether the row counts.
	separator func(row []types.Value) ([]byte, bool)
	item      func(dst []byte, fields []types.Type, row []types.Value) ([]byte, error)
	// finish makes the result of the items. It may be nil.
	finish func(items []byte) (types.Value, error)
}

// list computes such an aggregate. A pile starts with the size of the first row's
// separator, which stays in it for the case that the pile is merged into another.
type list struct {
	piles
	listStyle
	fields []types.Type
	row    []types.Value
}

const listHeader = 4

func (s listStyle) accumulator(fields []types.Type) Accumulator {
	return &list{listStyle: s, fields: fields, row: make([]types.Value, len(fields))}
}

var stringList = listStyle{
	separator: func(row []types.Value) ([]byte, bool) { return row[1].Bytes, row[0].Valid },
	item: func(dst []byte, _ []types.Type, row []types.Value) ([]byte, error) {
		return append(dst, row[0].Bytes...), nil
	},
}

func (a *list) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if arg.IsNull(i) {
			continue
		}
		readRecord(a.row, arg.BytesAt(i), a.fields)
		separator, counts := a.separator(a.row)
		if !counts {
			continue
		}
		pile := a.states[g]
		if pile == nil {
			pile = binary.LittleEndian.AppendUint32(nil, uint32(len(separator)))
		}
		pile, err := a.item(append(pile, separator...), a.fields, a.row)
		if err != nil {
			return err
		}
		if a.set(g, pile); len(pile) > types.MaxValueSize {
			return types.ErrValueSize
		}
	}
	return nil
}

func (a *list) Merge(groups []uint32, other Accumulator) error {
	for i, part := range other.(*list).states {
		pile := a.states[groups[i]]
		if pile != nil && part != nil {
			part = part[listHeader:]
		}
		if len(pile)+len(part) > types.MaxValueSize {
			return types.ErrValueSize
		}
		a.set(groups[i], append(pile, part...))
	}
	return nil
}

func (a *list) Result(group int) (types.Value, error) {
	pile := a.states[group]
	if pile == nil {
		return types.Value{}, nil
	}
	items := pile[listHeader+binary.LittleEndian.Uint32(pile):]
	if a.finish == nil {
		return types.BytesValue(items), nil
	}
	return a.finish(items)
}
