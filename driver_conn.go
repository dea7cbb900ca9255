package firn

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	firnsql "github.com/firndb/firn/internal/sql"
)

// sqlConn is one SQL session. Package database/sql serializes all calls on it,
// and on its statements and rows.
type sqlConn struct {
	session    *firnsql.Session
	statements statementCache
	args       argBuffer
	txContext  context.Context //nolint:containedctx // That of BeginTx, until its transaction ends.
	release    func() error    // Set if no connector holds the database open.
}

// Package database/sql quietly does without any of these that is missing.
var _ interface {
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
	driver.NamedValueChecker
	driver.Pinger
	driver.SessionResetter
	driver.Validator
} = (*sqlConn)(nil)

// connect takes the right to files from s and not from db, which pools with other
// rights may share.
func (s dataSource) connect(db *DB) *sqlConn {
	session := s.session.NewSession(db.engine)
	if s.options.AllowFiles {
		session.AllowCopy(firnsql.OpenFile, firnsql.CreateFile)
	}
	return &sqlConn{session: session}
}

func (c *sqlConn) Close() error {
	err := c.session.Close()
	if release := c.release; release != nil {
		c.release = nil
		return cmp.Or(err, release())
	}
	return err
}

// IsValid is asked when the connection returns to its pool. One that a bare BEGIN
// has left in a transaction is closed instead, which frees its locks at once.
func (c *sqlConn) IsValid() bool { return c.session.State() == firnsql.Idle }

func (c *sqlConn) ResetSession(context.Context) error {
	if !c.IsValid() {
		return driver.ErrBadConn
	}
	return nil
}

func (c *sqlConn) Ping(ctx context.Context) error {
	_, err := c.ExecContext(ctx, "SELECT 1", nil)
	return err
}

func (c *sqlConn) Prepare(query string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), query)
}

func (c *sqlConn) PrepareContext(_ context.Context, query string) (driver.Stmt, error) {
	s, err := c.prepare(query)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (c *sqlConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	s, err := c.prepare(query)
	if err != nil {
		return nil, err
	}
	return s.ExecContext(ctx, args)
}

func (c *sqlConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	s, err := c.prepare(query)
	if err != nil {
		return nil, err
	}
	return s.QueryContext(ctx, args)
}

func (c *sqlConn) Begin() (driver.Tx, error) {
	return c.BeginTx(context.Background(), driver.TxOptions{})
}

func (c *sqlConn) BeginTx(ctx context.Context, o driver.TxOptions) (driver.Tx, error) {
	options := engine.TxOptions{ReadOnly: o.ReadOnly}
	switch level := sql.IsolationLevel(o.Isolation); level {
	case sql.LevelReadUncommitted, sql.LevelReadCommitted:
		options.Isolation = engine.ReadCommitted
	case sql.LevelDefault, sql.LevelRepeatableRead, sql.LevelSnapshot:
		options.Isolation = engine.RepeatableRead
	case sql.LevelSerializable:
		options.Isolation = engine.Serializable
	default:
		return nil, dberr.Unsupported("the isolation level " + level.String())
	}
	if err := ctx.Err(); err != nil {
		return nil, dberr.From(err)
	}
	if err := c.session.Begin(options); err != nil {
		return nil, err
	}
	c.txContext = ctx
	return (*sqlTx)(c), nil
}

// sqlTx is a connection as its transaction.
type sqlTx sqlConn

func (tx *sqlTx) Commit() error {
	tx.txContext = nil
	return tx.session.Commit()
}

func (tx *sqlTx) Rollback() error {
	tx.txContext = nil
	return tx.session.Rollback()
}

// withinTx returns a statement's context so that it also ends with the transaction's, and
// what releases it, or nil. Package database/sql rolls a cancelled transaction back only after
// the statement in hand, which may be waiting for a lock, and it gives that no sign.
func (c *sqlConn) withinTx(ctx context.Context) (_ context.Context, done func()) {
	switch tx := c.txContext; {
	case tx == nil || tx.Done() == nil || tx.Done() == ctx.Done():
		return ctx, nil
	case ctx.Done() == nil:
		return tx, nil
	default:
		both, cancel := context.WithCancel(ctx)
		stop := context.AfterFunc(tx, cancel)
		return both, func() { stop(); cancel() }
	}
}
