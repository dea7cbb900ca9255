package firn_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/firndb/firn"
)

// grew returns how much fn raised each figure.
func (db testDB) grew(fn func()) map[string]int64 {
	before := db.Stats()
	fn()
	growth := db.Stats()
	for name := range growth {
		growth[name] -= before[name]
	}
	return growth
}

func wantValue(t *testing.T, b *firn.Bucket, key, want []byte) {
	t.Helper()
	if got, err := b.Get(key); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the value of %x differs: %d bytes, want %d (%v)", key, len(got), len(want), err)
	}
}

func TestASmallPatchOfALargeValueIsSmall(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	key, value, patch := number(0), noise(1, 64<<20), bytes.Repeat([]byte("x"), 50)
	check(t, db.update(func(b *firn.Bucket) error { return b.Put(key, value) }))
	check(t, db.exec("VACUUM"))
	_, older := db.begin(firn.TxOptions{ReadOnly: true})

	patched := bytes.Clone(value)
	for how, write := range map[string]func() error{
		"WriteAt across two chunks": func() error {
			copy(patched[3968*1000-20:], patch)
			return db.update(func(b *firn.Bucket) error {
				_, err := b.Blob(key).WriteAt(patch, 3968*1000-20)
				return err
			})
		},
		"overlay": func() error {
			copy(patched[30_000_000:], patch)
			return db.exec("UPDATE b SET value = overlay(value placing '" + string(patch) + "'::bytea from 30000001)")
		},
	} {
		growth := db.grew(func() { check(t, write()) })
		// One page of undo may be started, and no chunk read beyond those touched.
		if growth["log.bytes_written"] >= 1024 || growth["hot.live_bytes"] > 16<<10 || growth["pool.hits"] > 200 {
			t.Errorf("%s: logged %d bytes, added %d in pages, visited %d pages",
				how, growth["log.bytes_written"], growth["hot.live_bytes"], growth["pool.hits"])
		}
		t.Logf("%s logged %d bytes", how, growth["log.bytes_written"])
	}
	wantValue(t, older, key, value)
	_, newer := db.begin(firn.TxOptions{ReadOnly: true})
	wantValue(t, newer, key, patched)
}

func TestAColdValueThawsOnlyWhatIsWritten(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	key, value := number(0), noise(1, 4<<20)
	check(t, db.update(func(b *firn.Bucket) error { return b.Put(key, value) }))
	db.freeze()
	reader, older := db.begin(firn.TxOptions{ReadOnly: true})

	thawed := db.grew(func() {
		check(t, db.update(func(b *firn.Bucket) error {
			_, err := b.Blob(key).WriteAt(make([]byte, 2*3968), 100*3968+1)
			return err
		}))
		check(t, db.update(func(b *firn.Bucket) error { return b.Delete(key) }))
	})["moves.thawed"]
	if thawed != 1+3 {
		t.Errorf("%d rows thawed, want the owner and three chunks", thawed)
	}
	db.freeze()
	wantValue(t, older, key, value)

	check(t, reader.Rollback())
	db.await("the value's space is free", func() bool { return db.Stats()["cold.bytes"] == 0 })
}

func TestWritersOfOneValueConflict(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	key := number(0)
	check(t, db.update(func(b *firn.Bucket) error { return b.Put(key, make([]byte, 1<<20)) }))
	first, b1 := db.begin(firn.TxOptions{Isolation: firn.RepeatableRead})
	_, b2 := db.begin(firn.TxOptions{Isolation: firn.RepeatableRead})
	_, err := b1.Blob(key).WriteAt([]byte("start"), 0)
	check(t, errors.Join(err, first.Commit()))
	_, err = b2.Blob(key).WriteAt([]byte("end"), 1<<19)
	wantError(t, err, firn.ErrConflict)
}

func TestAWriteOverANewerValueReadsBackWhole(t *testing.T) {
	key, first := number(0), noise(1, 40_000)
	for _, level := range []firn.Isolation{firn.Serializable, firn.ReadCommitted} {
		db := openDB(t, firn.Options{NoSync: true})
		check(t, db.update(func(b *firn.Bucket) error { return b.Put(key, first[:20_000]) }))
		_, b := db.begin(firn.TxOptions{Isolation: level})
		c := b.Cursor()
		c.Seek(number(1))

		want := append([]byte("theirs"), first...)
		check(t, db.update(func(b *firn.Bucket) error { return b.Put(key, want) }))
		copy(want[39_000:], "ours")
		_, err := b.Blob(key).WriteAt([]byte("ours"), 39_000)
		check(t, err)
		if wantValue(t, b, key, want); !c.First() || !bytes.Equal(c.Value(), want) {
			t.Errorf("a cursor reads other bytes (%v)", c.Err())
		}
	}
}

func TestACursorKeepsTheValueThatItCameTo(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	value := noise(1, 5000)
	for _, cold := range []bool{false, true} {
		if check(t, db.update(func(b *firn.Bucket) error { return b.Put(number(0), value) })); cold {
			db.freeze()
		}
		check(t, db.update(func(b *firn.Bucket) error {
			c := b.Cursor()
			c.First()
			if _, err := b.Blob(c.Key()).WriteAt(make([]byte, 2000), 3500); !bytes.Equal(c.Value(), value) {
				t.Errorf("the value changed under the cursor (%v, %v)", err, c.Err())
			}
			return nil
		}))
	}
}

func TestAValueStreamsThroughASmallMemory(t *testing.T) {
	size := int64(40 << 20)
	if os.Getenv("FIRN_SOAK") != "" {
		size = firn.MaxValueSize
	}
	db := openDB(t, firn.Options{NoSync: true, Memory: 4 << 20, HotSize: 8 << 20})
	written, read := sha256.New(), sha256.New()
	check(t, db.update(func(b *firn.Bucket) error {
		_, err := io.CopyN(io.MultiWriter(written, io.NewOffsetWriter(b.Blob(number(0)), 0)), rand.NewChaCha8([32]byte{}), size)
		return err
	}))
	check(t, db.view(func(b *firn.Bucket) error {
		blob := b.Blob(number(0))
		size, err := blob.Size()
		if err == nil {
			_, err = io.Copy(read, io.NewSectionReader(blob, 0, size))
		}
		return err
	}))
	if !bytes.Equal(written.Sum(nil), read.Sum(nil)) {
		t.Error("other bytes came back")
	}
}
