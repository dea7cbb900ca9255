package firn_test

import (
	"database/sql"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/internal/invariants"
)

const searchDimensions = 16

// searchPool has an indexed table of items, whose vectors lie in clusters as embeddings do.
type searchPool struct {
	sqlPool
	rows, queries int
	rng           *rand.Rand
}

// The options of a good graph, and of one so poor that its misses tell it from any other.
const goodGraph, poorGraph = "m = 16", "m = 2, ef_construction = 4"

func openSearchPool(t *testing.T, options string) searchPool {
	db := searchPool{openPool(t, ":memory:"), 8000, 10, rand.New(rand.NewPCG(1, 2))}
	if invariants.Enabled {
		db.rows, db.queries = 1500, 2
	}
	db.exec("CREATE TABLE items (id int PRIMARY KEY, shop int, e vector(16)) WITH (history = '1 day')")
	tx := db.begin(sql.TxOptions{})
	db.insert(tx.sqlClient, 0, db.rows)
	db.check(tx.Commit())
	db.exec("CREATE INDEX ON items USING hnsw (e vector_l2_ops) WITH (" + options + ")")
	return db
}

func (db searchPool) vector() []float32 {
	v, cluster := make([]float32, searchDimensions), db.rng.IntN(32)
	for i := range v {
		v[i] = float32(cluster>>(i%5)&1) + float32(db.rng.NormFloat64())/2
	}
	return v
}

func (db searchPool) insert(c sqlClient, from, to int) {
	for id := from; id < to; id++ {
		c.exec("INSERT INTO items VALUES ($1, $2, $3)", id, id%100, db.vector())
	}
}

