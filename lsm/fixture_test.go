package lsm

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

func testConfig(fs disk.FS) Config {
	return Config{FS: fs, Dir: "/db/cold", ID: disk.DatabaseID{1}, Memory: 16 << 20, Logger: slog.New(slog.DiscardHandler)}
}

func mustSucceed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustFail(t testing.TB, err error, want dberr.Code) {
	t.Helper()
	if dberr.CodeOf(err) != want {
		t.Fatalf("got error %v with code %q, want code %s", err, dberr.CodeOf(err), want)
	}
}

// mustOpen calls Create or Open, and closes the store when the test ends.
func mustOpen(t testing.TB, open func(Config) (*Store, error), c Config) *Store {
	t.Helper()
	s, err := open(c)
	mustSucceed(t, err)
	t.Cleanup(func() { mustSucceed(t, s.Close()) })
	return s
}

// sample is the rows of a run, plainly.
type sample struct {
	table *schema.Table
	rows  []sampleRow
}

type sampleRow struct {
	row.Row
	key, payload []byte
	stamp        types.Stamp
}

func tableOf(primaryKey []schema.ColumnID, kinds ...types.Kind) *schema.Table {
	t := &schema.Table{Name: "t", PrimaryKey: primaryKey}
	for i, kind := range kinds {
		t.Columns = append(t.Columns, schema.Column{Name: fmt.Sprint("c", i), Type: types.Type{Kind: kind}})
	}
	return t
}

func addIndex(t *schema.Table, columns ...schema.ColumnID) *schema.Index {
	x := &schema.Index{ID: schema.ID(100 + len(t.Indexes))}
	for _, id := range columns {
		x.Columns = append(x.Columns, schema.IndexColumn{Column: id})
	}
	t.Indexes = append(t.Indexes, x)
	return x
}

// add appends a row. Without a primary key, its key is its position.
func (s *sample) add(stamp types.Stamp, r row.Row) {
	key := row.AppendKey(nil, s.table, r.Values)
	if len(s.table.PrimaryKey) == 0 {
		key = row.AppendInt(nil, int64(len(s.rows)))
	}
	s.rows = append(s.rows, sampleRow{r, key, r.AppendPayload(nil, s.table), stamp})
}

func (s *sample) sort() {
	slices.SortStableFunc(s.rows, func(a, b sampleRow) int { return bytes.Compare(a.key, b.key) })
	s.rows = slices.CompactFunc(s.rows, func(a, b sampleRow) bool { return bytes.Equal(a.key, b.key) })
}

func (s *sample) write(store *Store, id RunID) (*Run, error) {
	w, err := store.NewWriter(id, s.table, s.table.Indexes)
	if err != nil {
		return nil, err
	}
	defer w.Abort()
	for i := range s.rows {
		if err := w.Add(s.rows[i].key, s.rows[i].stamp, s.rows[i].payload); err != nil {
			return nil, err
		}
	}
	return w.Finish()
}

func (s *sample) mustWrite(t testing.TB, store *Store, id RunID) *Run {
	t.Helper()
	run, err := s.write(store, id)
	mustSucceed(t, err)
	return run
}

func (r *sampleRow) value(id schema.ColumnID) types.Value {
	switch {
	case id == schema.KeyColumn:
		return types.BytesValue(r.key)
	case id == schema.StampColumn:
		return types.IntValue(int64(r.stamp))
	case id == schema.OutlineColumn:
		return types.Value{Valid: len(r.Outline) > 0, Bytes: r.Outline}
	case int(id) >= len(r.Values):
		return types.Value{}
	default:
		return r.Values[id]
	}
}

func allColumns(t *schema.Table) []schema.ColumnID {
	ids := []schema.ColumnID{schema.KeyColumn, schema.StampColumn, schema.OutlineColumn}
	for i := range t.Columns {
		ids = append(ids, schema.ColumnID(i))
	}
	return ids
}

