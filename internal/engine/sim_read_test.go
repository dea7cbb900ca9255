package engine

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func (m *model) read() {
	c := m.writing()
	if i := m.rng.IntN(len(m.readers) + 1); i < len(m.readers) {
		c = m.readers[i]
	}
	if len(m.past) > 0 && m.chance(3) {
		m.readPast()
		return
	}
	switch n := m.rng.IntN(10); {
	case n < 2:
		m.getRow(c, m.randomID())
	case n < 4:
		m.getValue(c, m.randomKey())
	case n < 6:
		m.walk(c)
	case n < 9:
		m.scan(c)
	default:
		c.finishReads()
	}
}

// makePopular reads some rows and values until the placer pins those that are cold.
func (m *model) makePopular() {
	var ids []int64
	var keys [][]byte
	for range 12 {
		ids, keys = append(ids, m.randomID()), append(keys, m.randomKey())
	}
	c := m.begin(TxOptions{ReadOnly: true})
	for range 2 {
		for range 3 {
			for i := range ids {
				m.getRow(c, ids[i])
				m.getValue(c, keys[i])
			}
		}
		m.must(m.e.store.Place(m.Context(), true))
	}
	m.closeClient(c)
}

func (m *model) getRow(c *client, id int64) {
	var got types.Batch
	m.must(m.statement(c, func(st *Statement) error {
		return st.Get(m.table(st), row.AppendInt(nil, id), c.sees.stored(c.sees.columns()...), &got)
	}))
	m.must(sameLines(batchLines(&got), c.sees.query(c.sees.columns(), func(r modelRow) bool { return r[colID].Int == id })))
}

func (m *model) getValue(c *client, key []byte) {
	want, exists := c.sees.bucket[string(key)]
	got, err := m.bucket(c).Get(key)
	if !exists && !errors.Is(err, ErrNotFound) || exists && (err != nil || !bytes.Equal(got, want)) {
		m.Fatalf("Get(%q) = %d bytes, %v; want %d bytes, exists: %v", key, len(got), err, len(want), exists)
	}
	if exists {
		offset, part := m.rng.IntN(len(want)+2), make([]byte, m.rng.IntN(len(want)+2))
		n, size, err := m.bucket(c).ReadAt(key, part, int64(offset))
		wantPart := want[min(offset, len(want)):min(offset+len(part), len(want))]
		if !bytes.Equal(part[:n], wantPart) || int(size) != len(want) || (err != nil) != (n < len(part)) || err != nil && !errors.Is(err, io.EOF) {
			m.Fatalf("ReadAt(%q, %d bytes, %d) = %d, %d, %v", key, len(part), offset, n, size, err)
		}
	}
}

// scan starts a random query, and may leave the rest of it for much later.
func (m *model) scan(c *client) {
	st, err := c.tx.Statement(m.Context())
	m.must(err)
	t := m.table(st)
	scan := Scan{Columns: slices.DeleteFunc(c.sees.columns(), func(schema.ColumnID) bool { return m.chance(2) })}
	match := func(modelRow) bool { return true }
	if i := m.rng.IntN(len(t.Def.Indexes) + 2); i <= len(t.Def.Indexes) {
		if i < len(t.Def.Indexes) {
			scan.Index = t.Def.Indexes[i]
		}
		scan.Spans, match = m.randomSpans(t.Def, scan.Index)
	}
	want := c.sees.query(scan.Columns, match)

	scan.Columns = c.sees.stored(scan.Columns...)
	scanner, err := st.ScanVersions(t, scan, c.period)
	m.must(err)
	var got []string
	next := func() bool {
		batch, err := scanner.Next()
		if m.must(err); batch != nil {
			got = append(got, batchLines(batch)...)
		}
		return batch != nil
	}
	finish := func() {
		for next() {
		}
		st.Close()
		if err := sameLines(got, want); err != nil {
			m.Fatalf("scan of columns %v by index %+v: %v", scan.Columns, scan.Index, err)
		}
	}
	if m.chance(2) {
		finish()
		return
	}
	if m.chance(2) {
		next()
	}
	c.pending = append(c.pending, finish)
}

// randomSpans returns two ranges of the first key column, and what they mean.
func (m *model) randomSpans(def *schema.Table, x *schema.Index) ([]row.Span, func(modelRow) bool) {
	first := schema.IndexColumn{Column: colID}
	if x != nil {
		first = x.Columns[0]
	}
	var bounds [4]int64
	for i := range bounds {
		if bounds[i] = m.randomID(); first.Column == colGroup {
			bounds[i] = m.rng.Int64N(11)
		}
	}
	slices.Sort(bounds[:])
	key := func(i int) []byte {
		switch {
		case x == nil:
			return row.AppendInt(nil, bounds[i])
		case first.Descending:
			return row.PrefixEnd(row.AppendIndexPart(nil, def.TypeOf(first.Column), true, types.IntValue(bounds[3-i])))
		default:
			return row.AppendIndexPart(nil, def.TypeOf(first.Column), false, types.IntValue(bounds[i]))
		}
	}
	return []row.Span{{Low: key(0), High: key(1)}, {Low: key(2), High: key(3)}}, func(r modelRow) bool {
		v := r[first.Column]
		return v.Valid && (bounds[0] <= v.Int && v.Int < bounds[1] || bounds[2] <= v.Int && v.Int < bounds[3])
	}
}

