package sql

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/types"
)

func vectorArg(elements ...float32) Arg {
	var stored []byte
	for _, f := range elements {
		stored = binary.LittleEndian.AppendUint32(stored, math.Float32bits(f))
	}
	return Arg{types.Type{Kind: types.Vector}, types.BytesValue(stored)}
}

func TestArgumentsTakeTheTypeOfTheirPlace(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (id int PRIMARY KEY, name varchar(5), price numeric(6,2), weight real, day date, ok bool, e vector(2))")
	const insert = "INSERT INTO t VALUES (?, ?, ?, ?, ?, ?, ?)"
	db.exec(insert, intArg(1), bytesArg([]byte("héllo")), floatArg(19.99), floatArg(0.1), stringArg("2024-01-31"), intArg(1), vectorArg(3, 4))
	db.exec(insert, stringArg("2"), intArg(42), intArg(5), Arg{}, Arg{}, stringArg("no"), stringArg("[0,1]"))
	db.want("1 | héllo | 19.99 | 0.1 | 2024-01-31 | t | [3,4]; 2 | 42 | 5.00 | NULL | NULL | f | [0,1]", "SELECT * FROM t ORDER BY id")

	db.want("1", "SELECT id FROM t WHERE weight = $1 AND price IN ($2, 0) AND name = $3", floatArg(0.1), floatArg(19.99), bytesArg([]byte("héllo")))
	db.want("2", "SELECT id FROM t WHERE name = $1", intArg(42))
	db.want("1", "SELECT id FROM t WHERE id < $1", floatArg(1.5))
	db.want("", "SELECT id FROM t WHERE id = $1", intArg(1<<32+1))
	db.want("", "SELECT id FROM t WHERE id = $1", Arg{})
	db.want("19.89 | 2024-02-02 | él", "SELECT price - $1, day + $2, substr(name, $2, $2) FROM t WHERE id = 1", floatArg(0.1), intArg(2))
	db.want("5", "SELECT e <-> $1 FROM t ORDER BY 1 LIMIT $2 OFFSET $3", vectorArg(0, 0), stringArg("1"), intArg(1))
	db.want("t | 2; t | 3", "SELECT $1 IS NULL, i FROM generate_series($2, $3) i", Arg{}, intArg(2), stringArg("3"))

	db.wantError(dberr.NumericOutOfRange, "INSERT INTO t (id) VALUES ($1)", intArg(1<<40))
	db.wantError(dberr.InvalidTextRepresentation, "SELECT * FROM t WHERE id = $1", stringArg("one"))
	db.wantError(dberr.StringTooLong, "UPDATE t SET name = $1", stringArg("too long"))
	db.wantError(dberr.InvalidEncoding, "UPDATE t SET name = $1", bytesArg([]byte{0xff}))
	db.wantError(dberr.DataException, "UPDATE t SET e = $1", vectorArg(1, float32(math.NaN())))
	db.wantError(dberr.DataException, "UPDATE t SET e = $1", vectorArg(1))
	db.wantError(dberr.UndefinedParameter, "SELECT $2", intArg(1))
	db.wantError(dberr.UndefinedParameter, "CREATE TABLE u (a int DEFAULT $1)", intArg(1))
}

func TestPlanLastsUntilSomethingChanges(t *testing.T) {
	db := openDB(t)
	p := db.prepare("SELECT * FROM t WHERE a IN ($1, 5) AND a + 0 >= $1 - 1")
	check := func(when string, arg Arg, want string, replanned bool) {
		t.Helper()
		before := p.plan
		o, err := collect(p.Run(t.Context(), []Arg{arg}))
		if got := strings.Join(o.rows, "; "); got != want || err != nil || (p.plan != before) != replanned {
			t.Errorf("%s: got %q, %v, replanned %v", when, got, err, p.plan != before)
		}
	}
	db.exec("CREATE TABLE t (a int)")
	db.exec("INSERT INTO t VALUES (1), (2)")
	check("at first", intArg(1), "1", true)
	check("with another value", intArg(2), "2", false)
	check("with NULL", Arg{}, "", false)
	db.exec("CREATE TABLE other (a int)")
	check("after DDL elsewhere", intArg(1), "1", false)
	check("with another type", floatArg(2), "2", true)
	db.exec("CREATE INDEX ON t (a)")
	check("with an index", floatArg(1), "1", true)
	db.exec("DROP TABLE t")
	if _, err := p.Run(t.Context(), []Arg{floatArg(1)}); dberr.CodeOf(err) != dberr.UndefinedTable {
		t.Errorf("without the table: %v", err)
	}
	db.exec("CREATE TABLE t (b text, a int)")
	db.exec("INSERT INTO t VALUES ('new', 1)")
	check("with a new table", floatArg(1), "new | 1", true)
}

