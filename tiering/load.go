package tiering

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Load writes new rows straight into runs that nobody else knows of, and holds no
// lock meanwhile. Its steps are [Load.Add], [Load.Seal] and [Load.Join], and after
// its transaction has ended, either way, [Load.Close]. After an error it can only
// be closed.
type Load struct {
	st      Statement
	table   *Table
	indexes []*schema.Index // The local indexes of its runs.

	runs  []*lsm.Run // Disjoint, and in key order.
	out   *lsm.Writer
	rows  uint32 // In out,
	input int64  // and their size.
	last  []byte // The last key that was written, which may be empty,
	begun bool   // if there is one.

	// unsorted takes every row from the first whose key does not ascend.
	unsorted *extsort.Sorter
	least    []byte // Of its keys.
	uniques  []loadedEntries

	key, payload, entry []byte
	releaseRuns         func()
}

// loadedEntries is what a load adds to a unique index: entry keys, with row keys.
type loadedEntries struct {
	*index
	sorter *extsort.Sorter
}

// NewLoad starts a load. To end with [Load.Join], the statement must be its transaction's last.
func (st Statement) NewLoad(t *Table) *Load {
	l := &Load{st: st, table: t, indexes: t.indexesInUse()}
	for _, x := range t.indexes {
		if x.Unique {
			l.uniques = append(l.uniques, loadedEntries{index: x})
		}
	}
	for i := range l.uniques {
		l.uniques[i].sorter = st.store.NewSorter()
	}
	return l
}

// indexesInUse returns the table's indexes, and the dropped ones that older views
// still look for in every run.
func (t *Table) indexesInUse() []*schema.Index {
	t.storage.moves.Lock()
	defer t.storage.moves.Unlock()
	return slices.DeleteFunc(t.storage.indexDefs(), func(x *schema.Index) bool {
		// It belongs to a later definition, under which the load cannot commit.
		return slices.ContainsFunc(x.Columns, func(c schema.IndexColumn) bool { return int(c.Column) >= len(t.Def.Columns) })
	})
}

// CheckRow refuses a new row for what its values alone tell, and reports whether a
// [Load] can take it. One with large values needs [Statement.Insert].
func (st Statement) CheckRow(t *Table, values []types.Value) (loadable bool, err error) {
	loadable = true
	for i, v := range values {
		if !v.Valid && t.Def.Columns[i].NotNull {
			return false, checkChanges(t, st.everyColumn(values))
		}
		loadable = loadable && !isLarge(t.Def, schema.ColumnID(i), v)
	}
	return loadable, nil
}

// Add takes a row that [Statement.CheckRow] found loadable.
func (l *Load) Add(values []types.Value) error {
	t := l.table
	if len(t.Def.PrimaryKey) == 0 {
		l.key = row.AppendInt(l.key[:0], int64(t.storage.rows.NextNumber()))
	} else {
		l.key = row.AppendKey(l.key[:0], t.Def, values)
	}
	l.payload = (&row.Row{Values: values}).AppendPayload(l.payload[:0], t.Def)
	if len(l.key) > mvcc.MaxKeySize || len(l.payload) > mvcc.MaxPayloadSize {
		return l.st.Insert(t, values) // It words the refusal.
	}
	if err := cmp.Or(checkPastKey(t, l.key), l.addEntries(values)); err != nil {
		return err
	}
	l.st.Counts.WrittenBytes += int64(len(l.key) + len(l.payload))
	if l.unsorted == nil {
		if !l.begun || bytes.Compare(l.key, l.last) > 0 {
			return l.write(l.key, l.payload)
		}
		if err := l.finishRun(); err != nil {
			return err
		}
		l.unsorted, l.least = l.st.store.NewSorter(), bytes.Clone(l.key)
	}
	if bytes.Compare(l.key, l.least) < 0 {
		l.least = append(l.least[:0], l.key...)
	}
	return l.unsorted.Add(l.key, l.payload)
}

