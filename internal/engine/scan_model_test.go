package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// TestScansAgainstMaps asks random questions of rows that are hot, cold, half dead
// and uncommitted, and moves them while the answers are half read.
func TestScansAgainstMaps(t *testing.T) {
	seeds, ids := 4, int64(2400)
	if invariants.Enabled {
		seeds, ids = 2, 600
	}
	for seed := range uint64(rounds(seeds)) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			m := newScanModel(t, seed, ids)
			for round := range 6 {
				m.playRound(round)
			}
		})
	}
}

// The scan model's table. Three more columns are added midway.
const (
	scanID schema.ColumnID = iota
	scanName
	scanDay
	scanScore
	scanPrice
	scanBody
)

type scanModel struct {
	testEngine
	rng     *rand.Rand
	ids     int64 // How many are in play.
	table   *Table
	rows    map[string][]types.Value // By key. They are never changed in place.
	pending []func()                 // Finishes scans that were left half read.
}

func newScanModel(t *testing.T, seed uint64, ids int64) *scanModel {
	hotSize := []int64{1 << 30, 1 << 20}[(seed+1)/2%2]
	m := &scanModel{
		testEngine: open(t, Options{FS: disk.NewMem(), Memory: 4 << 20, HotSize: hotSize, Logger: failOnLog(t)}),
		rng:        rand.New(rand.NewPCG(seed, 1)), ids: ids, rows: map[string][]types.Value{},
	}
	def := &schema.Table{Name: "t", PrimaryKey: [][]schema.ColumnID{{scanID}, {scanName, scanID}}[seed%2]}
	for i, kind := range []types.Kind{types.Int8, types.Text, types.Int8, types.Float8, types.Numeric, types.Text} {
		def.Columns = append(def.Columns, schema.Column{Name: fmt.Sprint("c", i), Type: types.Type{Kind: kind}})
	}
	def.Indexes = []*schema.Index{
		{Name: "by_day", Columns: []schema.IndexColumn{{Column: scanDay}}},
		{Name: "by_score", Columns: []schema.IndexColumn{{Column: scanScore, Descending: true}, {Column: scanPrice}}},
		{Name: "by_name", Columns: []schema.IndexColumn{{Column: scanName}, {Column: scanID}}, Unique: true},
	}
	m.statement(func(st *Statement) (err error) {
		m.table, err = st.CreateTable(def)
		return err
	})
	return m
}

func (m *scanModel) chance(n int) bool { return m.rng.IntN(n) == 0 }

