package store

import "github.com/firndb/firn/bench/workload"

const bucketName = "rows"

// bucket and cursor are what the engine and the public API have in common.
type (
	bucket interface {
		Get(key []byte) ([]byte, error)
		Put(key, value []byte) error
	}
	cursor interface {
		Seek(key []byte) bool
		Next() bool
		Key() []byte
		Value() []byte
		Err() error
	}
)

func get(b bucket, key []byte, visit workload.Visitor) error {
	value, err := b.Get(key)
	if err != nil {
		return err
	}
	return visit(key, value)
}

func scan(c cursor, from []byte, limit int, visit workload.Visitor) error {
	for n, ok := 1, c.Seek(from); ok; n, ok = n+1, n < limit && c.Next() {
		if err := visit(c.Key(), c.Value()); err != nil && c.Err() == nil {
			return err
		}
	}
	return c.Err()
}

func put(b bucket, rows []workload.Row) error {
	for _, row := range rows {
		if err := b.Put(row.Key, row.Value); err != nil {
			return err
		}
	}
	return nil
}

func modify(b bucket, row workload.Row, visit workload.Visitor) error {
	if err := get(b, row.Key, visit); err != nil {
		return err
	}
	return b.Put(row.Key, row.Value)
}
