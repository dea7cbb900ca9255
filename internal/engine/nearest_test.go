package engine

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// The table "v" has an id, a group, which is the id's last digit, and a vector.
const (
	vectorID schema.ColumnID = iota
	vectorGroup
	vectorValue
)

// points is what the table holds. A nil vector is NULL.
type points map[int64][]float32

type vectorDB struct {
	testEngine
	rng    *rand.Rand
	dim    int
	metric types.Metric
	points points
	clock  *atomic.Int64
}

func openVectors(t *testing.T, o Options, dim int, metric types.Metric) *vectorDB {
	db := &vectorDB{rng: rand.New(rand.NewPCG(uint64(dim), uint64(metric))), dim: dim, metric: metric, points: points{}, clock: new(atomic.Int64)}
	db.clock.Store(1e15)
	db.t = t
	db.open(o)
	number := types.Type{Kind: types.Int8}
	db.statement(func(st *Statement) error {
		_, err := st.CreateTable(&schema.Table{
			Name: "v", History: o.History, PrimaryKey: []schema.ColumnID{vectorID},
			Columns: []schema.Column{{Name: "id", Type: number}, {Name: "group", Type: number}, {Name: "e", Type: types.Type{Kind: types.Vector, Length: int32(dim)}}},
		})
		return err
	})
	return db
}

func (db *vectorDB) open(o Options) {
	o.Logger, o.Now = failOnLog(db.t), func() time.Time { return time.UnixMicro(db.clock.Add(1)) }
	db.testEngine = open(db.t, o)
}

func (db *vectorDB) createIndex() {
	db.statement(func(st *Statement) error {
		return st.CreateIndex("v", &schema.Index{
			Name: "v_e", Columns: []schema.IndexColumn{{Column: vectorValue}},
			HNSW: &schema.HNSW{Metric: db.metric, M: 12, EfConstruction: 32},
		})
	})
}

// vector returns one with few degrees of freedom, as embeddings have.
func (db *vectorDB) vector() []float32 {
	v := make([]float32, db.dim)
	for i := range v {
		if v[i] = float32(db.rng.NormFloat64()); i >= 6 {
			v[i] = v[i]/20 + v[i-6]
		}
	}
	return v
}

func (db *vectorDB) table(st *Statement) *Table {
	table, err := st.Table("v")
	must(db.t, err)
	return table
}

// write replaces or adds a row or, with a vector of no dimensions, deletes it.
func (db *vectorDB) write(st *Statement, id int64, v []float32) {
	table := db.table(st)
	if _, exists := db.points[id]; exists {
		_, err := st.Delete(table, row.AppendInt(nil, id))
		must(db.t, err)
		delete(db.points, id)
	}
	if v == nil || len(v) > 0 {
		encoded, _ := binary.Append(nil, binary.LittleEndian, v)
		must(db.t, st.Insert(table, []types.Value{types.IntValue(id), types.IntValue(id % 10), {Valid: v != nil, Bytes: encoded}}))
		db.points[id] = v
	}
}

func (db *vectorDB) add(from, to int64) {
	db.statement(func(st *Statement) error {
		for id := from; id < to; id++ {
			db.write(st, id, db.vector())
		}
		return nil
	})
}

// inquiry is a search, and its restriction said plainly.
type inquiry struct {
	Nearest
	period  Period
	matches func(id int64) bool
}

func (db *vectorDB) inquiry(k int) inquiry {
	return inquiry{
		Nearest: Nearest{Scan: Scan{Columns: []schema.ColumnID{vectorID}}, Column: vectorValue, Metric: db.metric, Query: db.vector(), K: k, Ef: 40},
		matches: func(int64) bool { return true },
	}
}

// restrict adds one kind of restriction.
func (q *inquiry) restrict(rng *rand.Rand) {
	before, n := q.matches, int64(rng.IntN(10))
	switch rng.IntN(3) {
	case 0:
		q.Where = append(q.Where, Condition{Column: vectorGroup, Ranges: []Range{{High: types.IntValue(n)}}})
		q.matches = func(id int64) bool { return before(id) && id%10 <= n }
	case 1:
		q.Spans = []row.Span{{Low: row.AppendInt(nil, 100*n)}}
		q.matches = func(id int64) bool { return before(id) && id >= 100*n }
	default:
		q.Filter = &Filter{Columns: []schema.ColumnID{vectorID}, Keep: func(b *types.Batch, keep []bool) error {
			for i, id := range b.Columns[0].Ints {
				keep[i] = id%(n*n+1) == 0
			}
			return nil
		}}
		q.matches = func(id int64) bool { return before(id) && id%(n*n+1) == 0 }
	}
}

