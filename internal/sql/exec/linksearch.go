package exec

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// current returns a view of the latest state, and a table to read in it. The
// transaction must hold a lock on the table, which proves its definition the latest too.
func (r *run) current(table string) (*engine.Statement, *engine.Table, error) {
	now := r.statement.Current()
	t, err := now.Table(table)
	return now, t, err
}

func eachBatch(st *engine.Statement, t *engine.Table, scan engine.Scan, fn func(*types.Batch) error) error {
	scanner, err := st.Scan(t, scan)
	if err != nil {
		return err
	}
	defer scanner.Close()
	for {
		b, err := scanner.Next()
		if b == nil || err != nil {
			return err
		}
		if err := fn(b); err != nil {
			return err
		}
	}
}

// search finds, in the latest state, the rows of one side of the link that hold any
// of some sorted keys. It calls found with the key's number and the row's own key.
func (l *linkList) search(table string, columns []schema.ColumnID, keys []pair, found func(key int, rowKey []byte) error) error {
	if len(keys) == 0 {
		return nil
	}
	now, t, err := l.current(table)
	if err != nil {
		return err
	}
	path := choosePath(t.Def, columns)
	if path.index == nil && len(path.parts) == len(columns) && len(columns) == len(t.Def.PrimaryKey) {
		return l.getEach(now, t, path, keys, found)
	}
	scan := l.scanFor(t.Def, columns, path, keys)
	return eachBatch(now, t, scan, func(b *types.Batch) (err error) {
		for i := 0; i < b.Len && err == nil; i++ {
			at, ok := slices.BinarySearchFunc(keys, l.keyOf(b, i), func(p pair, key []byte) int { return bytes.Compare(p.key, key) })
			if ok {
				err = found(at, b.Columns[len(columns)].BytesAt(i))
			}
		}
		return err
	})
}

func (l *linkList) getEach(now *engine.Statement, t *engine.Table, path keyPath, keys []pair, found func(int, []byte) error) error {
	for i, p := range keys {
		l.key = path.appendPrefix(l.key[:0], t.Def, l.valuesOf(p))
		err := now.Get(t, l.key, nil, &l.found)
		if err == nil && l.found.Len > 0 {
			err = found(i, l.key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scanFor returns a scan that has at least the rows with the keys.
func (l *linkList) scanFor(def *schema.Table, columns []schema.ColumnID, path keyPath, keys []pair) engine.Scan {
	scan := engine.Scan{Columns: append(slices.Clone(columns), schema.KeyColumn), Index: path.index}
	if len(path.parts) == 0 {
		low := l.valuesOf(keys[0])[0]
		high := l.valuesOf(keys[len(keys)-1])[0]
		scan.Where = []engine.Condition{{Column: columns[0], Ranges: []engine.Range{{Low: low, High: high}}}}
		return scan
	}
	end := row.PrefixEnd
	if path.index == nil && len(path.parts) == len(def.PrimaryKey) {
		end = row.Successor
	}
	for _, p := range keys {
		prefix := path.appendPrefix([]byte{}, def, l.valuesOf(p))
		scan.Spans = append(scan.Spans, row.Span{Low: prefix, High: end(prefix)})
	}
	slices.SortFunc(scan.Spans, func(a, b row.Span) int { return bytes.Compare(a.Low, b.Low) })
	scan.Spans = slices.CompactFunc(scan.Spans, func(a, b row.Span) bool { return bytes.Equal(a.Low, b.Low) })
	return scan
}

// keyPath is a key of a table that starts with columns of a link.
type keyPath struct {
	index *schema.Index // Nil for the primary key.
	parts []int         // For each of those columns, its place in the link.
}

// choosePath returns the key that starts with the most of the columns, perhaps none.
func choosePath(def *schema.Table, columns []schema.ColumnID) (best keyPath) {
	for _, id := range def.PrimaryKey {
		if !best.extend(columns, id) {
			break
		}
	}
	for _, x := range def.Indexes {
		path := keyPath{index: x}
		for _, c := range x.Columns {
			if !path.extend(columns, c.Column) {
				break
			}
		}
		if len(path.parts) > len(best.parts) {
			best = path
		}
	}
	return best
}

func (p *keyPath) extend(columns []schema.ColumnID, id schema.ColumnID) bool {
	place := slices.Index(columns, id)
	if place >= 0 {
		p.parts = append(p.parts, place)
	}
	return place >= 0
}

func (p *keyPath) appendPrefix(key []byte, def *schema.Table, values []types.Value) []byte {
	for part, place := range p.parts {
		if p.index == nil {
			key = row.AppendKeyPart(key, def, part, values[place])
		} else {
			c := p.index.Columns[part]
			key = row.AppendIndexPart(key, def.TypeOf(c.Column), c.Descending, values[place])
		}
	}
	return key
}
