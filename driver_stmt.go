package firn

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/firndb/firn/internal/dberr"
	firnsql "github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/sql/parser"
)

// sqlStmt is a parsed query text: one statement, or a script. It holds nothing but
// memory, so all who prepare the same text on a connection share it.
type sqlStmt struct {
	conn  *sqlConn
	steps []scriptStep
}

type scriptStep struct {
	*firnsql.Prepared
	offset int // Of the statement in the query text.
}

var _ interface {
	driver.StmtExecContext
	driver.StmtQueryContext
} = (*sqlStmt)(nil)

// prepare parses all of a script first, so that a syntax error changes nothing.
func (c *sqlConn) prepare(query string) (*sqlStmt, error) {
	if s := c.statements.get(query); s != nil {
		return s, nil
	}
	s := &sqlStmt{conn: c}
	for offset := 0; !parser.IsBlank(query[offset:]); {
		size, _ := parser.Split(query[offset:])
		if text := query[offset:][:size]; !parser.IsBlank(text) {
			p, err := c.session.Prepare(text)
			if err != nil {
				return nil, shiftPosition(err, offset)
			}
			s.steps = append(s.steps, scriptStep{p, offset})
		}
		offset += size
	}
	for _, step := range s.steps {
		if len(s.steps) > 1 && step.NumParams() > 0 {
			return nil, dberr.Unsupported("a placeholder in a script of several statements")
		}
	}
	c.statements.put(query, s)
	return s, nil
}

// shiftPosition makes an error in one statement point into its script.
func shiftPosition(err error, offset int) error {
	if e, ok := errors.AsType[*dberr.Error](err); ok && e.Position > 0 {
		return e.At(offset + e.Position - 1)
	}
	return err
}

func (*sqlStmt) Close() error { return nil }

// NumInput leaves the counting to the session, whose error has a SQLSTATE.
func (*sqlStmt) NumInput() int { return -1 }

func (s *sqlStmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	ctx, done := s.conn.withinTx(ctx)
	if done != nil {
		defer done()
	}
	r, err := s.run(ctx, args)
	if err == nil {
		err = r.drain()
	}
	if err != nil {
		return nil, err
	}
	return sqlResult(r.result.RowsAffected()), nil
}

func (s *sqlStmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	ctx, done := s.conn.withinTx(ctx)
	r, err := s.run(ctx, args)
	if r.done = done; err == nil {
		return &r, nil
	} else if done != nil {
		done()
	}
	return nil, err
}

// run runs each statement in turn, and leaves the rows of the last unread.
func (s *sqlStmt) run(ctx context.Context, named []driver.NamedValue) (r sqlRows, err error) {
	if len(s.steps) == 0 {
		if len(named) > 0 {
			return r, dberr.New(dberr.UndefinedParameter, "the query is empty, but has arguments")
		}
		return sqlRows{result: new(firnsql.Result)}, nil
	}
	defer s.conn.args.reset()
	args, err := s.conn.args.bind(named)
	if err != nil {
		return r, err
	}
	for i, step := range s.steps {
		if i > 0 {
			if err := r.drain(); err != nil {
				return r, err
			}
			if err := ctx.Err(); err != nil {
				return r, dberr.From(err)
			}
		}
		r = sqlRows{offset: step.offset}
		if r.result, err = step.Run(ctx, args); err != nil {
			return r, shiftPosition(err, step.offset)
		}
	}
	return r, nil
}

func (s *sqlStmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), ordinalValues(args))
}

func (s *sqlStmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), ordinalValues(args))
}

func ordinalValues(args []driver.Value) []driver.NamedValue {
	named := make([]driver.NamedValue, len(args))
	for i, v := range args {
		named[i] = driver.NamedValue{Ordinal: i + 1, Value: v}
	}
	return named
}

// sqlResult is the number of rows that a statement affected.
type sqlResult int64

func (r sqlResult) RowsAffected() (int64, error) { return int64(r), nil }

func (sqlResult) LastInsertId() (int64, error) {
	return 0, dberr.New(dberr.FeatureNotSupported, "LastInsertId is not supported; query INSERT ... RETURNING instead")
}

// A generation of a statementCache is full at either limit.
const (
	cachedStatements = 64
	cachedTextBytes  = 64 << 10
)

// statementCache keeps the statements, and so the plans, of recent query texts.
// When the young generation is full it becomes the old one, from which only what
// is used again moves on. That is nearly LRU, and a hit is one map look-up.
type statementCache struct {
	young, old map[string]*sqlStmt
	youngBytes int
}

func (c *statementCache) get(query string) *sqlStmt {
	s := c.young[query]
	if s == nil {
		if s = c.old[query]; s != nil {
			c.put(query, s)
		}
	}
	return s
}

func (c *statementCache) put(query string, s *sqlStmt) {
	if len(query) > cachedTextBytes {
		return
	}
	if c.young == nil || len(c.young) == cachedStatements || c.youngBytes+len(query) > cachedTextBytes {
		*c = statementCache{young: map[string]*sqlStmt{}, old: c.young}
	}
	c.young[query] = s
	c.youngBytes += len(query)
}
