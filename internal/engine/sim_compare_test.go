package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/schema"
)

// compareAll reads the tables, through each index too, and the bucket.
func (m *simulator) compareAll(c *client) error {
	return m.statement(c, func(st *Statement) error {
		tables := st.Tables()
		if len(tables) != len(c.sees.tables)+min(len(c.sees.tables), 1) { // The bucket comes with the first.
			return fmt.Errorf("%d tables and buckets, want the tables %v", len(tables), slices.Collect(maps.Keys(c.sees.tables)))
		}
		for _, table := range tables {
			var err error
			if t := c.sees.tables[table.Def.Name]; t != nil {
				err = m.compareTable(st, table, t)
			} else {
				err = m.compareBucket(c)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", table.Def.Name, err)
			}
		}
		return nil
	})
}

func (m *simulator) compareTable(st *Statement, table *Table, t *tableState) error {
	extra, _ := table.Def.Find("extra")
	if missing := table.Def.Columns[max(extra, 0)].Missing; max(extra, 0) != t.extra || missing.Valid && missing.Int != t.missing.Int { // A rewrite leaves none.
		return fmt.Errorf("the extra column is %d, want %d, added in step %d", extra, t.extra, t.missing.Int)
	}
	unknown := func(x *schema.Index) bool { return !t.indexes[strings.TrimPrefix(x.Name, t.name+"_")] }
	if len(table.Def.Indexes) != len(t.indexes) || slices.ContainsFunc(table.Def.Indexes, unknown) {
		return fmt.Errorf("%d indexes, want %v", len(table.Def.Indexes), t.indexes)
	}
	for _, x := range keyedIndexes(table.Def) {
		columns := t.columns()
		if x != nil {
			columns = []schema.ColumnID{colID, x.Columns[0].Column}
		}
		got, err := scanLines(st, table, Scan{Columns: t.stored(columns...), Index: x})
		m.must(err)
		if err := sameLines(got, t.query(columns, everyRow)); err != nil {
			return fmt.Errorf("by index %+v: %w", x, err)
		}
	}
	return nil
}

func (m *simulator) compareBucket(c *client) error {
	got, cursor := map[string][]byte{}, Cursor{Bucket: m.bucket(c)}
	defer cursor.Close()
	for ok := cursor.Seek(nil); ok; ok = cursor.Step(true) {
		got[string(cursor.Key())] = bytes.Clone(cursor.Value())
	}
	if m.must(cursor.Err()); !maps.EqualFunc(got, c.sees.bucket, bytes.Equal) {
		return fmt.Errorf("it differs: %d keys, want %d", len(got), len(c.sees.bucket))
	}
	return nil
}

// comparePast reads all of the table and the bucket as they were, unless that has expired.
func (m *simulator) comparePast(then state) {
	if m.hasExpired(then) {
		return
	}
	c := m.travel(then)
	t := c.sees.tables["t"]
	m.must(m.onTable(c, t, func(st *Statement, table *Table) error {
		scanner, err := st.ScanVersions(table, Scan{Columns: t.stored(t.columns()...)}, c.period)
		m.must(err)
		var got []string
		for {
			batch, err := scanner.Next()
			if batch == nil {
				return cmp.Or(err, sameLines(got, t.query(t.columns(), everyRow)))
			}
			got = append(got, batchLines(batch)...)
		}
	}))
	m.must(m.compareBucket(c))
	m.closeReader(c)
}
