package sql

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/invariants"
)

const (
	tooComplex = dberr.StatementTooComplex
	tooLarge   = dberr.ProgramLimitExceeded
	tooWide    = dberr.TooManyColumns
)

// What a case costs says how much of it runs outside a soak.
const (
	cheap   = iota // All.
	dear           // Only the size that is far past the limit.
	dearest        // Nothing.
)

// limits has the scripts that work at size most, and are refused at the next and at far.
var limits = []struct {
	name      string
	most, far int
	code      dberr.Code
	cost      int
	script    shape
}{
	{"sum", 24_999, 1e6, tooComplex, cheap, "SELECT a{ + a} FROM t"},
	{"concatenation", 24_999, 1e6, tooComplex, dear, "SELECT s{ || s} FROM t"},
	{"parentheses", 24_999, 1e6, tooComplex, dear, "SELECT {(}a{)} FROM t"},
	{"NOT", 24_998, 1e6, tooComplex, dear, "SELECT a FROM t WHERE {NOT }a = 1"},
	{"minus", 24_999, 1e6, tooComplex, dearest, "SELECT {- }a FROM t"},
	{"casts", 12_499, 1e6, tooComplex, dearest, "SELECT a{::text::int} FROM t"},
	{"calls", 24_999, 1e6, tooComplex, dear, "SELECT {abs(}a{)} FROM t"},
	{"CASE", 24_999, 1e5, tooComplex, dearest, "SELECT {CASE WHEN true THEN }a{ END} FROM t"},
	{"default", 24_999, 1e6, tooComplex, dear, "CREATE TABLE d (a int DEFAULT 0{ + 1}); INSERT INTO d DEFAULT VALUES"},
	{"check", 24_998, 1e6, tooComplex, dearest, "CREATE TABLE d (a int CHECK (a{ + 1} > 0)); INSERT INTO d VALUES (1)"},
	{"subqueries", 961, 1e5, tooComplex, cheap, "SELECT {(SELECT }1{)}"},
	{"derived tables", 961, 1e5, tooComplex, cheap, "{SELECT * FROM (}SELECT 1{) d}"},
	{"WITH in WITH", 99, 1e5, tooComplex, cheap, "{WITH w AS (}SELECT 1{) SELECT * FROM w}"},
	{"WITH in a chain", 4806, 1e5, tooComplex, dear, "WITH w0 AS (SELECT 1){, w# AS (SELECT * FROM w@)} TABLE w¤"},
	{"set operators by turns", 499, 1e5, tooComplex, cheap, "SELECT 1{ EXCEPT SELECT 1 UNION SELECT 1}"},
	{"joins", 255, 1e5, tooComplex, cheap, "SELECT 1 FROM t t0{ JOIN t t# ON t#.id = t@.id}"},
	{"views", 99, 1000, tooComplex, cheap, "CREATE VIEW v0 AS SELECT 1 AS a; {CREATE VIEW v# AS TABLE v@; }TABLE v¤"},
	{"views that double", 12, 100, tooComplex, dear, "CREATE VIEW v0 AS SELECT 1 AS a; {CREATE VIEW v# AS TABLE v@ UNION TABLE v@; }TABLE v¤"},
	{"deep views", 5, 100, tooComplex, dearest,
		shape("CREATE VIEW v0 AS SELECT 1; {CREATE VIEW v# AS SELECT (TABLE v@)" + strings.Repeat(" + 1", 24_000) + "; }TABLE v¤")},
	{"large views", 20, 5000, tooComplex, dearest,
		shape("CREATE VIEW v AS SELECT 1 IN (0" + strings.Repeat(",0", 100_000) + "); SELECT true{ UNION ALL TABLE v}")},
	{"BETWEEN", 11, 1000, tooComplex, cheap, "SELECT {(}true{ BETWEEN false AND true)}"},
	{"parameters", 65_535, 1e9, dberr.UndefinedParameter, cheap, "PREPARE ONLY SELECT $¤"},
	{"tokens", 1<<23 - 3, 1 << 25, tooComplex, dearest, "PREPARE ONLY SELECT 1{;}"},
	{"statement", 256<<20 - 8, 300 << 20, tooLarge, dearest, "PREPARE ONLY SELECT 1{ }"},
	{"columns of a table", 1599, 1e5, tooWide, cheap, "CREATE TABLE w (c int{, c# int}); INSERT INTO w VALUES (0{, #}); VACUUM FREEZE; TABLE w"},
	{"columns of a result", 1599, 1e5, tooWide, cheap, "SELECT 0{, #}"},
	{"columns of a key", 31, 1000, tooWide, cheap, "CREATE TABLE w (c int{, c# int}, PRIMARY KEY (c{, c#})); INSERT INTO w VALUES (0{, #})"},
	{"sort keys", 1663, 1e5, tooWide, cheap, "SELECT a FROM t ORDER BY a{, a + #}"},
	{"aggregates", 5000, 20_000, tooComplex, dearest, "SELECT 0{ + min(a + #)} FROM t"},
	{"window functions", 1664, 20_000, tooComplex, dearest, "SELECT 0{ + sum(a) OVER (ROWS # PRECEDING)} FROM t"},
	{"windows", 256, 1600, tooComplex, dearest, "SELECT 0{ + count(*) OVER (PARTITION BY a + #)} FROM t"},
	{"key", 3072, 1 << 24, tooLarge, cheap, "CREATE TABLE k (k text PRIMARY KEY); INSERT INTO k VALUES (repeat('x', ¤)); VACUUM FREEZE"},
	{"value", 1 << 30, 1<<31 - 1, tooLarge, dear, "SELECT octet_length(repeat('x', ¤))"},
	{"padding", 1 << 30, 1<<31 - 1, tooLarge, dear, "SELECT octet_length(lpad('', ¤))"},
	{"dimensions", 15_999, 1e6, tooLarge, cheap, "SELECT '[0{,1}]'::vector"},
	{"digits", 131_072, 1e7, dberr.NumericOutOfRange, cheap, "SELECT repeat('9', ¤)::numeric > 0"},
	{"exponent", 131_071, 1e9, dberr.NumericOutOfRange, cheap, "SELECT 1e¤ > 0"},
	{"JSON", 10_000, 1e7, dberr.InvalidTextRepresentation, cheap, "SELECT length((repeat('[', ¤) || repeat(']', ¤))::jsonb::text)"},
	{"JSON that is built", 9999, 1e6, dberr.InvalidTextRepresentation, cheap, "SELECT jsonb_build_array((repeat('[', ¤) || repeat(']', ¤))::jsonb)"},
	{"regular expression", 999, 1e5, dberr.InvalidRegularExpression, cheap, "SELECT 'a' ~ (repeat('(', ¤) || 'aa' || repeat(')', ¤))"},
}

