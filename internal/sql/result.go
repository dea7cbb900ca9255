package sql

import (
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
)

// Column describes a column of a result.
type Column struct {
	Name string
	Type types.Type
}

// Result is the outcome of a statement. One with rows must be read to its end or closed.
type Result struct {
	command string
	columns []Column
	rows    int64
	only    *types.Batch // The rows of a statement without a plan.
	err     error
	warning error

	prepared  *Prepared
	execution *execution // Nil after the last row.
	// A query holds these while it reads. It has its own transaction outside a block.
	statement *engine.Statement
	tx        engine.Tx
	ownsTx    bool
}

// Columns returns the columns, or nil if the statement returns no rows. The slice
// must not be changed.
func (r *Result) Columns() []Column { return r.columns }

// Next returns one or more rows, or nil at the end. They are valid until the next
// call of Next or Close.
func (r *Result) Next() (*types.Batch, error) {
	if r.execution == nil {
		b := r.only
		r.only = nil
		return b, r.err
	}
	b, err := r.execution.Next()
	if b != nil && err == nil {
		if !r.prepared.writes {
			r.rows += int64(b.Len)
		}
		return b, nil
	}
	inBlock := !r.ownsTx
	if r.stop(err); inBlock && err != nil {
		return nil, r.prepared.session.failOn(err)
	}
	return nil, r.err
}

// Close discards the rows that have not been read.
func (r *Result) Close() error {
	if r.only = nil; r.execution == nil {
		return nil
	}
	r.stop(nil)
	return r.err
}

// stop releases what r holds. Next returns err from then on.
func (r *Result) stop(err error) {
	s := r.prepared.session
	if i := slices.Index(s.reading, r); i >= 0 {
		s.reading = slices.Delete(s.reading, i, i+1)
	}
	if r.statement != nil {
		r.statement.Close()
	}
	if r.ownsTx {
		if ended := r.tx.Rollback(); err == nil { // It wrote nothing.
			err = ended
		}
	}
	if r.statement, r.ownsTx, r.err = nil, false, err; err != nil && r.execution != nil {
		r.execution.Finish()
		r.execution = nil // Its last batch may still be in use, so it is not recycled.
	}
	r.finish()
}

func (r *Result) finish() {
	if r.execution != nil {
		r.prepared.recycle(r.execution)
		r.execution = nil
	}
}

// Warning returns what went wrong after the statement had succeeded, if anything.
func (r *Result) Warning() error { return r.warning }

// RowsAffected returns how many rows were written or, so far, returned by a query.
func (r *Result) RowsAffected() int64 { return r.rows }

// Tag returns PostgreSQL's command tag, such as "UPDATE 3".
func (r *Result) Tag() string {
	switch r.command {
	case "INSERT":
		return "INSERT 0 " + strconv.FormatInt(r.rows, 10)
	case "SELECT", "UPDATE", "DELETE", "COPY":
		return r.command + " " + strconv.FormatInt(r.rows, 10)
	default:
		return r.command
	}
}
