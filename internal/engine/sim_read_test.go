package engine

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func (m *simulator) read() {
	c := m.writing()
	if i := m.rng.IntN(len(m.readers) + 1); i < len(m.readers) {
		c = m.readers[i]
	}
	if m.chance(4) && len(m.past) > 0 {
		m.readPast()
		return
	}
	switch n := m.rng.IntN(12); {
	case n < 3:
		m.getRow(c, m.anyTable(c), m.randomID())
	case n < 5:
		m.getValue(c, m.randomKey())
	case n < 7:
		m.walk(c)
	case n < 10:
		m.scan(c)
	case n < 11:
		m.search(c)
	default:
		c.finishReads()
	}
}

// makePopular reads some rows and values until the placer pins those that are cold.
func (m *simulator) makePopular() {
	var ids []int64
	var keys [][]byte
	for range 12 {
		ids, keys = append(ids, m.randomID()), append(keys, m.randomKey())
	}
	c := m.begin(TxOptions{ReadOnly: true})
	for range 2 {
		for range 3 {
			for i := range ids {
				m.getRow(c, c.sees.tables["t"], ids[i])
				m.getValue(c, keys[i])
			}
		}
		m.must(m.e.store.Place(m.Context(), true))
	}
	m.closeReader(c)
}

func (m *simulator) getRow(c *client, t *tableState, id int64) {
	var got types.Batch
	m.must(m.onTable(c, t, func(st *Statement, table *Table) error {
		return st.Get(table, row.AppendInt(nil, id), t.stored(t.columns()...), &got)
	}))
	var want []string
	if r := t.rows[id]; r != nil {
		want = append(want, r.line(t.columns()))
	}
	m.answer(batchLines(&got))
	m.must(sameLines(batchLines(&got), want))
	c.read = append(c.read, item{table: t.name, id: id})
}

func (m *simulator) getValue(c *client, key []byte) {
	want, exists := c.sees.bucket[string(key)]
	got, err := m.bucket(c).Get(key)
	m.answer(crc32.ChecksumIEEE(got), err)
	if !exists && !errors.Is(err, ErrNotFound) || exists && (err != nil || !bytes.Equal(got, want)) {
		m.failf("Get(%q) = %d bytes, %v; want %d bytes, exists: %v", key, len(got), err, len(want), exists)
	}
	if c.read = append(c.read, item{key: string(key)}); exists {
		offset, part := m.rng.IntN(len(want)+2), make([]byte, m.rng.IntN(len(want)+2))
		n, size, err := m.bucket(c).ReadAt(key, part, int64(offset))
		wantPart := want[min(offset, len(want)):min(offset+len(part), len(want))]
		if !bytes.Equal(part[:n], wantPart) || int(size) != len(want) || (err != nil) != (n < len(part)) || err != nil && !errors.Is(err, io.EOF) {
			m.failf("ReadAt(%q, %d bytes, %d) = %d, %d, %v", key, len(part), offset, n, size, err)
		}
	}
}

// keyedIndexes returns nil, for the primary key, and those indexes that can be scanned.
func keyedIndexes(def *schema.Table) []*schema.Index {
	return append([]*schema.Index{nil}, slices.DeleteFunc(slices.Clone(def.Indexes), func(x *schema.Index) bool { return x.HNSW != nil })...)
}

// scan starts a random query, and may leave the rest of it for much later.
func (m *simulator) scan(c *client) {
	t := m.anyTable(c)
	st, err := c.tx.Statement(m.Context())
	m.must(err)
	table := m.table(c, st, t)
	scan, match := Scan{Columns: slices.DeleteFunc(t.columns(), func(schema.ColumnID) bool { return m.chance(2) })}, everyRow
	if !m.chance(4) {
		scan.Index = oneAmong(m.rng, keyedIndexes(table.Def)...)
		scan.Spans, match = m.randomSpans(table.Def, scan.Index)
	}
	want := t.query(scan.Columns, match)

	scan.Columns = t.stored(scan.Columns...)
	scanner, err := st.ScanVersions(table, scan, c.period)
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
			m.failf("scan of %s, columns %v, by index %+v, in %+v: %v", t.name, scan.Columns, scan.Index, c.period, err)
		}
		m.answer(strings.Join(got, ","))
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
func (m *simulator) randomSpans(def *schema.Table, x *schema.Index) ([]row.Span, func(*modelRow) bool) {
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
	return []row.Span{{Low: key(0), High: key(1)}, {Low: key(2), High: key(3)}}, func(r *modelRow) bool {
		v := r[first.Column]
		return v.Valid && (bounds[0] <= v.Int && v.Int < bounds[1] || bounds[2] <= v.Int && v.Int < bounds[3])
	}
}

