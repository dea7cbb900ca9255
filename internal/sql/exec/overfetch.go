package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
)

// Over-fetching is examining rows or columns whose absence would not change the result.

// examined returns how many rows the storage looked at. An index entry and the row
// that it leads to count once.
func (w *work) examined() int64 {
	return max(w[hotRecords], w[hotEntries]) + max(w[coldExamined], w[coldEntries])
}

// rowsFetched returns the rows that a scan, a join or an aggregate examined and needed.
func (p *profile) rowsFetched(o, parent *plan.Outline) (examined, needed int64, ok bool) {
	f := p.of(o.Node)
	for _, input := range o.Inputs {
		examined += p.of(input.Node).rows.Load()
	}
	switch n := o.Node.(type) {
	case *plan.Scan, *plan.Lookup:
		if needed = f.rows.Load(); parent != nil {
			switch parent.Node.(type) {
			case *plan.Filter, *plan.Limit:
				needed = p.of(parent.Node).rows.Load()
			}
		}
		return f.examined(), min(needed, f.examined()), true
	case *plan.LooseScan:
		return f.examined(), min(f.rows.Load(), f.examined()), true
	case *plan.Join:
		return examined, min(f.needed, examined), true
	case *plan.Aggregate:
		if slices.ContainsFunc(n.Calls, func(call *expr.Expr) bool { return !call.PicksOneRow() }) {
			return examined, examined, true
		}
		return examined, min(f.rows.Load()*int64(max(len(n.Calls), 1)), examined), true
	default:
		return 0, 0, false
	}
}

// columnsFetched returns the columns that the scans at and below a node examined and
// needed. The hot tier stores whole rows, and the cold tier columns.
func (p *profile) columnsFetched(o *plan.Outline) (examined, needed int) {
	if n, ok := o.Node.(interface{ Widths() (int, int, int) }); ok {
		needed, entry, row := n.Widths()
		switch f := p.of(o.Node); {
		case f.work[wholeRows] > 0:
			return row, needed
		case f.work[hotEntries] > 0:
			return max(entry, needed), needed
		default:
			return needed, needed
		}
	}
	for _, input := range o.Inputs {
		e, n := p.columnsFetched(input)
		examined, needed = examined+e, needed+n
	}
	return examined, needed
}