func oneOf[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// value draws a value for a row. Most follow the id, so that bounds tell blocks apart.
func (m *scanModel) value(id schema.ColumnID, rowID int64) types.Value {
	near := 30*rowID/m.ids + m.rng.Int64N(2)
	switch typ := m.table.Def.TypeOf(id); {
	case id == scanID:
		return types.IntValue(rowID)
	case id == scanName:
		return types.TextValue(oneOf(m.rng, "", "a\x00", strings.Repeat("\xff", 40), strings.Repeat("n", 31+int(near%3))+fmt.Sprint(near)))
	case near%7 == 0 || m.chance(50):
		return types.Value{}
	case typ.Kind == types.Int8:
		return types.IntValue(oneOf(m.rng, near, near, near, []int64{math.MinInt64, math.MaxInt64, -1}[near%3]))
	case typ.Kind == types.Float8:
		return types.FloatValue(oneOf(m.rng, float64(near-10), []float64{math.NaN(), -math.NaN(), math.Inf(1), math.Copysign(0, -1), 0}[near%5]))
	case typ.Kind == types.Numeric:
		v, err := typ.Parse(fmt.Appendf(nil, "%d.5%s", near-10, oneOf(m.rng, "", "0", "00")))
		must(m.t, err)
		return v
	case id == scanBody && near%10 == 3 && m.chance(10):
		return types.TextValue(fmt.Sprint(near, strings.Repeat("x", oneOf(m.rng, 2500, 9000)), m.rng.IntN(3)))
	default:
		return types.TextValue(fmt.Sprintf("%02d%060x", near, m.rng.Uint64()))
	}
}

func (m *scanModel) inStatement(tx *Tx, fn func(*Statement)) {
	st, err := tx.Statement(m.t.Context())
	must(m.t, err)
	defer st.Close()
	fn(st)
}

// write changes rows in a stretch of ids.
func (m *scanModel) write(st *Statement, n int64) {
	def, from := m.table.Def, m.rng.Int64N(m.ids-n+1)
	for id := from; id < from+n; id += 1 + m.rng.Int64N(2) {
		values := make([]types.Value, len(def.Columns))
		for i := range values {
			values[i] = m.value(schema.ColumnID(i), id)
		}
		key := row.AppendKey(nil, def, values)
		old, exists := m.rows[string(key)]
		var err error
		switch column := scanDay + schema.ColumnID(m.rng.IntN(4)); {
		case !exists:
			err = st.Insert(m.table, values)
			m.rows[string(key)] = values
		case m.chance(3):
			_, err = st.Delete(m.table, key)
			delete(m.rows, string(key))
		default:
			_, err = st.Update(m.table, key, []Change{{Column: column, Value: values[column]}})
			m.rows[string(key)] = slices.Replace(slices.Clone(old), int(column), int(column)+1, values[column])
		}
		must(m.t, err)
	}
}

func (m *scanModel) addColumns(st *Statement) (err error) {
	added := []schema.Column{
		{Name: "x", Type: types.Type{Kind: types.Int8}, Missing: types.IntValue(12)},
		{Name: "y", Type: types.Type{Kind: types.Text}, Missing: types.TextValue("12")},
		{Name: "z", Type: types.Type{Kind: types.Float8}},
	}
	for key, values := range m.rows {
		m.rows[key] = append(slices.Clip(values), added[0].Missing, added[1].Missing, added[2].Missing)
	}
	_, err = st.AlterTable("t", func(def *schema.Table) error {
		def.Columns = append(def.Columns, added...)
		return nil
	})
	if err == nil {
		err = st.CreateIndex("t", &schema.Index{Name: "by_y", Columns: []schema.IndexColumn{{Column: scanBody + 2}}})
	}
	if err == nil {
		m.table, err = st.Table("t")
	}
	return err
}

func (m *scanModel) playRound(round int) {
	if round == 3 {
		m.statement(m.addColumns)
	}
	reader, err := m.Begin(TxOptions{ReadOnly: true})
	must(m.t, err)
	before := maps.Clone(m.rows)
	m.ask(reader, before)

	writer, err := m.Begin(TxOptions{Isolation: Isolation(m.rng.IntN(3))})
	must(m.t, err)
	m.inStatement(writer, func(st *Statement) { m.write(st, m.ids/[]int64{1, 15, 3}[round%3]) })
	m.ask(writer, m.rows)
	m.finishScans()
	must(m.t, writer.Commit())
	must(m.t, reader.Rollback())

	reader, err = m.Begin(TxOptions{ReadOnly: true})
	must(m.t, err)
	m.ask(reader, m.rows)
	must(m.t, m.Vacuum(m.t.Context(), "t", round%4 != 2))
	m.ask(reader, m.rows) // The scans that are open keep copies of the demoted rows.
	m.finishScans()
	must(m.t, reader.Rollback())
}

func (m *scanModel) finishScans() {
	for _, finish := range m.pending {
		finish()
	}
	m.pending = nil
}

// question is a scan and the rows that it is asked of.
type question struct {
	Scan
	def    *schema.Table
	rows   map[string][]types.Value
	stamps map[string]types.Value
	keys   []string
}

func (m *scanModel) ask(tx *Tx, rows map[string][]types.Value) {
	base := question{def: m.table.Def, rows: maps.Clone(rows), stamps: map[string]types.Value{}, keys: slices.Sorted(maps.Keys(rows))}
	if len(rows) == 0 {
		return
	}
	m.inStatement(tx, func(st *Statement) {
		var mu sync.Mutex
		must(m.t, st.ScanParallel(m.table, Scan{Columns: []schema.ColumnID{schema.KeyColumn, schema.StampColumn}}, Workers(), func(_ int, b *types.Batch) error {
			mu.Lock()
			defer mu.Unlock()
			for i := range b.Len {
				base.stamps[string(b.Columns[0].BytesAt(i))] = b.Columns[1].Value(i)
			}
			return nil
		}))
	})
	for range 8 {
		q := base
		q.draw(m)
		m.answer(tx, &q)
	}
}

func (q *question) value(key string, id schema.ColumnID) types.Value {
	switch id {
	case schema.KeyColumn:
		return types.TextValue(key)
	case schema.StampColumn:
		return q.stamps[key]
	default:
		return q.rows[key][id]
	}
}

func (q *question) sortKey(key string, x *schema.Index) []byte {
	if x == nil {
		return []byte(key)
	}
	sortKey, _ := row.AppendIndexKey(nil, q.def, x, q.rows[key])
	return sortKey
}

func (q *question) draw(m *scanModel) {
	indexes := append([]*schema.Index{nil}, q.def.Indexes...)
	if q.Order = Order(m.rng.IntN(3)); m.chance(3) {
		q.Match = new(q.drawMatch(m, indexes, 2))
	} else {
		q.Index = oneOf(m.rng, indexes...)
	}
	if m.chance(2) {
		q.Spans = q.drawSpans(m, q.Index)
	}
	if q.Order != Unordered {
		q.Columns = append(q.Columns, schema.KeyColumn)
	}
	share := oneOf(m.rng, 1, 3, 20)
	for id := schema.StampColumn; int(id) < len(q.def.Columns); id++ {
		if m.chance(share) {
			q.Columns = append(q.Columns, id)
		}
		if id != schema.KeyColumn && m.chance(7) {
			q.Where = append(q.Where, q.drawCondition(m, id))
		}
	}
}

func (q *question) drawMatch(m *scanModel, indexes []*schema.Index, depth int) Match {
	if depth == 0 || m.chance(4) {
		x := oneOf(m.rng, indexes...)
		return Match{Index: x, Spans: q.drawSpans(m, x)}
	}
	parts := make([]Match, 1+m.rng.IntN(3))
	for i := range parts {
		parts[i] = q.drawMatch(m, indexes, depth-1)
	}
	return oneOf(m.rng, Match{All: parts}, Match{Any: parts})
}

// drawSpans cuts index keys only where SQL would: before or after whole values.
func (q *question) drawSpans(m *scanModel, x *schema.Index) (spans []row.Span) {
	var bounds [][]byte
	for range 1 + m.rng.IntN(4) {
		key := q.sortKey(oneOf(m.rng, q.keys...), x)
		after := row.Successor(key)
		if x != nil {
			after = row.PrefixEnd(key)
		}
		bounds = append(bounds, oneOf(m.rng, [][]byte{key}, [][]byte{after}, [][]byte{key, after}, [][]byte{{}})...)
	}
	slices.SortFunc(bounds, bytes.Compare)
	for pair := range slices.Chunk(slices.CompactFunc(bounds, bytes.Equal), 2) {
		spans = append(spans, row.Span{Low: pair[0], High: append(pair, nil)[1]})
	}
	return spans
}

func (q *question) drawCondition(m *scanModel, id schema.ColumnID) Condition {
	c, typ := Condition{Column: id, Null: m.chance(3)}, q.def.TypeOf(id)
	var bounds []types.Value
	for range m.rng.IntN(6) {
		if v := q.value(oneOf(m.rng, q.keys...), id); v.Valid {
			bounds = append(bounds, v)
		}
	}
	slices.SortFunc(bounds, typ.Compare)
	bounds = slices.CompactFunc(bounds, func(a, b types.Value) bool { return typ.Compare(a, b) == 0 })
	if m.chance(3) {
		bounds = slices.Insert(bounds, 0, types.Value{})
	}
	for pair := range slices.Chunk(bounds, 2) {
		r := Range{Low: pair[0], High: append(pair, types.Value{})[1], ExcludeLow: m.chance(2), ExcludeHigh: m.chance(2)}
		if m.chance(4) {
			r = Range{Low: r.Low, High: r.Low}
		}
		if c.Ranges = append(c.Ranges, r); !r.High.Valid {
			break
		}
	}
	return c
}

func (q *question) matches(key string, m Match) bool {
	if len(m.All) > 0 {
		return !slices.ContainsFunc(m.All, func(part Match) bool { return !q.matches(key, part) })
	}
	return slices.ContainsFunc(m.Any, func(part Match) bool { return q.matches(key, part) }) ||
		slices.ContainsFunc(m.Spans, func(s row.Span) bool { return s.Contains(q.sortKey(key, m.Index)) })
}

func (q *question) meets(key string, c Condition) bool {
	v, typ := q.value(key, c.Column), q.def.TypeOf(c.Column)
	below := func(a, b types.Value, strictly bool) bool {
		return !a.Valid || !b.Valid || typ.Compare(a, b) < 0 || !strictly && typ.Compare(a, b) == 0
	}
	return !v.Valid && c.Null || v.Valid && slices.ContainsFunc(c.Ranges, func(r Range) bool {
		return below(r.Low, v, r.ExcludeLow) && below(v, r.High, r.ExcludeHigh)
	})
}

func (q *question) want() (lines []string) {
	for _, key := range q.keys {
		if (q.Spans == nil || q.matches(key, Match{Index: q.Index, Spans: q.Spans})) && (q.Match == nil || q.matches(key, *q.Match)) &&
			!slices.ContainsFunc(q.Where, func(c Condition) bool { return !q.meets(key, c) }) {
			lines = append(lines, line(len(q.Columns), func(i int) types.Value { return q.value(key, q.Columns[i]) }))
		}
	}
	slices.Sort(lines)
	return lines
}

// reply collects a scan's rows.
type reply struct {
	mu       sync.Mutex
	lines    []string
	sortKeys [][]byte
}

func (r *reply) add(q *question, b *types.Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, batchLines(b)...)
	for i := 0; q.Order != Unordered && i < b.Len; i++ {
		r.sortKeys = append(r.sortKeys, q.sortKey(string(b.Columns[0].BytesAt(i)), q.Index))
	}
}

