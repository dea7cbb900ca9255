package store

import (
	"context"

	"github.com/firndb/firn"
	"github.com/firndb/firn/bench/workload"
)

// Public is Firn through the API that users have. Its first Put creates the bucket.
type Public struct{ *firn.DB }

func (p Public) view(fn func(*firn.Bucket) error) error {
	return p.View(context.Background(), func(tx *firn.Tx) error {
		b, err := tx.Bucket(bucketName)
		if err != nil {
			return err
		}
		return fn(b)
	})
}

func (p Public) update(fn func(*firn.Bucket) error) error {
	return p.Update(context.Background(), func(tx *firn.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucketName)
		if err != nil {
			return err
		}
		return fn(b)
	})
}

// Get implements [workload.Store].
func (p Public) Get(key []byte, visit workload.Visitor) error {
	return p.view(func(b *firn.Bucket) error { return get(b, key, visit) })
}

// Scan implements [workload.Store].
func (p Public) Scan(from []byte, limit int, visit workload.Visitor) error {
	return p.view(func(b *firn.Bucket) error { return scan(b.Cursor(), from, limit, visit) })
}

// Put implements [workload.Store].
func (p Public) Put(rows []workload.Row) error {
	return p.update(func(b *firn.Bucket) error { return put(b, rows) })
}

// Modify implements [workload.Store].
func (p Public) Modify(row workload.Row, visit workload.Visitor) error {
	return p.update(func(b *firn.Bucket) error { return modify(b, row, visit) })
}
