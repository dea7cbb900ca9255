package firn_test

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"github.com/firndb/firn"
)

func check(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

func wantError(tb testing.TB, err, want error) {
	tb.Helper()
	if !errors.Is(err, want) {
		tb.Fatalf("got error %v, want %v", err, want)
	}
}

// testDB is a database with a bucket named "b".
type testDB struct {
	*firn.DB
	tb  testing.TB
	dir string
}

func openDB(tb testing.TB, options firn.Options) testDB {
	tb.Helper()
	db := openAt(tb, tb.TempDir(), options)
	check(tb, db.Update(tb.Context(), func(tx *firn.Tx) error {
		_, err := tx.CreateBucketIfNotExists("b")
		return err
	}))
	return db
}

func openAt(tb testing.TB, dir string, options firn.Options) testDB {
	tb.Helper()
	db, err := firn.Open(dir, &options)
	check(tb, err)
	tb.Cleanup(func() { checkAndClose(tb, db) })
	return testDB{db, tb, dir}
}

// checkAndClose ends a test with a check of all that it has written.
func checkAndClose(tb testing.TB, db *firn.DB) {
	if _, isTest := tb.(*testing.T); isTest {
		if err := db.Check(context.Background()); err != nil && !errors.Is(err, firn.ErrClosed) {
			tb.Error(err)
		}
	}
	check(tb, db.Close())
}

func inBucket(fn func(*firn.Bucket) error) func(*firn.Tx) error {
	return func(tx *firn.Tx) error {
		b, err := tx.Bucket("b")
		if err != nil {
			return err
		}
		return fn(b)
	}
}

func (db testDB) update(fn func(*firn.Bucket) error) error {
	return db.Update(db.tb.Context(), inBucket(fn))
}

func (db testDB) view(fn func(*firn.Bucket) error) error {
	return db.View(db.tb.Context(), inBucket(fn))
}

func (db testDB) begin(options firn.TxOptions) (*firn.Tx, *firn.Bucket) {
	db.tb.Helper()
	tx, err := db.Begin(db.tb.Context(), options)
	check(db.tb, err)
	b, err := tx.Bucket("b")
	check(db.tb, err)
	return tx, b
}

func (db testDB) exec(query string) error {
	conn := db.SQL()
	_, err := conn.ExecContext(db.tb.Context(), query)
	return errors.Join(err, conn.Close())
}

func (db testDB) freeze() {
	db.tb.Helper()
	check(db.tb, db.exec("VACUUM FREEZE"))
}

// fill puts the keys from..to, a thousand in a transaction.
func (db testDB) fill(from, to int, value func(int) []byte) {
	db.tb.Helper()
	for ; from < to; from += 1000 {
		check(db.tb, db.update(func(b *firn.Bucket) (err error) {
			for i := from; i < min(from+1000, to) && err == nil; i++ {
				err = b.Put(number(i), value(i))
			}
			return err
		}))
	}
}

// await waits for something that background work brings about.
func (db testDB) await(what string, done func() bool) {
	db.tb.Helper()
	for start := time.Now(); !done(); time.Sleep(min(time.Since(start)/4, 10*time.Millisecond)) {
		if time.Since(start) > time.Minute {
			db.tb.Fatalf("it never came about that %s: %v", what, db.Stats())
		}
	}
}

func (db testDB) awaitWaiters(n int64) {
	db.tb.Helper()
	db.await("transactions wait for a lock", func() bool { return db.Stats()["locks.waiting"] == n })
}

// diskBytes is the length of every file in the database's directory.
func (db testDB) diskBytes() (total int64) {
	_ = filepath.WalkDir(db.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil { // Files come and go meanwhile.
				total += info.Size()
			}
		}
		return nil
	})
	return total
}

func number(i int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(i)) }

func numberIn(b []byte) int { return int(binary.BigEndian.Uint64(b)) }

// noise returns bytes that do not compress, the same for the same seed.
func noise(seed, size int) []byte {
	b, x := make([]byte, 0, size+8), uint64(seed)
	for len(b) < size {
		x += 0x9e3779b97f4a7c15
		z := (x ^ x>>30) * 0xbf58476d1ce4e5b9
		b = binary.LittleEndian.AppendUint64(b, z^z>>27)
	}
	return b[:size]
}

func getNumber(b *firn.Bucket, key int) (int, error) {
	value, err := b.Get(number(key))
	if err != nil {
		return 0, err
	}
	return numberIn(value), nil
}

func addTo(b *firn.Bucket, key, amount int) error {
	n, err := getNumber(b, key)
	if err != nil {
		return err
	}
	return b.Put(number(key), number(n+amount))
}

func countKeys(b *firn.Bucket) (n int, err error) {
	c := b.Cursor()
	for ok := c.First(); ok; ok = c.Next() {
		n++
	}
	return n, c.Err()
}
