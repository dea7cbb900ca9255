package exec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// linkList is the values of one foreign key that one pass of writes has touched,
// in the child or in the parent. A pair's key is the values in the form of an index
// key. Its value is the values packed and, where a parent's key changed, the new ones.
type linkList struct {
	pairList
	link    *schema.ForeignKey
	def     *schema.Table     // The table that was written,
	columns []schema.ColumnID // and its side of the link.

	key, packed []byte
	values      []types.Value
	found       types.Batch
}

func newLinkList(r *run, link *schema.ForeignKey, def *schema.Table, columns []schema.ColumnID) *linkList {
	return &linkList{pairList: pairList{run: r}, link: link, def: def, columns: columns}
}

// note adds the values of a row, unless one is NULL: those name nothing. Rows are
// indexed by column, and next may be nil.
func (l *linkList) note(values, next []types.Value) error {
	l.key, l.packed = l.key[:0], l.packed[:0]
	for part, id := range l.columns {
		if !values[id].Valid {
			return nil
		}
		l.key, l.packed = l.appendPart(l.key, part, values[id]), appendPacked(l.packed, values[id])
	}
	for i := 0; i < len(l.columns) && next != nil; i++ {
		l.packed = appendPacked(l.packed, next[l.columns[i]])
	}
	return l.add(l.key, l.packed)
}

// appendPart gives the same bytes on both sides of the link, whose types are alike.
func (l *linkList) appendPart(key []byte, part int, v types.Value) []byte {
	return row.AppendIndexPart(key, l.def.TypeOf(l.columns[part]), false, v)
}

// keyOf returns the key of a row whose first columns are either side of the link.
func (l *linkList) keyOf(b *types.Batch, i int) []byte {
	l.key = l.key[:0]
	for part := range l.columns {
		l.key = l.appendPart(l.key, part, b.Columns[part].Value(i))
	}
	return l.key
}

// valuesOf unpacks a pair. The result lasts until the next call.
func (l *linkList) valuesOf(p pair) []types.Value {
	l.values = unpack(l.values, p.value)
	return l.values
}

// differs reports whether two rows, of which either may be nil, hold different keys.
func (l *linkList) differs(a, b []types.Value) bool {
	return a == nil || b == nil || slices.ContainsFunc(l.columns, func(id schema.ColumnID) bool {
		return a[id].Valid != b[id].Valid || a[id].Valid && l.def.TypeOf(id).Compare(a[id], b[id]) != 0
	})
}

// describe writes (a, b)=(1, x), as PostgreSQL does.
func (l *linkList) describe(p pair) string {
	var names, texts []string
	for part, id := range l.columns {
		c := l.def.Columns[id]
		names, texts = append(names, c.Name), append(texts, fmt.Sprintf("%.80s", c.Type.AppendText(nil, l.valuesOf(p)[part])))
	}
	return "(" + strings.Join(names, ", ") + ")=(" + strings.Join(texts, ", ") + ")"
}

// linkLog is what one pass of writes to a table leaves for foreign keys to do. A
// pass writes no row twice. The log is nil where the writes can break no key.
type linkLog struct {
	*run
	named   []*linkList // By outgoing key: what new or changed rows refer to.
	lost    []*linkList // By incoming key: what rows no longer offer.
	carried []*linkList // By outgoing key: what rows refer to that may have another primary key.
	deletes bool        // The lost keys' rows are gone, not changed.
	next    []types.Value
}

func newLinkLog(r *run, def *schema.Table, links plan.Links) *linkLog {
	if len(links.Columns) == 0 {
		return nil
	}
	log := &linkLog{run: r}
	for _, link := range links.Outgoing {
		log.named = append(log.named, newLinkList(r, link, def, link.Columns))
	}
	for _, link := range links.Incoming {
		log.lost = append(log.lost, newLinkList(r, link, def, link.ParentColumns))
	}
	for _, link := range links.Carried {
		log.carried = append(log.carried, newLinkList(r, link, def, link.Columns))
	}
	return log
}

// note records the write of a row. old is nil for an insertion, next for a deletion.
func (log *linkLog) note(old, next []types.Value) error {
	if log == nil {
		return nil
	}
	log.deletes = next == nil
	for _, l := range log.named {
		if l.differs(old, next) {
			if err := l.note(next, nil); err != nil {
				return err
			}
		}
	}
	for _, l := range log.carried {
		if err := l.note(next, nil); err != nil {
			return err
		}
	}
	for _, l := range log.lost {
		if l.differs(old, next) {
			if err := l.note(old, next); err != nil {
				return err
			}
		}
	}
	return nil
}

// noteChanges records the update of a row or, without changes, its deletion.
func (log *linkLog) noteChanges(old []types.Value, changes []engine.Change) error {
	if log == nil || changes == nil {
		return log.note(old, nil)
	}
	log.next = append(log.next[:0], old...)
	for _, c := range changes {
		log.next[c.Column] = c.Value
	}
	return log.note(old, log.next)
}

// enforcedAfter returns write, followed by what the log then calls for.
func (log *linkLog) enforcedAfter(write operator) operator {
	if log == nil {
		return write
	}
	return &enforced{write, log}
}

type enforced struct {
	write operator
	log   *linkLog
}

func (e *enforced) open() error {
	for _, l := range e.log.named {
		l.reset()
	}
	for _, l := range e.log.lost {
		l.reset()
	}
	for _, l := range e.log.carried {
		l.reset()
	}
	return e.write.open()
}

func (e *enforced) next() (*types.Batch, error) {
	b, err := e.write.next()
	if b == nil && err == nil {
		err = e.log.enforce()
	}
	return b, err
}

// oldRow picks what constraints need from a row that UPDATE or DELETE has read.
type oldRow struct {
	columns []schema.ColumnID
	from    []int // The position of each in the input.
	values  []types.Value
}

func newOldRow(t *plan.Table, columns []schema.ColumnID, layout []*expr.Column) oldRow {
	return oldRow{columns, positions(t.Columns(columns), layout), make([]types.Value, len(t.Def.Columns))}
}

// of returns the values, indexed by column.
func (o *oldRow) of(one expr.Rows) []types.Value {
	for i, id := range o.columns {
		o.values[id] = one.Batch.Columns[o.from[i]].Value(int(one.Selected[0]))
	}
	return o.values
}

// spread puts row i of a batch of the given columns into values, indexed by column.
func spread(values []types.Value, columns []schema.ColumnID, b *types.Batch, i int) {
	for position, id := range columns {
		values[id] = b.Columns[position].Value(i)
	}
}