func TestOperatorsForgetTheirLastRun(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (a int PRIMARY KEY, b text)")
	db.exec("INSERT INTO t SELECT i, nullif(i % 4, 0) FROM generate_series(1, 40) i")
	for _, text := range []string{
		"SELECT b || $1, count(DISTINCT a / $1), sum(a) FROM t WHERE a > $1 GROUP BY 1 ORDER BY 1 DESC LIMIT $1",
		"SELECT DISTINCT CASE WHEN a IN ($1, 7) THEN b ELSE $1::text END FROM t ORDER BY 1",
		"UPDATE t SET b = b WHERE a = $1 RETURNING a, $1",
		"SELECT i FROM generate_series(1, $1) i OFFSET 1",
	} {
		p := db.prepare(text)
		for _, arg := range []Arg{intArg(30), intArg(2), {}, intArg(50), intArg(9)} {
			fresh, _ := db.try(strings.ReplaceAll(text, "$1", "($1::bigint)"), arg)
			if again, err := collect(p.Run(t.Context(), []Arg{arg})); err != nil || !slices.Equal(again.rows, fresh.rows) {
				t.Errorf("%s with %v: got %v, %v; want %v", text, arg.Value.Int, again.rows, err, fresh.rows)
			}
			abandoned, err := p.Run(t.Context(), []Arg{intArg(3)})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := abandoned.Next(); err != nil || abandoned.Close() != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestResultsAreIndependent(t *testing.T) {
	db := openDB(t)
	db.exec("CREATE TABLE t (a int)")
	db.exec("INSERT INTO t VALUES (1)")
	p, word := db.prepare("SELECT a || $1 FROM t"), []byte("first")
	args := []Arg{{Value: types.BytesValue(word)}}
	first, firstErr := p.Run(t.Context(), args)
	copy(word, "later")
	db.exec("UPDATE t SET a = 2")
	second, secondErr := collect(p.Run(t.Context(), args))
	if o, err := collect(first, firstErr); err != nil || secondErr != nil || o.rows[0] != "1first" || second.rows[0] != "2later" {
		t.Errorf("got %v, %v and %v, %v", o.rows, err, second.rows, secondErr)
	}
}

// drain runs a statement to its end without looking at the values.
func drain(tb testing.TB, p *Prepared, args []Arg) {
	r, err := p.Run(context.Background(), args)
	for err == nil {
		var b *types.Batch
		if b, err = r.Next(); b == nil {
			break
		}
	}
	if err != nil {
		tb.Fatal(err)
	}
}

func TestSmallStatementsHardlyAllocate(t *testing.T) {
	if invariants.Enabled {
		t.Skip("the checks and the race detector allocate")
	}
	db := openWith(t, "", engine.Options{NoSync: true})
	db.exec("CREATE TABLE t (id int PRIMARY KEY, name varchar(20))")
	for _, text := range []string{
		"INSERT INTO t VALUES ($1, $2)",
		"SELECT upper(name) FROM t WHERE id = $1 AND name = $2",
		"UPDATE t SET name = $2 || id WHERE id = $1",
	} {
		p, args := db.prepare(text), []Arg{intArg(0), stringArg("name")}
		allocs := testing.AllocsPerRun(200, func() {
			args[0].Value.Int++
			drain(t, p, args)
		})
		if allocs > 3 {
			t.Errorf("%s: %v allocations", text, allocs)
		}
	}
}
