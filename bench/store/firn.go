// Package store puts Firn and its peers behind [workload.Store].
package store

import (
	"context"

	"github.com/firndb/firn/bench/workload"
	"github.com/firndb/firn/internal/engine"
)

// Firn does what firn.DB's View and Update do, on an engine, whose options include the
// file system.
type Firn struct{ *engine.Engine }

// OpenFirn opens or creates a database with its bucket.
func OpenFirn(dir string, options engine.Options) (Firn, error) {
	e, err := engine.Open(dir, options)
	if err != nil {
		return Firn{}, err
	}
	f := Firn{e}
	if err := f.transact(false, (*engine.Bucket).Create); err != nil {
		_ = e.Close() // The first error says more.
		return Firn{}, err
	}
	return f, nil
}

// Stats returns the figures of firn_stats.
func (f Firn) Stats() map[string]int64 {
	stats := map[string]int64{}
	for _, s := range f.Engine.Stats() {
		stats[s.Name] = s.Value
	}
	return stats
}

// Settle does the merges that are due.
func (f Firn) Settle() error { return f.Vacuum(context.Background(), "", false) }

func (f Firn) transact(readOnly bool, fn func(*engine.Bucket) error) error {
	var retry engine.Retry
	for {
		if err := f.attempt(readOnly, &retry, fn); !retry.Again(err) {
			return err
		}
	}
}

func (f Firn) attempt(readOnly bool, retry *engine.Retry, fn func(*engine.Bucket) error) error {
	t := new(struct {
		engine.Tx
		bucket engine.Bucket
	})
	t.bucket = engine.Bucket{Tx: &t.Tx, Context: context.Background(), Name: bucketName}
	if err := f.BeginIn(&t.Tx, engine.TxOptions{ReadOnly: readOnly}); err != nil {
		return err
	}
	defer t.Rollback() //nolint:errcheck // After a commit it has nothing to do.
	if err := retry.Prepare(t.bucket.Context, &t.Tx); err != nil {
		return err
	}
	if err := fn(&t.bucket); err != nil {
		return err
	}
	return t.Commit()
}

// Get implements [workload.Store].
func (f Firn) Get(key []byte, visit workload.Visitor) error {
	return f.transact(true, func(b *engine.Bucket) error { return get(b, key, visit) })
}

// Scan implements [workload.Store].
func (f Firn) Scan(from []byte, limit int, visit workload.Visitor) error {
	return f.transact(true, func(b *engine.Bucket) error { return scan(&forward{engine.Cursor{Bucket: b}}, from, limit, visit) })
}

type forward struct{ engine.Cursor }

func (c *forward) Next() bool { return c.Step(true) }

// Put implements [workload.Store].
func (f Firn) Put(rows []workload.Row) error {
	return f.transact(false, func(b *engine.Bucket) error { return put(b, rows) })
}

// Modify implements [workload.Store].
func (f Firn) Modify(row workload.Row, visit workload.Visitor) error {
	return f.transact(false, func(b *engine.Bucket) error { return modify(b, row, visit) })
}
