package pgcompare

import (
	"database/sql"
	"flag"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/lib/pq"

	_ "github.com/firndb/firn"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed; by default 1, or a fresh one under FIRN_SOAK")
	seedCount = flag.Uint64("seeds", 0, "how many seeds to run; by default one with -seed")
	running   = flag.String("postgres", "", "a running server with the C locale, as in 'host=... user=...'; by default one is started")
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeds() (first, count uint64) {
	switch {
	case *firstSeed != 0:
		first, count = *firstSeed, 1
	case os.Getenv("FIRN_SOAK") != "":
		first, count = uint64(time.Now().UnixMilli()), 6000
	default:
		first, count = 1, 48
	}
	if *seedCount != 0 {
		count = *seedCount
	}
	return first, count
}

func TestAgainstPostgres(t *testing.T) {
	address := *running
	if address == "" {
		address = startPostgres(t)
	}
	var total tally
	t.Cleanup(func() { total.check(t) })
	first, count := seeds()
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			script := Generate(seed)
			c := comparison{t, address, script.Memory}
			c.run(script.Statements, &total)
			if t.Failed() {
				t.Logf("to run it again: go -C pgcompare test -seed %d", seed)
			}
		})
	}
}

func TestASeedReplays(t *testing.T) {
	if !slices.Equal(Generate(7).Statements, Generate(7).Statements) {
		t.Error("one seed gave two scripts")
	}
}

// tally guards against a generator whose statements agree only because they do nothing.
type tally struct{ statements, failed, withRows atomic.Int64 }

func (y *tally) add(a answer) {
	y.statements.Add(1)
	if a.state != "" {
		y.failed.Add(1)
	} else if len(a.rows) > 0 {
		y.withRows.Add(1)
	}
}

func (y *tally) check(t *testing.T) {
	all, failed, withRows := y.statements.Load(), y.failed.Load(), y.withRows.Load()
	if t.Logf("%d statements: %d gave rows, and %d an error", all, withRows, failed); all > 2000 && (failed > all/5 || withRows < all/2) {
		t.Error("too few statements did any work")
	}
}

type comparison struct {
	t               *testing.T
	address, memory string
}

// pair is a connection to each of two empty databases.
type pair struct {
	t              *testing.T
	firn, postgres *sql.Conn
}

func (c comparison) with(work func(pair)) {
	connect := func(driver, name string) (*sql.DB, *sql.Conn) {
		db, err := sql.Open(driver, name)
		must(c.t, err)
		conn, err := db.Conn(c.t.Context())
		must(c.t, err)
		return db, conn
	}
	firnDB, firn := connect("firn", ":memory:?memory="+c.memory)
	// Temporary tables belong to their connection, and go with it.
	postgresDB, postgres := connect("postgres", c.address+" search_path=pg_temp timezone=UTC jit=off")
	work(pair{c.t, firn, postgres})
	for _, err := range []error{firn.Close(), firnDB.Close(), postgres.Close(), postgresDB.Close()} {
		must(c.t, err)
	}
}

func (p pair) ask(s Statement) (firn, postgres answer) {
	defer func() {
		if failure := recover(); failure != nil {
			panic(fmt.Sprintf("%v\nin seed %s: %s", failure, p.t.Name(), s.SQL))
		}
	}()
	return ask(p.t.Context(), p.firn, s), ask(p.t.Context(), p.postgres, s)
}

// run stops at the first difference in a write, after which all may differ.
func (c comparison) run(script []Statement, total *tally) {
	const unsupported, failedTransaction = "0A000", "25P02"
	c.with(func(p pair) {
		var writes []Statement
		for _, s := range script {
			firn, postgres := p.ask(s)
			total.add(postgres)
			// PostgreSQL gives up on a FULL JOIN whose equality it has folded away.
			if !agree(s, firn, postgres) && (postgres.state != unsupported || s.Writes) {
				d := difference{writes, s, firn, postgres}
				c.t.Error(c.shrink(d, p))
				if s.Writes || firn.state == failedTransaction {
					return
				}
			}
			if s.Writes {
				writes = append(writes, s)
			}
		}
	})
}
