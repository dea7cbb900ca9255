package schema

import (
	"math"
	"slices"

	"github.com/firndb/firn/internal/types"
)

// WellFormed reports whether a stored definition has what its users take for granted.
func (t *Table) WellFormed() bool {
	badIndex := func(x *Index) bool { return x == nil || !t.fits(x) }
	badCheck := func(c *Check) bool { return c == nil || len(c.Text) != len(c.Columns)+1 || !t.has(c.Columns...) }
	badParent := func(k *ForeignKey) bool {
		return k == nil || len(k.Columns) != len(k.ParentColumns) || !t.has(k.Columns...)
	}
	badChild := func(k *ForeignKey) bool { return k == nil || !t.has(k.ParentColumns...) }
	return WellTyped(t.Columns) && t.has(t.PrimaryKey...) && t.Tier <= TierCold && t.History >= 0 && t.hasDistinctParts() &&
		!slices.ContainsFunc(t.Indexes, badIndex) && !slices.ContainsFunc(t.Checks, badCheck) &&
		!slices.ContainsFunc(t.ForeignKeys, badParent) && !slices.ContainsFunc(t.ReferencedBy, badChild)
}

// WellTyped reports whether every column has a known type.
func WellTyped(columns []Column) bool {
	return !slices.ContainsFunc(columns, func(c Column) bool { return !c.Type.Kind.Known() })
}

func (t *Table) has(ids ...ColumnID) bool {
	return !slices.ContainsFunc(ids, func(id ColumnID) bool { return id < 0 || int(id) >= len(t.Columns) })
}

func (t *Table) hasDistinctParts() bool {
	ids := slices.DeleteFunc([]ID{t.ID, t.Chunks, t.Past, t.PastChunks}, func(id ID) bool { return id == 0 })
	slices.Sort(ids)
	return len(slices.Compact(slices.Clone(ids))) == len(ids)
}

func (t *Table) fits(x *Index) bool {
	if len(x.Columns) == 0 || slices.ContainsFunc(x.Columns, func(c IndexColumn) bool { return !t.has(c.Column) }) {
		return false
	}
	typ := t.Columns[x.Columns[0].Column].Type
	return x.HNSW == nil || x.HNSW.M >= 2 && x.HNSW.M <= math.MaxUint16 && typ.Kind == types.Vector && typ.Length > 0
}

// WellFormed is like [Table.WellFormed].
func (o *Object) WellFormed() bool {
	if o.Sequence != nil {
		return o.View == nil && o.Sequence.Increment != 0 && o.Sequence.Kind.Known()
	}
	return o.View != nil && WellTyped(o.View.Columns)
}