type neighbor struct {
	id       int64
	distance float64
}

func (p points) answer(q inquiry) (all []neighbor) {
	for id, v := range p {
		if v != nil && q.matches(id) {
			if d := ann.Distance(q.Metric, q.Query, v); !math.IsNaN(d) {
				all = append(all, neighbor{id, d})
			}
		}
	}
	slices.SortFunc(all, func(a, b neighbor) int { return cmp.Compare(a.distance, b.distance) })
	return all[:min(q.K, len(all))]
}

func (db *vectorDB) ask(tx *Tx, q inquiry, indexed bool) (found []neighbor) {
	db.t.Helper()
	st, err := tx.Statement(db.t.Context())
	must(db.t, err)
	defer st.Close()
	table := db.table(st)
	if indexed {
		q.Graph = table.Def.Indexes[0]
	}
	var out types.Batch
	must(db.t, st.Nearest(table, &q.Nearest, q.period, &out))
	for i := range out.Len {
		found = append(found, neighbor{out.Columns[0].Ints[i], out.Columns[1].Floats[i]})
	}
	return found
}

func (db *vectorDB) snapshot() *Tx {
	tx, err := db.Begin(TxOptions{Isolation: RepeatableRead})
	must(db.t, err)
	must(db.t, tx.TakeSnapshot(db.t.Context()))
	return tx
}

func (db *vectorDB) askOnce(q inquiry, indexed bool) []neighbor {
	tx := db.snapshot()
	defer func() { must(db.t, tx.Rollback()) }()
	return db.ask(tx, q, indexed)
}

// compare fails unless an approximate answer has enough rows, all of them real, and
// returns how many of the true nearest it lacks.
func (p points) compare(t *testing.T, q inquiry, got []neighbor) (missed int) {
	t.Helper()
	want := p.answer(q)
	if len(got) != len(want) {
		t.Fatalf("got %d rows, want %d", len(got), len(want))
	}
	for i, n := range got {
		if v := p[n.id]; v == nil || !q.matches(n.id) || n.distance != ann.Distance(q.Metric, q.Query, v) || i > 0 && got[i-1].distance > n.distance || slices.Contains(got[:i], n) {
			t.Fatalf("row %d of %v is wrong", i, got)
		}
		if n.distance > want[len(want)-1].distance {
			missed++
		}
	}
	return missed
}

// TestSearchModel compares searches with brute force, now, in old snapshots and as of
// earlier times, while rows are rewritten and moved and the power is cut.
func TestSearchModel(t *testing.T) {
	for metric := range types.L1 + 1 {
		t.Run(fmt.Sprint("metric=", metric), func(t *testing.T) {
			t.Parallel()
			o := Options{FS: disk.NewMem(), Memory: 4 << 20, HotSize: 1 << 20, History: schema.Forever}
			db := openVectors(t, o, []int{3, 40}[metric%2], metric)
			db.add(0, 1500)
			db.createIndex()
			asked, missed := 0, 0
			for range rounds(shortenedForRace(20)) {
				old, oldPoints, then := db.snapshot(), maps.Clone(db.points), db.clock.Add(1)
				db.clock.Add(1)
				db.churn()
				for range 6 {
					q, sees, tx := db.inquiry(1+db.rng.IntN(30)), db.points, db.snapshot()
					if db.rng.IntN(2) == 0 {
						q.restrict(db.rng)
					}
					asker := tx
					switch db.rng.IntN(3) {
					case 0:
						asker, sees = old, oldPoints
					case 1:
						q.period, sees = Period{Kind: AsOf, From: then}, oldPoints
					}
					if n := sees.compare(t, q, db.ask(asker, q, false)); n > 0 {
						t.Fatalf("an exact search missed %d rows", n)
					}
					asked, missed = asked+q.K, missed+sees.compare(t, q, db.ask(asker, q, true))
					must(t, tx.Rollback())
				}
				if must(t, old.Rollback()); db.rng.IntN(5) == 0 {
					o.FS = o.FS.(*disk.Mem).Crash(db.rng)
					must(t, db.Close())
					db.open(o)
				}
			}
			if missed > asked/25 {
				t.Errorf("indexed searches missed %d of %d rows", missed, asked)
			}
		})
	}
}

