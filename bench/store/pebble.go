package store

import (
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/firndb/firn/bench/workload"
)

// Pebble is plain pebble, with a Bloom filter and with sync off.
type Pebble struct{ db *pebble.DB }

// OpenPebble opens or creates a database with its tables in dir and its log beside it.
// The memory is its cache's size, from which it takes its memtables too.
func OpenPebble(dir string, fs vfs.FS, memory int64) (Pebble, error) {
	options := &pebble.Options{
		FS: fs, WALDir: "{store_path}/../log", Logger: errorsOnly{pebble.DefaultLogger}, FormatMajorVersion: pebble.FormatNewest,
		CacheSize: memory, MemTableSize: uint64(memory / 8),
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // The other levels inherit it.
	db, err := pebble.Open(dir, options)
	return Pebble{db}, err
}

type errorsOnly struct{ pebble.Logger }

func (errorsOnly) Infof(string, ...any) {}

// Close closes the database.
func (p Pebble) Close() error { return p.db.Close() }

// Settle compacts everything into one level.
func (p Pebble) Settle() error { return p.db.Compact(context.Background(), nil, []byte{0xff}, true) }

// Get implements [workload.Store].
func (p Pebble) Get(key []byte, visit workload.Visitor) error {
	value, closer, err := p.db.Get(key)
	if err != nil {
		return err
	}
	return errors.Join(visit(key, value), closer.Close())
}

// Scan implements [workload.Store].
func (p Pebble) Scan(from []byte, limit int, visit workload.Visitor) error {
	it, err := p.db.NewIter(nil)
	if err != nil {
		return err
	}
	for n, ok := 1, it.SeekGE(from); ok; n, ok = n+1, err == nil && n < limit && it.Next() {
		err = visit(it.Key(), it.Value())
	}
	return errors.Join(err, it.Close())
}

// Put implements [workload.Store].
func (p Pebble) Put(rows []workload.Row) error {
	batch := p.db.NewBatch()
	for _, row := range rows {
		if err := batch.Set(row.Key, row.Value, nil); err != nil {
			return err
		}
	}
	return errors.Join(batch.Commit(pebble.NoSync), batch.Close())
}

// Modify implements [workload.Store], but not atomically: pebble has no transactions.
func (p Pebble) Modify(row workload.Row, visit workload.Visitor) error {
	if err := p.Get(row.Key, visit); err != nil {
		return err
	}
	return p.db.Set(row.Key, row.Value, pebble.NoSync)
}
