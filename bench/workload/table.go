package workload

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Store is an ordered map under test. Each call is a transaction, and any number of
// goroutines may call at once. A visitor's arguments last only until it returns.
type Store interface {
	// Get visits a key's value. A missing key is an error.
	Get(key []byte, visit Visitor) error
	// Scan visits at most limit rows, from a key on.
	Scan(from []byte, limit int, visit Visitor) error
	// Put sets all the rows.
	Put(rows []Row) error
	// Modify visits a key's value, and then replaces it.
	Modify(row Row, visit Visitor) error
}

// Visitor receives a row. Its error ends the call.
type Visitor func(key, value []byte) error

// Row is a key and its value.
type Row struct{ Key, Value []byte }

func (r *Row) set(number int64, version uint32) {
	r.Key = Key(r.Key[:0], number)
	r.Value = Value(r.Value[:0], r.Key, version)
}

// Table is a store with the rows that are numbered from 0 up to some count.
type Table struct {
	store Store
	rows  atomic.Int64 // All below this are there.
	next  atomic.Int64 // The first that nobody has begun to insert.

	mu    sync.Mutex
	early map[int64]bool // Inserted ahead of one with a lower number.
}

// NewTable returns the table of a store that has the first rows already.
func NewTable(store Store, rows int64) *Table {
	t := &Table{store: store, early: map[int64]bool{}}
	t.rows.Store(rows)
	t.next.Store(rows)
	return t
}

// Load adds rows, so many to a transaction, and returns the transactions' latencies.
// Nothing else may insert meanwhile.
func (t *Table) Load(rows int64, perTransaction int) (*Histogram, error) {
	latencies, batch := new(Histogram), make([]Row, perTransaction)
	for ; rows > 0; rows -= int64(len(batch)) {
		batch = batch[:min(rows, int64(len(batch)))]
		for i := range batch {
			batch[i].set(t.next.Add(1)-1, 0)
		}
		start := time.Now()
		if err := t.store.Put(batch); err != nil {
			return nil, err
		}
		latencies.Add(time.Since(start))
		t.rows.Store(t.next.Load())
	}
	return latencies, nil
}

func (t *Table) inserted(row int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.early[row] = true; t.early[t.rows.Load()]; t.rows.Add(1) {
		delete(t.early, t.rows.Load())
	}
}

// ScanAll checks that every row is there, in order. Nothing may insert meanwhile.
func (t *Table) ScanAll() error {
	var last []byte
	seen, want := 0, int(t.rows.Load())
	err := t.store.Scan(nil, want+1, func(key, value []byte) error {
		if bytes.Compare(last, key) >= 0 {
			return fmt.Errorf("a scan gave key %q after %q", key, last)
		}
		last, seen = append(last[:0], key...), seen+1
		return Check(key, value)
	})
	if err == nil && seen != want {
		return fmt.Errorf("a scan gave %d rows of %d", seen, want)
	}
	return err
}