// TestLimits tries each limit in a process of its own, whose stack, memory and time are capped.
func TestLimits(t *testing.T) {
	for i, c := range limits {
		if c.cost == dearest && !soaking() || invariants.Enabled && (c.cost != cheap || i%8 != 2) {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			if !inCappedProcess(t) {
				return
			}
			sizes := []int{c.most, c.most + 1, c.far}
			if c.cost == dear && !soaking() {
				sizes = sizes[2:]
			}
			for _, n := range sizes {
				err := tryLimit(openForShapes(t), c.script.at(n))
				if n == c.most && err != nil || n > c.most && (dberr.CodeOf(err) != c.code || len(err.Error()) > 600) {
					t.Errorf("size %d, where the limit is %d: got %.700v (%s)", n, c.most, err, dberr.CodeOf(err))
				}
			}
		})
	}
}

func tryLimit(db *testDB, script string) (err error) {
	if text, ok := strings.CutPrefix(script, "PREPARE ONLY "); ok {
		_, err = db.Prepare(text)
	} else {
		_, err = db.tryAll(script)
	}
	return err
}

// inCappedProcess reports whether this is the child. Otherwise it runs the test in one.
func inCappedProcess(t *testing.T) bool {
	const child = "FIRN_CAPPED"
	if os.Getenv(child) != "" {
		debug.SetMaxStack(256 << 20) // A quarter of Go's own.
		go capMemory()
		return true
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.timeout=1m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	cmd.Env = append(os.Environ(), child+"=1", "GORACE=atexit_sleep_ms=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%.3000s", err, out)
	}
	return false
}

func capMemory() {
	most := uint64(1 << 30)
	if soaking() {
		most *= 3
	}
	sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	for range time.Tick(5 * time.Millisecond) {
		if metrics.Read(sample); sample[0].Value.Uint64() > most {
			panic(fmt.Sprintf("the process has taken %d MiB", sample[0].Value.Uint64()>>20))
		}
	}
}

func TestMessagesStayShort(t *testing.T) {
	db := openForShapes(t)
	for _, text := range []shape{
		"SELECT '{x}'::int", "SELECT '{x}'::date", "SELECT '{x}'::jsonb", "SELECT 1 {x} {x}", "SELECT '{x}", "SELECT f(1{,1})",
		"SET lock_timeout = '{x}'", "SELECT current_setting('{x}')", "SELECT nextval('{x}')", "SELECT date_trunc('{x}', now())",
		"SELECT now() AT TIME ZONE '{x}'", "SELECT encode('', '{x}')", "SELECT to_date('{x}', 'YYYY')", "SELECT 1 {<} 1",
	} {
		if _, err := db.try(text.at(20_000)); err == nil || len(err.Error()) > 600 {
			t.Errorf("%s: got %.700v", text, err)
		}
	}
}

// impatient is a context that is canceled once it has been asked some number of times.
type impatient struct {
	context.Context
	left atomic.Int64
}

func (c *impatient) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

// Each of these would run for minutes, or for ever.
func TestEndlessStatementsCanBeCanceled(t *testing.T) {
	db := openForShapes(t)
	for _, text := range []string{
		"WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT count(*) FROM r",
		"SELECT count(*) FROM generate_series(1, 1e18::bigint)",
		"SELECT count(*) FROM generate_series(1, 9000) a, generate_series(1, 9000) b, generate_series(1, 9000) c WHERE a + b + c < 0",
		"SELECT repeat('a', 2000000) LIKE '%' || repeat('a', 1000000) || 'b'",
	} {
		ctx := &impatient{Context: t.Context()}
		ctx.left.Store(20)
		if _, err := db.tryContext(ctx, text); dberr.CodeOf(err) != dberr.QueryCanceled {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
