package engine

import (
	"sync"
	"testing"

	"github.com/firndb/firn/internal/disk"
)

// Close ends transactions one by one, while their owners may still be reading a key.
func TestCloseGivesNoCursorToAnotherTransaction(t *testing.T) {
	t.Parallel()
	db := open(t, Options{FS: disk.NewMem()})
	must(t, db.put(TxOptions{}, "a", ""))
	must(t, db.put(TxOptions{}, "z", ""))
	var txs [3]*Tx // In the order in which Close meets them.
	for range txs {
		tx, err := db.Begin(TxOptions{ReadOnly: true})
		must(t, err)
		txs[tx.s.number] = tx
	}
	seek := func(tx *Tx, key string) (keys [][]byte) {
		for range 8 {
			c := Cursor{Bucket: &Bucket{Tx: tx, Context: t.Context(), Name: "b"}}
			c.Seek([]byte(key))
			keys = append(keys, c.Key())
		}
		return keys
	}
	keys := seek(txs[0], "a")

	var closing sync.WaitGroup
	defer closing.Wait()
	txs[1].s.mu.Lock() // As during a call.
	defer txs[1].s.mu.Unlock()
	closing.Go(func() { _ = db.Close() })
	eventually(t, "the first transaction is rolled back", func() bool { return txs[0].TakeSnapshot(t.Context()) != nil })
	seek(txs[2], "z")
	for _, key := range keys {
		if string(key) != "a" {
			t.Fatalf("a cursor's key has become %q", key)
		}
	}
}
