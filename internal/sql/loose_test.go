package sql

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/invariants"
)

// TestLooseScansAgreeWithPlainOnes asks the same of a table with keys and of one without.
func TestLooseScansAgreeWithPlainOnes(t *testing.T) {
	t.Parallel()
	queries := []string{
		"SELECT DISTINCT a FROM %s", "SELECT DISTINCT a, b FROM %s", "SELECT DISTINCT b FROM %s WHERE a = 2",
		"SELECT min(a), max(a) FROM %s", "SELECT max(id) FROM %s", "SELECT min(id) FROM %s WHERE id > 40",
		"SELECT a, max(b) FROM %s GROUP BY a", "SELECT a, min(b), max(b) FROM %s GROUP BY a",
		"SELECT a, max(b) FROM %s WHERE a IN (1, 3, 99) GROUP BY a", "SELECT a, min(b) FROM %s WHERE b > 'c' GROUP BY a",
		"SELECT a, b, max_by(-id, id), min_by(id + 1, id) FROM %s GROUP BY a, b", "SELECT max(b) FROM %s WHERE a IS NULL",
		"SELECT DISTINCT ON (a) a, b FROM %s ORDER BY a, b DESC", "SELECT DISTINCT ON (a) a, b FROM %s ORDER BY a DESC, b",
		"SELECT DISTINCT ON (b, a) a, b, id FROM %s ORDER BY b, a, id DESC", "SELECT max(b) FROM %s WHERE a = 1000",
	}
	for seed, index := range []string{"a, b, id", "a DESC, b DESC, id", "a, b DESC, id DESC"} {
		db, rng := openDB(t), rand.New(rand.NewPCG(uint64(seed), 0))
		db.exec("CREATE TABLE keyed (id int PRIMARY KEY, a int, b text)")
		db.exec("CREATE INDEX ON keyed (" + index + ")")
		db.exec("CREATE TABLE plain (id int, a int, b text)")
		both := func(statement string) {
			db.exec(fmt.Sprintf(statement, "keyed"))
			db.exec(fmt.Sprintf(statement, "plain"))
		}
		for round, groups := range []int{1, 5, 5, 300} { // The last outlasts the seeks.
			both(fmt.Sprintf(`INSERT INTO %%s SELECT i, nullif(i * i / 7 %%%% %d, 0), nullif(chr(97 + i / 3 %%%% %d), 'b')
				FROM generate_series(%d, %d) i`, groups, 2+rng.IntN(6), 400*round, 400*round+399))
			both(fmt.Sprintf("DELETE FROM %%s WHERE id / 10 = %d OR b = 'g' AND a = 1", rng.IntN(40)))
			if round%3 != 2 {
				db.exec("VACUUM FREEZE keyed")
				both("UPDATE %s SET b = NULL WHERE a = 4 OR id / 20 = 3")
			}
			for _, query := range queries {
				got, want := sortedLines(db.exec(fmt.Sprintf(query, "keyed"))), sortedLines(db.exec(fmt.Sprintf(query, "plain")))
				if !slices.Equal(got, want) {
					t.Errorf("index (%s), round %d, %s:\n got %q\nwant %q", index, round, query, got, want)
				}
			}
		}
		for _, query := range queries {
			if plan := db.exec("EXPLAIN " + fmt.Sprintf(query, "keyed")); !strings.Contains(plan, "Loose Scan") {
				t.Errorf("index (%s), %s:\n%s", index, query, plan)
			}
		}
	}
}

func sortedLines(text string) []string { return slices.Sorted(strings.SplitSeq(text, "; ")) }

func TestGreatestRowPerGroup(t *testing.T) {
	t.Parallel()
	rows := 40_000
	if os.Getenv("FIRN_SOAK") != "" {
		rows = 1_000_000
	} else if invariants.Enabled {
		rows = 8000
	}
	db := openWith(t, "", engine.Options{})
	db.exec("CREATE TABLE t (pk int PRIMARY KEY, j int, k int)")
	db.exec("CREATE INDEX ON t (j, pk DESC)")
	const runs, groups = 3, 10
	for part := range runs + 1 {
		if part > 0 {
			db.exec("VACUUM FREEZE t")
		}
		db.exec(fmt.Sprintf("INSERT INTO t SELECT i, i %% %d, -i FROM generate_series(%d, %d) i", groups, part*rows/4, (part+1)*rows/4-1))
	}
	var want []string
	for pk := rows - groups; pk < rows; pk++ {
		want = append(want, fmt.Sprintf("%d | %d | %d", pk%groups, pk, -pk))
	}

	examined := regexp.MustCompile(`rows examined=(\d+)`)
	for query, loose := range map[string]bool{
		"SELECT DISTINCT ON (j) j, pk, k FROM t ORDER BY j, pk DESC":                                               true,
		"SELECT j, max(pk), max_by(k, pk) FROM t GROUP BY j":                                                       true,
		"SELECT t.j, t.pk, k FROM t JOIN (SELECT j, max(pk) AS pk FROM t GROUP BY j) m ON m.pk = t.pk":             false,
		"SELECT j, pk, k FROM (SELECT *, rank() OVER (PARTITION BY j ORDER BY pk DESC) AS r FROM t) x WHERE r = 1": false,
		"SELECT a.j, a.pk, a.k FROM t a LEFT JOIN t b ON a.j = b.j AND a.pk < b.pk WHERE b.pk IS NULL":             false,
		"SELECT j, pk, k FROM t WHERE pk = (SELECT max(pk) FROM t AS other WHERE other.j = t.j)":                   false,
	} {
		if got := sortedLines(db.exec(query)); !slices.Equal(got, want) {
			t.Errorf("%s:\n got %q\nwant %q", query, got, want)
		}
		if !loose {
			continue
		}
		_, plan, _ := strings.Cut(db.exec("EXPLAIN ANALYZE "+query), "Loose Scan")
		if m := examined.FindStringSubmatch(plan); m == nil {
			t.Errorf("%s has no loose scan", query)
		} else if n, _ := strconv.Atoi(m[1]); n < groups || n > 2*groups*(runs+1) {
			t.Errorf("%s examined %d rows:\n%s", query, n, plan)
		}
	}
}