// smallSample has a part of each kind, and several blocks.
func smallSample(rows int) *sample {
	s := &sample{table: tableOf([]schema.ColumnID{0}, types.Text, types.Int8, types.Text, types.Bytea, types.Vector)}
	s.table.Columns[4].Type.Length = 2
	addIndex(s.table, 2)
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range rows {
		values := []types.Value{
			types.TextValue(fmt.Sprintf("key%06d", 3*i)), types.IntValue(rng.Int64()),
			types.TextValue(fmt.Sprint("city", i%7)), {}, types.BytesValue(randomBytes(rng, 8)),
		}
		if i%100 == 0 {
			values[3] = types.BytesValue(randomBytes(rng, maxInline+1))
		}
		s.add(types.StampAt(int64(i/50)), row.Row{Values: values})
	}
	return s
}

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32() >> (rng.UintN(3) * 15)) // Often small, zero included.
	}
	return b
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// randomSample draws a schema, and for each column one of the shapes that the
// encodings tell apart.
func randomSample(rng *rand.Rand) *sample {
	t := tableOf(pick(rng, nil, []schema.ColumnID{0}, []schema.ColumnID{1, 0}))
	for i := range 2 + rng.IntN(5) {
		typ := types.Type{Kind: pick(rng, types.Int8, types.Int8, types.Text, types.Text, types.Float8)}
		if i >= 2 && rng.IntN(5) == 0 {
			typ = types.Type{Kind: types.Vector, Length: pick[int32](rng, 0, 3, 100)}
		}
		t.Columns = append(t.Columns, schema.Column{Type: typ})
	}
	addIndex(t, 1)
	addIndex(t, 0, 1).Columns[0].Descending = true
	shapes := make([]func(int) types.Value, len(t.Columns))
	for i, c := range t.Columns {
		shapes[i] = randomShape(rng, c.Type)
		if !slices.Contains(t.PrimaryKey, schema.ColumnID(i)) {
			shapes[i] = withNulls(rng, shapes[i])
		}
	}
	s, stamps := &sample{table: t}, randomInts(rng)
	for i := range pick(rng, 1, 2, 70, 900, types.BatchRows, 9000) {
		var r row.Row
		for _, shape := range shapes {
			r.Values = append(r.Values, shape(i))
		}
		if rng.IntN(300) == 0 {
			r.Outline = randomBytes(rng, pick(rng, 10, 3000))
		}
		s.add(types.Stamp(stamps(i))&math.MaxInt64, r)
	}
	s.sort()
	return s
}

func withNulls(rng *rand.Rand, shape func(int) types.Value) func(int) types.Value {
	share, streak := pick(rng, 0, 0, 0.01, 0.5, 1), pick(rng, 0, 0, 2500)
	return func(i int) types.Value {
		if rng.Float64() < share || streak > 0 && i/streak%2 == 0 {
			return types.Value{}
		}
		return shape(i)
	}
}

func randomInts(rng *rand.Rand) func(int) int64 {
	base, shift := int64(rng.Uint64())>>rng.UintN(64), rng.UintN(64)
	return pick(rng,
		func(int) int64 { return base },
		func(i int) int64 { return base + int64(i) },
		func(i int) int64 { return int64(i)*1000 - 5000 + rng.Int64N(900) },
		func(int) int64 { return base + 3_600_000_000*rng.Int64N(100) },
		func(int) int64 { return base + int64(rng.Uint64()>>shift) },
		func(int) int64 { return rng.Int64N(1000) },
		func(int) int64 { return pick(rng, math.MinInt64, base, -1, math.MaxInt64) },
	)
}

func randomShape(rng *rand.Rand, typ types.Type) func(int) types.Value {
	if typ.Class() != types.ClassBytes {
		ints := randomInts(rng)
		return func(i int) types.Value { return types.IntValue(ints(i)) }
	}
	shape := pick(rng,
		func(int) []byte { return []byte(pick(rng, "", "JFK", "EWR", "a\x00b")) },
		func(i int) []byte { return fmt.Appendf(nil, "customer-%012d", 7*i) },
		func(i int) []byte { return row.AppendInt(make([]byte, i/5000), int64(i)) },
		func(int) []byte { return randomBytes(rng, rng.IntN(60)) },
		func(int) []byte { return randomBytes(rng, rng.IntN(500)/499*maxInline+rng.IntN(3)) },
	)
	return func(i int) types.Value {
		if typ.Length > 0 && rng.IntN(100) > 0 {
			return types.BytesValue(randomBytes(rng, 4*int(typ.Length)))
		}
		return types.BytesValue(shape(i))
	}
}
