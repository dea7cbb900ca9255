package firn

import (
	"context"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// Isolation says what a transaction may see of others. Each level prevents what
// PostgreSQL's level of the same name does.
type Isolation uint8

// The isolation levels.
const (
	// Serializable transactions take effect as if one after another. One whose
	// reads have been overtaken fails with [ErrConflict], at the latest on commit.
	Serializable = Isolation(engine.Serializable)

	// RepeatableRead reads one snapshot. Writing a key that has changed since then
	// fails with [ErrConflict].
	RepeatableRead = Isolation(engine.RepeatableRead)

	// ReadCommitted reads the latest commits at each call, and never conflicts.
	ReadCommitted = Isolation(engine.ReadCommitted)
)

// TxOptions configures [DB.Begin]. The zero value is serializable and durable.
type TxOptions struct {
	Isolation Isolation
	ReadOnly  bool
	NoSync    bool // Like [Options.NoSync], for this commit alone.

	// NoTracking keeps the transaction's reads and writes from making keys popular, so
	// that a batch job does not push the application's keys off the hot tier.
	NoTracking bool

	// Name, unless it is empty, shows in the view firn_transactions, with the time when
	// the transaction began. It tells whose snapshot is holding space back.
	Name string

	// AsOf, unless it is zero, makes the transaction read-only and shows buckets as
	// they were at that time. One whose history does not reach back so far gives
	// [ErrTooOld].
	AsOf time.Time
}

// Tx is a transaction. It, its buckets and its cursors serve one goroutine at a
// time. A call that fails changes nothing, and the transaction can go on.
type Tx struct {
	tx    engine.Tx
	ctx   context.Context //nolint:containedctx // It governs the transaction, as in database/sql.
	first Bucket          // Saves most transactions an allocation.
}

// Commit makes the transaction's changes durable and visible, and ends it. After
// an error it has been rolled back, unless the disk failed in the middle of the
// commit: the error then says that only reopening the database tells.
func (tx *Tx) Commit() error {
	if err := tx.ctx.Err(); err != nil {
		if done := tx.tx.Rollback(); done != nil {
			return done
		}
		return dberr.From(err)
	}
	return tx.tx.Commit()
}

// Rollback ends the transaction without its changes. It returns [ErrTxDone] if
// the transaction has already ended, so it is safe to defer.
func (tx *Tx) Rollback() error { return tx.tx.Rollback() }

func (tx *Tx) handle(name string) *Bucket {
	b := &tx.first
	switch {
	case b.bucket.Tx != nil && b.bucket.Name == name:
		return b
	case b.bucket.Tx != nil:
		b = new(Bucket)
	}
	b.bucket = engine.Bucket{Tx: &tx.tx, Context: tx.ctx, Name: name}
	return b
}

// Bucket returns the bucket with a name, or [ErrBucketNotFound].
func (tx *Tx) Bucket(name string) (*Bucket, error) {
	b := tx.handle(name)
	if err := b.bucket.Open(); err != nil {
		return nil, err
	}
	return b, nil
}

// CreateBucketIfNotExists returns the bucket with a name, and creates it if there
// is none. A name is up to 255 bytes of UTF-8, and is also the table's name in SQL.
func (tx *Tx) CreateBucketIfNotExists(name string) (*Bucket, error) {
	b := tx.handle(name)
	if err := b.bucket.Create(); err != nil {
		return nil, err
	}
	return b, nil
}

// DeleteBucket deletes a bucket with all its keys. It waits for the bucket's other
// writers to finish; readers keep their snapshots.
func (tx *Tx) DeleteBucket(name string) error { return tx.handle(name).bucket.Drop() }