func (db *vectorDB) churn() {
	db.statement(func(st *Statement) error {
		for range db.rng.IntN(300) {
			odd := [][]float32{nil, {}, {}, make([]float32, db.dim)}
			v := db.vector()
			if i := db.rng.IntN(16); i < len(odd) {
				v = odd[i]
			}
			db.write(st, db.rng.Int64N(2000), v)
		}
		return nil
	})
	switch db.rng.IntN(4) {
	case 0:
		must(db.t, db.Vacuum(db.t.Context(), "", true))
	case 1:
		must(db.t, db.SettleVectors(db.t.Context(), "v"))
	}
}

func (db *vectorDB) walks(fn func()) int64 {
	before := db.stat("searches.graphs_walked")
	fn()
	return db.stat("searches.graphs_walked") - before
}

func TestGraphsComeByThemselves(t *testing.T) {
	t.Parallel()
	fs := disk.NewMem()
	db := openVectors(t, Options{FS: fs, NoSync: true}, 16, types.L2)
	db.createIndex()
	for from := int64(0); from < 6000; from += 500 {
		db.add(from, from+500)
	}
	eventually(t, "unsearched vectors are sealed", func() bool { return db.stat("cold.rows") >= 3000 })
	eventually(t, "a search walks a graph", func() bool {
		return db.walks(func() { db.askOnce(db.inquiry(5), true) }) > 0
	})

	must(t, db.SettleVectors(t.Context(), "v"))
	must(t, db.Close())
	db.open(Options{FS: fs, ReadOnly: true})
	if walks, runs := db.walks(func() { db.askOnce(db.inquiry(5), true) }), db.stat("cold.runs"); walks != 1 || runs != 1 {
		t.Errorf("a search walked %d graphs in %d runs", walks, runs)
	}
}

func TestRunsAreCutToFitTheirGraphs(t *testing.T) {
	t.Parallel()
	db := openVectors(t, Options{FS: disk.NewMem(), Memory: 1 << 20, NoSync: true}, 48, types.L2)
	db.add(0, 5000)
	must(t, db.Vacuum(t.Context(), "", true))
	db.createIndex()
	must(t, db.SettleVectors(t.Context(), "v"))
	if runs := db.stat("cold.runs"); runs < 3 {
		t.Errorf("a quarter of a megabyte holds the graphs of %d runs", runs)
	}
	q := db.inquiry(10)
	if missed := db.points.compare(t, q, db.askOnce(q, true)); missed > 1 {
		t.Errorf("missed %d of 10", missed)
	}
}

func TestSnapshotKeepsItsPictureUntilItWrites(t *testing.T) {
	t.Parallel()
	db := openVectors(t, Options{FS: disk.NewMem(), NoSync: true}, 16, types.L2)
	db.add(0, 3000)
	db.createIndex()
	tx, then := db.snapshot(), maps.Clone(db.points)
	var inquiries []inquiry
	var first [][]neighbor
	for range 30 {
		q := db.inquiry(10)
		q.Ef = 1 // Poor enough to differ from graph to graph.
		inquiries, first = append(inquiries, q), append(first, db.ask(tx, q, true))
	}
	for round := range int64(3) {
		must(t, db.Vacuum(t.Context(), "", true))
		db.add(1000*round, 1000*round+500)
		for i, q := range inquiries {
			if again := db.ask(tx, q, true); !slices.Equal(again, first[i]) {
				t.Fatalf("round %d: %v, and at first %v", round, again, first[i])
			}
		}
	}

	q := db.inquiry(1)
	q.Query = then[2999]
	db.ask(tx, q, true)
	st, err := tx.Statement(t.Context())
	must(t, err)
	db.write(st, 2999, []float32{})
	st.Close()
	if got := db.ask(tx, q, true); got[0].id == 2999 {
		t.Error("a transaction found the row that it had deleted")
	}
	must(t, tx.Commit())
}

func TestSerializableSearchReadsTheWholeTable(t *testing.T) {
	t.Parallel()
	db := openVectors(t, Options{FS: disk.NewMem()}, 3, types.L2)
	db.add(0, 20)
	tx, err := db.Begin(TxOptions{})
	must(t, err)
	db.ask(tx, db.inquiry(1), false)
	db.add(20, 21)
	must(t, (&Bucket{Tx: tx, Context: t.Context(), Name: "b"}).Put([]byte("nearest"), nil))
	wantCode(t, tx.Commit(), dberr.SerializationFailure, "")
}
