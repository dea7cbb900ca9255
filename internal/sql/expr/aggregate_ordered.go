package expr

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// piles keeps a run of bytes for each group.
type piles struct {
	perGroup[[]byte]
	bytes int
}

func (p *piles) set(group uint32, pile []byte) {
	p.bytes += cap(pile) - cap(p.states[group])
	p.states[group] = pile
}

func (p *piles) Reset() { p.states, p.bytes = p.states[:0], 0 }

func (p *piles) Size() int { return p.perGroup.Size() + p.bytes }

// ordered is an aggregate with ORDER BY. It keeps every record, and hands a
// group's to the aggregate proper when it is asked for the result.
type ordered struct {
	piles
	*packing
	inner func() Accumulator
	bare  bool // The aggregate proper takes its operand, and not a record.

	records [][]byte
	column  types.Column
}

func (a *ordered) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if !arg.IsNull(i) {
			a.set(g, append(a.states[g], arg.BytesAt(i)...))
		}
	}
	return nil
}

func (a *ordered) Merge(groups []uint32, other Accumulator) error {
	for i, pile := range other.(*ordered).states {
		a.set(groups[i], append(a.states[groups[i]], pile...))
	}
	return nil
}

func (a *ordered) compare(x, y []byte) int {
	operands := len(a.fields) - len(a.directions)
	for i, t := range a.fields {
		var v, w types.Value
		v, x = cutField(x, t)
		if w, y = cutField(y, t); i < operands {
			continue
		}
		switch d := a.directions[i-operands]; {
		case v.Valid != w.Valid:
			return int(2*bit(v.Valid == d.NullsFirst) - 1)
		case v.Valid:
			if order := t.Compare(v, w); order != 0 {
				return order * int(1-2*bit(d.Descending))
			}
		}
	}
	return 0
}

func (a *ordered) sorted(pile []byte) [][]byte {
	a.records = a.records[:0]
	for rest := pile; len(pile) > 0; pile = rest {
		for _, t := range a.fields {
			_, rest = cutField(rest, t)
		}
		a.records = append(a.records, pile[:len(pile)-len(rest)])
	}
	if slices.SortStableFunc(a.records, a.compare); a.distinct {
		return slices.CompactFunc(a.records, func(x, y []byte) bool { return a.compare(x, y) == 0 })
	}
	return a.records
}

func (a *ordered) Result(group int) (types.Value, error) {
	inner, class, first := a.inner(), types.ClassBytes, [1]uint32{}
	if inner.Grow(1); a.bare {
		class = a.fields[0].Class()
	}
	for _, record := range a.sorted(a.states[group]) {
		v := types.BytesValue(record)
		if a.bare {
			v, _ = cutField(record, a.fields[0])
		}
		a.column.Reset(class)
		a.column.Append(v)
		if err := inner.Add(first[:], &a.column); err != nil {
			return types.Value{}, err
		}
	}
	return inner.Result(0)
}
