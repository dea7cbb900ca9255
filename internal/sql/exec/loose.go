package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// looseScan reads one row of an ordered scan, and starts the scan again beyond its group.
type looseScan struct {
	*scan
	plain  operator
	orders []engine.Order
	group  int   // How many parts of the key make one.
	parts  []int // Their places in a batch, and then that of the ranked column, if there is one.
	keys   spans // Only encodes.

	all, left    []row.Span
	pass         int
	seeks, limit int
	gaveUp       bool
}

// A seek costs about as much as a plain scan of rowsPerSeek rows. When the seeks have cost as
// much as that scan would, it takes over, so many groups cost at most about twice as much.
const (
	rowsPerSeek = 512
	freeSeeks   = 64
)

func newLooseScan(r *run, n *plan.LooseScan) *looseScan {
	l := &looseScan{
		scan: newScan(r, n.Ordered), plain: r.build(n.Plain), orders: n.Orders,
		group: len(n.Group), parts: positions(n.Group, n.Output()),
		keys: spans{table: n.Ordered.Table.Def, index: n.Ordered.Access.Index},
	}
	if n.Ranked != nil {
		l.parts = append(l.parts, slices.Index(n.Output(), n.Ranked))
	}
	l.request.FirstRows = 1
	return l
}

func (l *looseScan) open() error {
	l.close()
	possible, err := l.prepare()
	l.all, l.left = l.request.Spans, nil
	l.pass, l.seeks, l.limit, l.gaveUp = 0, 0, freeSeeks, false
	if !possible {
		l.pass = len(l.orders)
	}
	return err
}

func (l *looseScan) next() (*types.Batch, error) {
	for !l.gaveUp {
		if len(l.left) == 0 {
			if l.close(); l.pass == len(l.orders) {
				return nil, nil
			}
			l.left, l.request.Order = slices.Clone(l.all), l.orders[l.pass]
			l.pass++
		}
		if l.seeks++; l.seeks == freeSeeks {
			l.limit += int(l.statement.Statistics(l.table).Rows()) / rowsPerSeek
		}
		if l.gaveUp = l.seeks > l.limit; l.gaveUp {
			l.close()
			if err := l.plain.open(); err != nil {
				return nil, err
			}
		} else if b, err := l.seek(); b != nil || err != nil {
			return b, err
		}
	}
	return l.plain.next()
}

// seek returns the first rows of what is left, and moves beyond the group of the last.
func (l *looseScan) seek() (b *types.Batch, err error) {
	l.close()
	if l.request.Spans = l.left; l.period != nil {
		err = l.openVersions(true)
	} else {
		l.scanner, err = l.statement.Scan(l.table, l.request)
	}
	if err == nil {
		b, err = l.scan.next()
	}
	if b == nil {
		l.left = nil
		return nil, err
	}

	// A row without a rank does not settle its group: only its like are passed over.
	parts, last := l.parts, b.Len-1
	if len(parts) > l.group && !b.Columns[parts[l.group]].IsNull(last) {
		parts = parts[:l.group]
	}
	var prefix []byte
	for part, column := range parts {
		prefix = l.keys.extend(prefix, part, b.Columns[column].Value(last))
	}
	switch {
	case len(parts) == 0:
		l.left = nil
	case l.request.Order == engine.Backward:
		l.left = spansBelow(l.left, prefix)
	default:
		l.left = spansFrom(l.left, l.keys.after(prefix, len(parts)))
	}
	return b, nil
}

// spansFrom returns what lies at or above a key. Nothing lies above nil.
func spansFrom(all []row.Span, key []byte) (kept []row.Span) {
	for _, s := range all {
		if key != nil && s.EndsAfter(key) {
			if bytes.Compare(s.Low, key) < 0 {
				s.Low = key
			}
			kept = append(kept, s)
		}
	}
	return kept
}

func spansBelow(all []row.Span, key []byte) (kept []row.Span) {
	for _, s := range all {
		if bytes.Compare(s.Low, key) < 0 {
			if s.EndsAfter(key) {
				s.High = key
			}
			kept = append(kept, s)
		}
	}
	return kept
}
