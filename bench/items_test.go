package bench

import (
	"cmp"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	_ "github.com/firndb/firn"
	"github.com/firndb/firn/bench/nearest"
)

// items is a table of vectors in a database of its own, used as a program would use it.
type items struct {
	db      *sql.DB
	data    nearest.Data
	filters [2]gradeColumn
}

// A gradeColumn is there to filter by: "column <= g" matches gradeShares[g] of the rows.
type gradeColumn struct {
	name   string
	grades []int
}

var gradeShares = []float64{0.0005, 0.01, 0.5}

// graded gives the lowest grades to the first of ids.
func graded(name string, ids []int) gradeColumn {
	c := gradeColumn{name, make([]int, len(ids))}
	for rank, id := range ids {
		c.grades[id], _ = slices.BinarySearch(gradeShares, float64(rank+1)/float64(len(ids)))
	}
	return c
}

// loadItems inserts the rows. Those that a filter on random matches are spread evenly.
// Those of correlated have the lowest labels, so they lie far from most queries.
func loadItems(b *testing.B, data nearest.Data) *items {
	db, err := sql.Open("firn", b.TempDir())
	must(b, err)
	t := &items{db: db, data: data}
	b.Cleanup(func() {
		if *verbose {
			t.printStats(b)
		}
		must(b, db.Close())
	})
	ids := rand.New(rand.NewPCG(1, 1)).Perm(data.Rows.Len())
	t.filters[0] = graded("random", ids)
	slices.SortStableFunc(ids, func(x, y int) int { return cmp.Compare(data.Labels[x], data.Labels[y]) })
	t.filters[1] = graded("correlated", ids)

	t.exec(b, fmt.Sprintf("CREATE TABLE items (id int PRIMARY KEY, random int, correlated int, e vector(%d))", data.Rows.Dim))
	start := time.Now()
	t.write(b, "INSERT INTO items VALUES ($1, $2, $3, $4)", len(ids), func(id int) []any {
		return []any{id, t.filters[0].grades[id], t.filters[1].grades[id], data.Rows.At(id)}
	})
	took := time.Since(start)
	b.Run("load", func(b *testing.B) { report(b, took.Seconds(), "load-s") })
	return t
}

func (t *items) exec(b *testing.B, statement string) {
	_, err := t.db.Exec(statement)
	must(b, err)
}

// write runs a prepared statement n times, a thousand to a transaction.
func (t *items) write(b *testing.B, statement string, n int, args func(i int) []any) {
	const perTransaction = 1000
	for first := 0; first < n; first += perTransaction {
		tx, err := t.db.Begin()
		must(b, err)
		prepared, err := tx.Prepare(statement)
		must(b, err)
		for i := first; i < min(first+perTransaction, n); i++ {
			_, err := prepared.Exec(args(i)...)
			must(b, err)
		}
		must(b, tx.Commit())
	}
}

// index creates the vector index, and returns how long it took until its graph was there.
func (t *items) index(b *testing.B) time.Duration {
	start := time.Now()
	t.exec(b, "CREATE INDEX ON items USING hnsw (e vector_l2_ops)")
	return time.Since(start)
}

func (t *items) searcher(b *testing.B, where string) nearest.Searcher {
	prepared, err := t.db.Prepare(fmt.Sprintf("SELECT id FROM items %s ORDER BY e <-> $1 LIMIT %d", where, nearest.K))
	must(b, err)
	b.Cleanup(func() { must(b, prepared.Close()) })
	return nearest.Timed(t.data.Queries, func(ids []int, query []float32) ([]int, error) {
		rows, err := prepared.Query(query)
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		var id int64
		for rows.Next() {
			if err := rows.Scan(&id); err != nil {
				return nil, err
			}
			ids = append(ids, int(id))
		}
		return ids, rows.Err()
	})
}

func (t *items) printStats(b *testing.B) {
	rows, err := t.db.Query("SELECT name, value FROM firn_stats")
	must(b, err)
	defer rows.Close()
	for rows.Next() {
		var name, value string
		must(b, rows.Scan(&name, &value))
		fmt.Printf("%s=%s ", name, value)
	}
	fmt.Println()
	must(b, rows.Err())
}