func (r *reply) check(q *question) error {
	if q.Order == Backward {
		slices.Reverse(r.sortKeys)
	}
	if !slices.IsSortedFunc(r.sortKeys, bytes.Compare) {
		return fmt.Errorf("%d rows are out of order", len(r.lines))
	}
	return sameLines(r.lines, q.want())
}

func (m *scanModel) answer(tx *Tx, q *question) {
	st, err := tx.Statement(m.t.Context())
	must(m.t, err)
	var got reply
	check := func(err error) {
		st.Close()
		if err = cmp.Or(err, got.check(q)); err != nil {
			m.t.Fatalf("%.600s: %v", fmt.Sprintf("%+v", q.Scan), err)
		}
	}
	if q.Order == Unordered && m.chance(3) {
		check(st.ScanParallel(m.table, q.Scan, Workers(), func(_ int, b *types.Batch) error {
			got.add(q, b)
			return nil
		}))
		return
	}
	scanner, err := st.Scan(m.table, q.Scan)
	must(m.t, err)
	next := func() bool {
		b, err := scanner.Next()
		if must(m.t, err); b != nil {
			got.add(q, b)
		}
		return b != nil
	}
	for range m.rng.IntN(4) {
		next()
	}
	m.pending = append(m.pending, func() {
		for next() {
		}
		check(nil)
	})
}