// search asks for the nearest vectors. An index may miss some, but must invent none.
func (m *simulator) search(c *client) {
	t := m.anyTable(c)
	q := Nearest{Scan: Scan{Columns: []schema.ColumnID{colID}}, Column: colVector, Metric: types.L2, Query: m.randomVector(), K: 1 + m.rng.IntN(8), Ef: 4}
	distances, v := map[int64]float64{}, make([]float32, simDimensions)
	for id, r := range t.rows {
		if r[colVector].Valid {
			for i := range v {
				v[i] = math.Float32frombits(binary.LittleEndian.Uint32(r[colVector].Bytes[4*i:]))
			}
			distances[id] = ann.Distance(q.Metric, q.Query, v)
		}
	}
	want := slices.Sorted(maps.Values(distances))
	var got types.Batch
	m.must(m.onTable(c, t, func(st *Statement, table *Table) error {
		if i := slices.IndexFunc(table.Def.Indexes, func(x *schema.Index) bool { return x.HNSW != nil }); i >= 0 && !m.chance(4) {
			q.Graph = table.Def.Indexes[i]
		}
		return st.Nearest(table, &q, c.period, &got)
	}))
	if q.Graph == nil && got.Len != min(q.K, len(want)) {
		m.failf("%d of the nearest %d among %d rows", got.Len, q.K, len(want))
	}
	for i := range got.Len {
		id := got.Columns[0].Ints[i]
		if d, visible := distances[id]; !visible || q.Graph == nil && d != want[i] {
			m.failf("neighbour %d is row %d at %v; it is visible and new: %v", i, id, d, visible)
		}
		delete(distances, id)
	}
}

// walk moves a cursor to and fro, with writes and background work in between.
func (m *simulator) walk(c *client) {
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
			m.failf("the cursor is on a key: %v, at position %d of %d", ok, at, len(keys))
		} else if !ok {
			return
		}
		key := keys[at]
		if m.answer(cursor.Key()); string(cursor.Key()) != key || !bytes.Equal(cursor.Value(), c.sees.bucket[key]) {
			m.failf("the cursor is on %q with %d bytes (%v), want %q", cursor.Key(), len(cursor.Value()), cursor.Err(), key)
		}
		switch n := m.rng.IntN(300); {
		case n == 0 && len(m.running) == 0:
			m.must(m.e.Vacuum(m.Context(), "kv", true))
		case n < 10:
			m.background()
		case n < 40:
			forward = !forward
		case n < 70 && c.touched != nil:
			m.writeNear(c, keys[min(max(at+m.rng.IntN(5)-2, 0), len(keys)-1)])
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

// writeNear deletes a key, and puts it or one just after it.
func (m *simulator) writeNear(w *client, key string) {
	if next := key + oneAmong(m.rng, "", "x"); m.claim(w, item{key: key}, item{key: next}) {
		m.must(m.bucket(w).Delete([]byte(key)))
		delete(w.sees.bucket, key)
		w.written = append(w.written, item{key: key})
		m.putValue(w, []byte(next), m.randomBytes())
	}
}

// readPast asks for the database as it was after some earlier commit.
func (m *simulator) readPast() {
	then := oneAmong(m.rng, m.past...)
	if m.hasExpired(then) {
		tx, err := m.e.Begin(TxOptions{AsOf: time.UnixMicro(then.at)})
		m.must(err)
		wantCode(m.T, m.bucket(&client{tx: tx}).Open(), dberr.SnapshotTooOld, `"kv"`)
		m.must(tx.Rollback())
		return
	}
	c := m.travel(then)
	m.getValue(c, m.randomKey())
	m.walk(c)
	m.scan(c)
	m.search(c)
	m.counts["reads of the past"]++
	// The scan may stay half read until its versions have expired.
	if m.travellers = append(m.travellers, c); len(m.travellers) > m.rng.IntN(3) {
		m.closeReader(m.travellers[0])
		m.travellers = m.travellers[1:]
	}
}

func (m *simulator) hasExpired(s state) bool {
	return m.history != schema.Forever && m.now().Sub(time.UnixMicro(s.at)) > m.history
}

func (m *simulator) travel(then state) *client {
	c := m.begin(TxOptions{AsOf: time.UnixMicro(then.at)})
	c.sees, c.period = then, Period{Kind: AsOf, From: then.at}
	return c
}
