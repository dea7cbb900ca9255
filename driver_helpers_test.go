package firn_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn"
)

// sqlQuerier is a *sql.DB, *sql.Conn or *sql.Tx.
type sqlQuerier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// sqlClient runs statements for a test, and fails it on a surprise.
type sqlClient struct {
	tb testing.TB
	q  sqlQuerier
}

// sqlPool is a client of a whole sql.DB.
type sqlPool struct {
	sqlClient
	*sql.DB
}

func openPool(tb testing.TB, dsn string) sqlPool {
	tb.Helper()
	db, err := sql.Open("firn", dsn)
	p := sqlPool{sqlClient{tb, db}, db}
	p.check(err)
	tb.Cleanup(func() {
		if _, isTest := tb.(*testing.T); isTest {
			// Other errors are those of a pool that the test has closed, or could not open.
			if _, err := db.ExecContext(context.Background(), "CHECK DATABASE"); errors.Is(err, firn.ErrCorrupt) {
				tb.Error(err)
			}
		}
		p.check(db.Close())
	})
	return p
}

type sqlTx struct {
	sqlClient
	*sql.Tx
}

func (p sqlPool) begin(o sql.TxOptions) sqlTx {
	p.tb.Helper()
	tx, err := p.BeginTx(p.tb.Context(), &o)
	p.check(err)
	return sqlTx{sqlClient{p.tb, tx}, tx}
}

func (c sqlClient) check(err error) {
	c.tb.Helper()
	if err != nil {
		c.tb.Fatal(err)
	}
}

func (c sqlClient) exec(query string, args ...any) sql.Result {
	c.tb.Helper()
	result, err := c.q.ExecContext(c.tb.Context(), query, args...)
	if err != nil {
		c.tb.Fatalf("%s: %v", query, err)
	}
	return result
}

// want compares a query's rows, written like "1 a; 2 <nil>".
func (c sqlClient) want(want, query string, args ...any) {
	c.tb.Helper()
	rows, err := c.q.QueryContext(c.tb.Context(), query, args...)
	if err != nil {
		c.tb.Fatalf("%s: %v", query, err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	c.check(err)
	var lines []string
	for rows.Next() {
		values, targets := make([]any, len(columns)), make([]any, len(columns))
		for i := range values {
			targets[i] = &values[i]
		}
		c.check(rows.Scan(targets...))
		lines = append(lines, strings.TrimSuffix(fmt.Sprintln(values...), "\n"))
	}
	c.check(rows.Err())
	if got := strings.Join(lines, "; "); got != want {
		c.tb.Fatalf("%s with %v:\n got %s\nwant %s", query, args, got, want)
	}
}

// refuse demands that a statement fails with the given SQLSTATE.
func (c sqlClient) refuse(state, query string, args ...any) error {
	c.tb.Helper()
	_, err := c.q.ExecContext(c.tb.Context(), query, args...)
	c.wantState(err, state, "")
	return err
}

func (c sqlClient) wantState(err error, state, mention string) {
	c.tb.Helper()
	if sqlStateOf(err) != state || !strings.Contains(err.Error(), mention) {
		c.tb.Fatalf("got %v (SQLSTATE %q), want %s and a mention of %q", err, sqlStateOf(err), state, mention)
	}
}

func sqlStateOf(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return ""
}