func searchIDs(c sqlClient, query string, args ...any) (ids []int, _ error) {
	rows, err := c.q.QueryContext(c.tb.Context(), query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for id := 0; rows.Next(); ids = append(ids, id) {
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
	}
	return ids, rows.Err()
}

func (c sqlClient) ids(query string, args ...any) []int {
	c.tb.Helper()
	ids, err := searchIDs(c, query, args...)
	c.check(err)
	return ids
}

// wantRecall compares searches with a scan and sort, which adding zero to the distance
// forces. They must have as many rows, none twice, and nearly all the same.
func (db searchPool) wantRecall(least float64, from string, limit int, near ...[]float32) float64 {
	db.tb.Helper()
	for len(near) < db.queries {
		near = append(near, db.vector())
	}
	query := fmt.Sprintf("SELECT id FROM %s ORDER BY (e <-> $1) LIMIT %d", from, limit)
	found, all := 0, 0
	for _, v := range near {
		got, want := db.ids(query, v), db.ids(strings.Replace(query, "$1)", "$1) + 0", 1), v)
		if slices.Sort(got); len(got) != len(want) || len(slices.Compact(got)) != len(want) {
			db.tb.Fatalf("%s: got %d rows, want %d different ones", query, len(got), len(want))
		}
		all += len(want)
		found += len(slices.DeleteFunc(want, func(id int) bool { return !slices.Contains(got, id) }))
	}
	recall := float64(found) / float64(all)
	if all == 0 || recall < least {
		db.tb.Errorf("%s: recall %.3f of %d rows, want %.2f", query, recall, all, least)
	}
	return recall
}

func TestFilteredSearch(t *testing.T) {
	db := openSearchPool(t, goodGraph)
	db.exec("CREATE INDEX ON items (shop)")
	for _, where := range []string{"true", "shop < 50", "id % 2 = 0", "shop = 7", "id % 100 = 7", "id % 2000 = 0"} {
		for _, limit := range []int{10, 200} {
			db.wantRecall(0.95, "items WHERE "+where, limit)
		}
	}
	v := db.vector()
	db.exec("CREATE TABLE far (id int PRIMARY KEY)")
	db.exec("INSERT INTO far SELECT id FROM items ORDER BY e <-> $1 DESC LIMIT 50", v)
	db.wantRecall(1, "items JOIN far USING (id)", 10, slices.Repeat([][]float32{v}, db.queries)...)
	db.wantRecall(0.95, "items WHERE id IN (SELECT id FROM far)", 10, v)
	db.wantRecall(0.95, "items JOIN generate_series(0, 9) shops (shop) USING (shop)", 10)
}

func TestSearchAfterDeletesAndRewrites(t *testing.T) {
	db := openSearchPool(t, goodGraph)
	var then time.Time
	db.check(db.QueryRow("SELECT now()").Scan(&then))
	past, v := "items FOR SYSTEM_TIME AS OF '"+then.Format(time.RFC3339Nano)+"'", db.vector()
	db.exec("DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY e <-> $1 LIMIT $2)", v, db.rows/16)
	db.wantRecall(0.95, "items", 10, v)
	db.wantRecall(0.95, past, 10, v)
	const rounds = 5
	mean := 0.0
	for round := range rounds { // Each vector moves to another place in its cluster.
		db.exec("UPDATE items SET e = subvector(e, 6, 10) || subvector(e, 1, 5) || subvector(e, 16, 1) WHERE id % 2 = $1", round%2)
		mean += db.wantRecall(0.95, "items", 10, v) / rounds
	}
	if mean < 0.98 {
		t.Errorf("recall %.3f after rewrites, want it within 0.02 of the best that a fresh index can have", mean)
	}
	db.wantRecall(0.95, past, 10, v)
	db.exec("VACUUM")
	db.wantRecall(0.95, "items", 10, v)
	db.wantRecall(0.95, past+" WHERE shop < 50", 10, v)
}

func TestSearchWithOddVectors(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE items (id int PRIMARY KEY, e vector(3))")
	db.exec("INSERT INTO items VALUES (1, $1), (2, $2), (3, '[-1,0,0]'), (4, '[1,1,0]')", []float32(nil), []float32{0, 0, 0})
	const search = "SELECT id FROM items ORDER BY e <=> $1, id LIMIT $2"
	for _, change := range []string{"SELECT 1", "CREATE INDEX ON items USING hnsw (e vector_cosine_ops)", "VACUUM FREEZE"} {
		db.exec(change)
		for reason, v := range map[string][]float32{
			"NaN not allowed":            {1, float32(math.NaN()), 1},
			"infinite value not allowed": {1, 1, float32(math.Inf(-1))},
			"at least 1 dimension":       {},
			"dimensions":                 {1, 2},
		} {
			db.wantState(db.refuse("22000", "INSERT INTO items VALUES (9, $1)", v), "22000", reason)
			db.wantState(db.refuse("22000", search, v, 2), "22000", reason)
		}
		db.want("4; 3", search, []float32{1, 0, 0}, 2)
		db.want("4; 3; 2", search, []float32{1, 0, 0}, 3)
		db.want("4; 3; 2; 1", search, []float32{1, 0, 0}, 10)
		db.want("2; 3; 4; 1", search, []float32{0, 0, 0}, 10)
		db.want("1; 2", search, []float32(nil), 2)
	}
}

func TestSearchWithConditionsOnSequences(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE items (id serial PRIMARY KEY, name text, e vector(1))")
	tx := db.begin(sql.TxOptions{})
	tx.exec("INSERT INTO items (name, e) VALUES ('id', '[3]'), ('e', '[1]'), ('id', '[2]')")
	for _, where := range []string{
		"id % 2 = currval('items_id_seq') % 2",
		"id % 2 = sign(nextval('items_id_seq'))",
		"pg_get_serial_sequence('items', name) IS NOT NULL",
	} {
		tx.want("3; 1", "SELECT id FROM items WHERE "+where+" ORDER BY e <-> '[0]' LIMIT 2")
	}
	db.check(tx.Commit())
}

const tenNearest = "SELECT id FROM items ORDER BY e <-> $1 LIMIT 10"

func TestSearchBesideATransactionThatRollsBack(t *testing.T) {
	db := openSearchPool(t, goodGraph)
	var searchers sync.WaitGroup
	steps := make(chan []float32)
	for range 8 {
		searchers.Go(func() {
			for v := range steps {
				if ids, err := searchIDs(db.sqlClient, tenNearest, v); err != nil || len(ids) != 10 || slices.Max(ids) >= db.rows {
					t.Errorf("got %v, %v; want ten committed rows", ids, err)
				}
			}
		})
	}
	defer searchers.Wait()
	defer close(steps)
	tx := db.begin(sql.TxOptions{})
	for id := db.rows; id < 2*db.rows; id += 100 {
		db.insert(tx.sqlClient, id, id+100)
		steps <- db.vector()
	}
	v := db.vector()
	tx.exec("INSERT INTO items VALUES (-1, 0, $1)", v)
	tx.want("-1", "SELECT id FROM items ORDER BY e <-> $1 LIMIT 1", v)
	steps <- db.vector()
	db.check(tx.Rollback())
	db.wantRecall(0.95, "items", 10, v)
}

func TestSearchIsRepeatable(t *testing.T) {
	db := openSearchPool(t, poorGraph)
	db.insert(db.sqlClient, db.rows, db.rows+100)
	reader := db.begin(sql.TxOptions{Isolation: sql.LevelRepeatableRead})
	queries := make([][]float32, 3*db.queries)
	for i := range queries {
		queries[i] = db.vector()
	}
	search := func() (ids []int) {
		for _, v := range queries {
			ids = append(ids, reader.ids(tenNearest, v)...)
		}
		return ids
	}
	want := search()
	for _, change := range []string{
		"VACUUM FREEZE",
		"INSERT INTO items SELECT -1 - id, shop, e FROM items WHERE id % 3 = 0",
		"DELETE FROM items WHERE id % 4 = 1",
		"VACUUM FREEZE",
		"UPDATE items SET e = e + e WHERE id % 4 = 2",
		"VACUUM",
	} {
		if db.exec(change); !slices.Equal(search(), want) {
			t.Fatalf("the rows differ after %s", change)
		}
	}
	db.check(reader.Commit())
}

// The runs that the first search saw are gone by the time that the index is built.
func TestSearchThroughAnIndexOfItsOwnTransaction(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE items (id int PRIMARY KEY, shop int, e vector(1))")
	db.exec("CREATE INDEX ON items USING hnsw (e vector_l2_ops)")
	for part := range 2 {
		db.exec("INSERT INTO items SELECT 2*i + $1, i, ('[' || 2*i + $1 || ']')::vector FROM generate_series(1, 300) i", part)
		db.exec("VACUUM FREEZE")
	}
	db.exec("UPDATE items SET shop = shop WHERE id > 20")
	const search = "SELECT id FROM items WHERE shop IN (7, 70) ORDER BY e <-> '[0]' LIMIT 10"
	tx := db.begin(sql.TxOptions{Isolation: sql.LevelRepeatableRead})
	tx.want("14; 15; 140; 141", search)
	db.exec("VACUUM FREEZE")
	tx.exec("CREATE INDEX ON items (shop)")
	tx.want("14; 15; 140; 141", search)
	db.check(tx.Commit())
}

// The misses show that CREATE INDEX has built it, and that the settings reach the search.
func TestSearchSettings(t *testing.T) {
	db := openSearchPool(t, poorGraph)
	misses := func(setting string) (n int) {
		tx := db.begin(sql.TxOptions{})
		tx.exec("SET LOCAL " + setting)
		db.check(tx.QueryRow(`SELECT count(*) FROM items q
			WHERE id < 100 AND id <> (SELECT id FROM items ORDER BY e <-> q.e LIMIT 1)`).Scan(&n))
		db.check(tx.Commit())
		return n
	}
	narrow, wide, exact := misses("hnsw.ef_search = 10"), misses("hnsw.ef_search = 1000"), misses("enable_indexscan = off")
	if narrow <= wide || exact != 0 {
		t.Errorf("of 100 rows, a narrow search missed %d, a wide one %d and an exact one %d", narrow, wide, exact)
	}
	db.want("40", "SHOW hnsw.ef_search")
}