// addEntries makes sure that the row's entries will fit if it ever thaws, and
// notes those that must be unique.
func (l *Load) addEntries(values []types.Value) error {
	uniques := l.uniques
	for x := range keyed(l.table.indexes) {
		e, unique := x.entryFor(l.entry, l.table.Def, l.key, values)
		l.entry = e.key
		err := l.table.checkEntry(x, e, l.key)
		if unique && err == nil {
			err = uniques[0].sorter.Add(e.key, l.key)
		}
		if err != nil {
			return err
		}
		if x.Unique {
			uniques = uniques[1:]
		}
	}
	return nil
}

// write adds the next row in key order. Its stamp is not known yet.
func (l *Load) write(key, payload []byte) (err error) {
	s := l.st.store
	if l.out == nil {
		if l.out, err = s.Cold.NewWriter(s.newRunID(), l.table.Def, l.indexes); err != nil {
			return err
		}
	}
	if err := l.out.Add(key, 0, payload); err != nil {
		return err
	}
	l.last, l.begun = append(l.last[:0], key...), true
	l.rows++
	if l.input += int64(len(key) + len(payload)); !l.table.storage.runIsFull(l.rows, l.input) && !l.out.Full() {
		return nil
	}
	return l.finishRun()
}

func (l *Load) finishRun() error {
	if l.out == nil {
		return nil
	}
	run, err := l.out.Finish()
	if err == nil {
		run.Input = l.input
		l.runs, l.out, l.rows, l.input = append(l.runs, run), nil, 0, 0
	}
	return err
}

// Seal writes the rest of the runs, and fails if the load holds a key or a unique
// value twice.
func (l *Load) Seal() error {
	if l.unsorted != nil {
		if err := l.writeUnsorted(); err != nil {
			return err
		}
	}
	if err := l.finishRun(); err != nil {
		return err
	}
	for _, x := range l.uniques {
		if err := l.checkDistinct(x); err != nil {
			return err
		}
	}
	return nil
}

func (l *Load) writeUnsorted() error {
	if err := l.takeBackRuns(); err != nil {
		return err
	}
	def := l.table.Def
	l.begun = false
	err := l.unsorted.Sorted(func(key, payload []byte) error {
		if l.begun && bytes.Equal(key, l.last) {
			var r row.Row
			err := r.Decode(def, key, payload)
			return cmp.Or(err, duplicateKey(def, r.Values))
		}
		return cmp.Or(l.st.Context.Err(), l.write(key, payload))
	})
	return errors.Join(err, l.unsorted.Close())
}

// takeBackRuns hands the sorter the rows of the runs that its keys reach into.
func (l *Load) takeBackRuns() error {
	kept := runAtOrAfter(l.runs, l.least)
	set := new(lsm.Set).Replace(nil, allAlive(l.runs[kept:]))
	rows := coldCursor{def: l.table.Def, upTo: math.MaxUint64}
	defer rows.close()
	err := rows.seek(&set, nil, true)
	for err == nil && rows.head() != nil {
		var payload []byte
		if payload, err = rows.readPayload(); err == nil {
			err = cmp.Or(l.st.Context.Err(), l.unsorted.Add(rows.head().key, payload), rows.next())
		}
	}
	l.st.store.doom(l.runs[kept:]...)
	l.runs = l.runs[:kept]
	return err
}

func (l *Load) checkDistinct(x loadedEntries) error {
	def := l.table.Def
	var last []byte
	return x.sorter.Sorted(func(key, _ []byte) error {
		if bytes.Equal(key, last) {
			values := make([]types.Value, len(def.Columns))
			_, err := x.decodeEntry(def, key, nil, values)
			return cmp.Or(err, duplicateEntry(def, x.Index, values))
		}
		last = append(last[:0], key...)
		return l.st.Context.Err()
	})
}

// Close gives up whatever was not published. Files that it fails to remove go at
// the next opening. It may be called again.
func (l *Load) Close() {
	if l.table == nil {
		return
	}
	if l.releaseRuns != nil {
		l.releaseRuns()
	}
	if l.out != nil {
		l.out.Abort()
	}
	if l.unsorted != nil {
		_ = l.unsorted.Close()
	}
	for _, x := range l.uniques {
		_ = x.sorter.Close()
	}
	l.st.store.doom(l.runs...)
	*l = Load{}
}
