package firn_test

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/firndb/firn"
)

// TestIsolation plays the anomalies of Martin Kleppmann's Hermitage suite, and
// other stories of two or three transactions, at each level. Run with -rewrite to
// update the results, and review the diff.
//
// A line is "SESSION: statement". Sessions 1 to 3 start inside a transaction, and
// session 0 does not. The table starts as test(id, value) = (1, 10), (2, 20). Each
// story must go the same way with the rows hot, cold, and frozen again after every
// statement, both with and without an index on value.
func TestIsolation(t *testing.T) {
	datadriven.Walk(t, "testdata/isolation", func(t *testing.T, path string) {
		for _, rows := range []string{"hot", "cold", "moving"} {
			for _, indexed := range []bool{false, true} {
				t.Run(fmt.Sprint(rows, "/indexed=", indexed), func(t *testing.T) {
					datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
						var out strings.Builder
						for _, level := range []string{"READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"} {
							fmt.Fprintf(&out, "%s\n", level)
							play(t, &out, d.Input, level, rows, indexed)
						}
						return out.String()
					})
				})
			}
		}
	})
}

// story is the sessions of one playing.
type story struct {
	testDB
	out     *strings.Builder
	conns   map[string]*sql.Conn
	running map[string]chan string // By session: where its statement's result will arrive.
}

func play(t *testing.T, out *strings.Builder, script, level, rows string, indexed bool) {
	s := story{openAt(t, ":memory:", firn.Options{Memory: 4 << 20}), out, map[string]*sql.Conn{}, map[string]chan string{}}
	defer func() { check(t, s.Close()) }()
	check(t, s.exec("CREATE TABLE test (id int PRIMARY KEY, value int); INSERT INTO test VALUES (1, 10), (2, 20)"))
	if indexed {
		check(t, s.exec("CREATE INDEX ON test (value)"))
	}
	if rows != "hot" {
		s.freeze()
	}
	pool := s.SQL()
	defer pool.Close()
	for _, session := range []string{"0", "1", "2", "3"} {
		conn, err := pool.Conn(t.Context())
		check(t, err)
		defer conn.Close()
		if s.conns[session] = conn; session != "0" {
			_, err = conn.ExecContext(t.Context(), "BEGIN ISOLATION LEVEL "+level)
			check(t, err)
		}
	}
	for line := range strings.Lines(script) {
		session, statement, _ := strings.Cut(strings.TrimSpace(line), ": ")
		if s.step(session, statement); rows == "moving" {
			s.freeze()
		}
	}
	if len(s.running) > 0 {
		t.Fatal("the story ends with a session waiting")
	}
}

// step starts a statement, and waits until every session has finished or is
// waiting for a lock. It writes down whatever is not a plain success.
func (s *story) step(session, statement string) {
	result := make(chan string, 1)
	s.running[session] = result
	go func() { result <- s.run(s.conns[session], statement) }()
	s.await("every statement ends or waits", func() bool {
		unfinished := int64(0)
		for _, result := range s.running {
			unfinished += int64(1 - len(result))
		}
		return unfinished == s.Stats()["locks.waiting"]
	})

	if len(result) == 0 {
		fmt.Fprintf(s.out, "  %s: %s => waits\n", session, statement)
	} else {
		delete(s.running, session)
		if text := <-result; text != "" {
			fmt.Fprintf(s.out, "  %s: %s => %s\n", session, statement, text)
		}
	}
	for _, other := range slices.Sorted(maps.Keys(s.running)) {
		if result := s.running[other]; len(result) > 0 {
			fmt.Fprintf(s.out, "  %s goes on => %s\n", other, cmp.Or(<-result, "ok"))
			delete(s.running, other)
		}
	}
}

// run returns a statement's sorted rows or its error code.
func (s *story) run(conn *sql.Conn, statement string) string {
	found, err := queryPairs(s.tb, conn, statement)
	switch failure, failed := errors.AsType[firn.Error](err); {
	case failed:
		return "error " + failure.SQLState()
	case err != nil:
		return err.Error()
	case len(found) == 0 && (strings.HasPrefix(statement, "SELECT") || strings.Contains(statement, "RETURNING")):
		return "none"
	default:
		slices.Sort(found)
		return strings.Join(found, " ")
	}
}

func queryPairs(tb testing.TB, conn *sql.Conn, statement string) (found []string, err error) {
	rows, err := conn.QueryContext(tb.Context(), statement)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var id, value int
		if err := rows.Scan(&id, &value); err != nil {
			return nil, err
		}
		found = append(found, fmt.Sprintf("%d=%d", id, value))
	}
	return found, rows.Err()
}
