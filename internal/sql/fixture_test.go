package sql

import (
	"context"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
)

// testDB is a database in memory, with a first connection.
type testDB struct {
	*conn
	engine *engine.Engine
}

type conn struct {
	*Session
	tb testing.TB
}

func openDB(tb testing.TB) *testDB { return openWith(tb, "", engine.Options{}) }

func openWith(tb testing.TB, dir string, o engine.Options) *testDB {
	tb.Helper()
	e, err := engine.Open(dir, o)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := e.Close(); err != nil {
			tb.Error(err)
		}
	})
	db := &testDB{conn: &conn{tb: tb}, engine: e}
	db.conn = db.connect()
	return db
}

func (db *testDB) connect() *conn {
	c := &conn{NewSession(db.engine), db.tb}
	db.tb.Cleanup(func() {
		if err := c.Close(); err != nil {
			db.tb.Error(err)
		}
	})
	return c
}

// output is a whole result. A row is its values with bars between them.
type output struct {
	columns []Column
	rows    []string
	tag     string
}

func collect(r *Result, err error) (o output, _ error) {
	if err != nil {
		return o, err
	}
	for o.columns = r.Columns(); ; {
		b, err := r.Next()
		if b == nil {
			o.tag = r.Tag()
			return o, err
		}
		for i := range b.Len {
			o.rows = append(o.rows, formatRow(o.columns, b, i))
		}
	}
}

func formatRow(columns []Column, b *types.Batch, row int) string {
	fields := make([]string, len(columns))
	for i, c := range columns {
		v := b.Columns[i].Value(row)
		if fields[i] = string(c.Type.AppendText(nil, v)); !v.Valid {
			fields[i] = "NULL"
		} else if fields[i] == "" {
			fields[i] = "''"
		}
	}
	return strings.Join(fields, " | ")
}

func (c *conn) tryContext(ctx context.Context, text string, args ...Arg) (output, error) {
	p, err := c.Prepare(text)
	if err != nil {
		return output{}, err
	}
	return collect(p.Run(ctx, args))
}

func (c *conn) try(text string, args ...Arg) (output, error) {
	return c.tryContext(context.Background(), text, args...)
}

// exec runs a statement that must succeed, and returns its rows with semicolons between them.
func (c *conn) exec(text string, args ...Arg) string {
	c.tb.Helper()
	o, err := c.try(text, args...)
	if err != nil {
		c.tb.Fatalf("%s: %v", text, err)
	}
	return strings.Join(o.rows, "; ")
}

func (c *conn) want(want, text string, args ...Arg) {
	c.tb.Helper()
	if got := c.exec(text, args...); got != want {
		c.tb.Errorf("%s:\n got %s\nwant %s", text, got, want)
	}
}

func (c *conn) wantError(code dberr.Code, text string, args ...Arg) {
	c.tb.Helper()
	if _, err := c.try(text, args...); dberr.CodeOf(err) != code {
		c.tb.Errorf("%s: got %v, want an error %s", text, err, code)
	}
}

func (c *conn) prepare(text string) *Prepared {
	c.tb.Helper()
	p, err := c.Prepare(text)
	if err != nil {
		c.tb.Fatal(err)
	}
	return p
}

// The arguments that the driver makes of Go's values.

func intArg(i int64) Arg     { return Arg{types.Type{Kind: types.Int8}, types.IntValue(i)} }
func floatArg(f float64) Arg { return Arg{types.Type{Kind: types.Float8}, types.FloatValue(f)} }
func bytesArg(b []byte) Arg  { return Arg{types.Type{Kind: types.Bytea}, types.BytesValue(b)} }
func stringArg(s string) Arg { return Arg{Value: types.TextValue(s)} }
