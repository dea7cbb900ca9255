package firn_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn"
)

func TestDeletingWhileWalkingVisitsEachKeyOnce(t *testing.T) {
	for _, forward := range []bool{true, false} {
		t.Run(fmt.Sprint("forward=", forward), func(t *testing.T) {
			db := openDB(t, firn.Options{NoSync: true})
			everyThird := func(b *firn.Bucket, from int) (err error) {
				for i := from; i < 3000 && err == nil; i += 3 {
					err = b.Put(number(i), number(i))
				}
				return err
			}
			check(t, db.update(func(b *firn.Bucket) error { return everyThird(b, 0) }))
			db.freeze()
			check(t, db.update(func(b *firn.Bucket) error { return everyThird(b, 1) }))

			tx, b := db.begin(firn.TxOptions{})
			check(t, everyThird(b, 2))
			c := b.Cursor()
			start, step, want, stride := c.First, c.Next, 0, 1
			if !forward {
				start, step, want, stride = c.Last, c.Prev, 2999, -1
			}
			for ok := start(); ok; ok = step() {
				check(t, b.Delete(c.Key()))
				if numberIn(c.Key()) != want || numberIn(c.Value()) != want {
					t.Fatalf("on key %x with value %x, want %d", c.Key(), c.Value(), want)
				}
				want += stride
			}
			check(t, errors.Join(c.Err(), tx.Commit()))
			_, b = db.begin(firn.TxOptions{})
			if n, err := countKeys(b); n != 0 || err != nil || want != -1 && want != 3000 {
				t.Errorf("the walk stopped before %d, and left %d keys (%v)", want, n, err)
			}
		})
	}
}

func TestEmptyKeysAndValues(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	check(t, db.update(func(b *firn.Bucket) error { return b.Put(nil, nil) }))
	for range 2 {
		check(t, db.view(func(b *firn.Bucket) error {
			value, err := b.Get([]byte{})
			if c := b.Cursor(); value == nil || len(value) != 0 || !c.Last() || len(c.Key()) != 0 || c.Prev() {
				t.Errorf("the value is %v, and a cursor is on %q", value, c.Key())
			}
			return err
		}))
		db.freeze()
	}
}

func TestLimitsAreNamed(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	tx, b := db.begin(firn.TxOptions{})
	_, pastEnd := b.Blob(number(0)).WriteAt([]byte{1}, firn.MaxValueSize)
	_, longName := tx.CreateBucketIfNotExists(strings.Repeat("n", 256))
	for limit, err := range map[string]error{
		"3072 bytes": b.Put(make([]byte, firn.MaxKeySize+1), nil),
		"1 GiB":      pastEnd,
		"255 bytes":  longName,
	} {
		if wantError(t, err, firn.ErrLimit); !strings.Contains(err.Error(), limit) {
			t.Errorf("%q does not name %s", err, limit)
		}
	}

	longest := noise(1, firn.MaxKeySize)
	check(t, errors.Join(b.Put(longest, longest), tx.Commit()))
	db.freeze()
	_, b = db.begin(firn.TxOptions{})
	value, err := b.Get(longest)
	if n, _ := countKeys(b); err != nil || n != 1 || !bytes.Equal(value, longest) {
		t.Errorf("%d keys; the longest reads as %d bytes, %v", n, len(value), err)
	}
}

func TestErrorsHaveCodes(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	reader, b := db.begin(firn.TxOptions{ReadOnly: true})
	_, missingKey := b.Get(number(0))
	_, missingBucket := reader.Bucket("none")
	readOnly := b.Put(number(0), nil)
	check(t, reader.Rollback())
	_, inUse := firn.Open(db.dir, nil)
	for _, c := range []struct {
		err, is error
		code    string
	}{
		{missingKey, firn.ErrNotFound, "02000"},
		{missingBucket, firn.ErrBucketNotFound, "42P01"},
		{readOnly, firn.ErrReadOnly, "25006"},
		{b.Delete(number(0)), firn.ErrTxDone, "25P01"},
		{inUse, firn.ErrInUse, "55006"},
	} {
		wantError(t, c.err, c.is)
		if coded, ok := errors.AsType[firn.Error](c.err); !ok || coded.SQLState() != c.code {
			t.Errorf("%v does not have the code %s", c.err, c.code)
		}
	}
}

func TestBucketsCannotBreakAForeignKey(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	check(t, db.exec(`CREATE TABLE child (key bytea PRIMARY KEY, value bytea REFERENCES b);
		INSERT INTO b VALUES ('k', ''); INSERT INTO child VALUES ('c', 'k')`))
	tx, parent := db.begin(firn.TxOptions{})
	child, err := tx.Bucket("child")
	check(t, err)
	wantValue(t, child, []byte("c"), []byte("k"))
	for _, err := range []error{parent.Delete([]byte("k")), child.Put([]byte("c"), []byte("none")), tx.DeleteBucket("b")} {
		if err == nil || !strings.Contains(err.Error(), "foreign key") {
			t.Errorf("got %v", err)
		}
	}
}

func TestAPanicInUpdateRollsBack(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	func() {
		defer func() {
			if recover() != "boom" {
				t.Error("the panic did not come through")
			}
		}()
		_ = db.update(func(b *firn.Bucket) error {
			check(t, b.Put(number(0), number(1)))
			panic("boom")
		})
	}()
	check(t, db.update(func(b *firn.Bucket) error {
		_, err := b.Get(number(0))
		wantError(t, err, firn.ErrNotFound)
		return b.Put(number(0), nil) // The lock is free.
	}))
}

func TestAReaderOutlivesItsBucket(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 1000, number)
	db.freeze()
	db.fill(1000, 2000, number)
	reader, b := db.begin(firn.TxOptions{ReadOnly: true})
	writer, stale := db.begin(firn.TxOptions{})
	check(t, db.Update(t.Context(), func(tx *firn.Tx) error { return tx.DeleteBucket("b") }))
	db.freeze()

	if n, err := countKeys(b); n != 2000 || err != nil {
		t.Errorf("the reader has %d keys, %v", n, err)
	}
	wantError(t, stale.Put(number(0), nil), firn.ErrConflict)
	check(t, errors.Join(reader.Rollback(), writer.Rollback()))
	db.await("the runs are deleted", func() bool { return db.Stats()["cold.bytes"] == 0 })
}

func TestPointOperationsAllocateLittle(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	db.fill(0, 1000, number)
	key, ctx := number(7), t.Context()
	get := inBucket(func(b *firn.Bucket) error {
		_, err := b.Get(key)
		return err
	})
	put := inBucket(func(b *firn.Bucket) error { return b.Put(key, key) })
	if n := testing.AllocsPerRun(1000, func() { check(t, db.View(ctx, get)) }); n > 2 {
		t.Errorf("a transaction with one Get allocates %v times", n)
	}
	if n := testing.AllocsPerRun(1000, func() { check(t, db.Update(ctx, put)) }); n > 2 {
		t.Errorf("a transaction with one Put allocates %v times", n)
	}
}
