package firn

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// Error is what every error from the database implements. Get at it with
// [errors.As].
type Error interface {
	error
	// SQLState returns PostgreSQL's five-character code for the cause.
	SQLState() string
	// SQLPosition returns where in the query text the fault lies, in bytes counted
	// from 1, or 0 if it has no place there.
	SQLPosition() int
	// Suggestion returns the name that was probably meant by an unknown one, or "".
	// The message offers it too.
	Suggestion() string
}

var _ Error = (*dberr.Error)(nil)

// Each of these matches, under [errors.Is], every error with its SQLSTATE.
var (
	// ErrNotFound (02000) reports a key that a bucket does not have.
	ErrNotFound error = engine.ErrNotFound

	// ErrBucketNotFound (42P01) reports a bucket or table that does not exist.
	ErrBucketNotFound error = dberr.New(dberr.UndefinedTable, "bucket not found")

	// ErrConflict (40001) reports that a concurrent transaction got there first.
	// Roll back and retry.
	ErrConflict error = dberr.New(dberr.SerializationFailure, "could not serialize access")

	// ErrDeadlock (40P01) reports transactions that wait for each other. Roll back
	// and retry.
	ErrDeadlock error = dberr.New(dberr.DeadlockDetected, "deadlock detected")

	// ErrDuplicate (23505) reports a value that a key or unique index already has.
	ErrDuplicate error = dberr.New(dberr.UniqueViolation, "duplicate key value")

	// ErrLimit (54000) reports a key, value, row or name that is too large.
	ErrLimit error = dberr.New(dberr.ProgramLimitExceeded, "limit exceeded")

	// ErrTooOld (72000) reports a time for which a table has no history. The message
	// names the oldest time that it has.
	ErrTooOld error = dberr.New(dberr.SnapshotTooOld, "no history for that time")

	// ErrReadOnly (25006) reports a write in a read-only transaction or database.
	ErrReadOnly error = dberr.New(dberr.ReadOnlyTransaction, "read-only transaction")

	// ErrTxDone (25P01) reports the use of a transaction that has ended.
	ErrTxDone error = engine.ErrTxDone

	// ErrClosed (08003) reports the use of a database that has been closed.
	ErrClosed error = engine.ErrClosed

	// ErrInUse (55006) reports a database that is already open.
	ErrInUse error = dberr.New(dberr.ObjectInUse, "database in use")

	// ErrCorrupt (XX001) reports a file that is damaged. The message names it.
	ErrCorrupt error = dberr.New(dberr.DataCorrupted, "database is damaged")
)