// walk moves a cursor to and fro, with writes and freezes in between.
func (m *model) walk(c *client) {
	cursor := Cursor{Bucket: m.bucket(c)}
	defer cursor.Close()
	keys := slices.Sorted(maps.Keys(c.sees.bucket))
	at, forward := len(keys)-1, m.chance(2)
	var ok bool
	if m.chance(4) {
		ok = cursor.Last()
	} else {
		from := m.randomKey()
		ok = cursor.Seek(from)
		at, _ = slices.BinarySearch(keys, string(from))
	}
	for range 40 {
		if m.must(cursor.Err()); ok != (0 <= at && at < len(keys)) {
			m.Fatalf("the cursor is on a key: %v, at position %d of %d", ok, at, len(keys))
		} else if !ok {
			return
		}
		key := keys[at]
		if string(cursor.Key()) != key || !bytes.Equal(cursor.Value(), c.sees.bucket[key]) {
			m.Fatalf("the cursor is on %q with %d bytes (%v), want %q", cursor.Key(), len(cursor.Value()), cursor.Err(), key)
		}
		switch n := m.rng.IntN(300); {
		case n == 0:
			m.must(m.e.Vacuum(m.Context(), "kv", true))
		case n < 30:
			forward = !forward
		case n < 60 && c == m.writer:
			other := []byte(keys[min(max(at+m.rng.IntN(5)-2, 0), len(keys)-1)])
			m.must(cursor.Bucket.Delete(other))
			delete(c.sees.bucket, string(other))
			other, value := append(other, 'x')[:len(other)+m.rng.IntN(2)], m.randomBytes()
			m.must(cursor.Bucket.Put(other, value))
			c.sees.bucket[string(other)] = value
			keys = slices.Sorted(maps.Keys(c.sees.bucket))
		}
		var present bool
		if at, present = slices.BinarySearch(keys, key); !forward {
			at--
		} else if present {
			at++
		}
		ok = cursor.Step(forward)
	}
}

// compareAll reads the table, through each index too, and the bucket.
func (m *model) compareAll(c *client) error {
	err := m.statement(c, func(st *Statement) error {
		t := m.table(st)
		extra, _ := t.Def.Find("extra")
		if max(extra, 0) != c.sees.extra {
			return fmt.Errorf("the extra column is %d, want %d", extra, c.sees.extra)
		}
		if len(t.Def.Indexes) != len(c.sees.indexes) {
			return fmt.Errorf("%d indexes, want %v", len(t.Def.Indexes), c.sees.indexes)
		}
		for _, x := range append([]*schema.Index{nil}, t.Def.Indexes...) {
			columns := c.sees.columns()
			if x != nil {
				columns = []schema.ColumnID{colID, x.Columns[0].Column}
			}
			got, err := scanLines(st, t, Scan{Columns: c.sees.stored(columns...), Index: x})
			if m.must(err); x != nil && !c.sees.indexes[x.Name] {
				return fmt.Errorf("index %s should not exist", x.Name)
			}
			if err := sameLines(got, c.sees.query(columns, func(modelRow) bool { return true })); err != nil {
				return fmt.Errorf("by index %+v: %w", x, err)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	got, cursor := map[string][]byte{}, Cursor{Bucket: m.bucket(c)}
	defer cursor.Close()
	for ok := cursor.Seek(nil); ok; ok = cursor.Step(true) {
		got[string(cursor.Key())] = bytes.Clone(cursor.Value())
	}
	if m.must(cursor.Err()); !maps.EqualFunc(got, c.sees.bucket, bytes.Equal) {
		return fmt.Errorf("the bucket differs: %d keys, want %d", len(got), len(c.sees.bucket))
	}
	return nil
}

// readPast asks for the database as it was after some earlier commit.
func (m *model) readPast() {
	then, today := m.past[m.rng.IntN(len(m.past))], m.committed()
	at := time.UnixMicro(then.at)
	if m.history != schema.Forever && m.now().Sub(at) > m.history {
		tx, err := m.e.Begin(TxOptions{AsOf: at})
		m.must(err)
		wantCode(m.T, m.bucket(&client{tx: tx}).Open(), dberr.SnapshotTooOld, "oldest time available")
		m.must(tx.Rollback())
		return
	}
	c := m.begin(TxOptions{AsOf: at})
	c.sees, c.period = then.withExtra(today.extra, today.missing), Period{Kind: AsOf, From: then.at}
	m.getValue(c, m.randomKey())
	m.walk(c)
	m.scan(c)
	// The scan may stay half read until its versions have expired.
	if m.travellers = append(m.travellers, c); len(m.travellers) > m.rng.IntN(3) {
		m.closeClient(m.travellers[0])
		m.travellers = m.travellers[1:]
	}
}
