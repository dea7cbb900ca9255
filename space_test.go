package firn_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/firndb/firn"
	"github.com/firndb/firn/internal/invariants"
)

func TestSpaceComesBackWhileOpen(t *testing.T) {
	for _, tier := range []string{"hot", "cold"} {
		for _, pattern := range []string{"scattered", "range"} {
			rows, rowBytes := 10_000, 8+2400
			if tier == "hot" && pattern == "scattered" && !invariants.Enabled { // It takes the race detector minutes.
				rows, rowBytes = 200_000, 8+108 // The hardest case: small rows, and no page empties.
			}
			t.Run(tier+"/"+pattern, func(t *testing.T) {
				t.Parallel()
				db := openDB(t, firn.Options{NoSync: true, Memory: 16 << 20})
				db.fill(0, rows, func(i int) []byte { return noise(i, rowBytes-8) })
				if tier == "cold" {
					db.freeze()
				}
				doomed := rand.Perm(rows)[:rows/10*9]
				for from := 0; from < len(doomed); from += 1000 {
					check(t, db.update(func(b *firn.Bucket) (err error) {
						for i := from; i < from+1000 && err == nil; i++ {
							if pattern == "range" {
								doomed[i] = i
							}
							err = b.Delete(number(doomed[i]))
						}
						return err
					}))
				}
				if pattern == "range" { // The database need not be idle.
					defer meanwhile(t, func() error {
						time.Sleep(10 * time.Millisecond)
						return db.update(func(b *firn.Bucket) error { return b.Put(number(0), number(0)) })
					})()
				}
				live := int64(rows / 10 * rowBytes)
				db.await("the files are at most twice the live data", func() bool { return db.diskBytes() <= 2*live })
				t.Logf("%.2f times the live data", float64(db.diskBytes())/float64(live))
			})
		}
	}
}

func TestChurnDoesNotGrowTheFiles(t *testing.T) {
	const live, pairs = 10_000, 100_000
	db := openDB(t, firn.Options{NoSync: true, HotSize: 8 << 20})
	db.fill(0, live, number)
	var peak int64
	for from := 0; from < pairs; from += 100 {
		check(t, db.update(func(b *firn.Bucket) (err error) {
			for i := from; i < from+100 && err == nil; i++ {
				err = errors.Join(b.Put(number(live+i), number(i)), b.Delete(number(i)))
			}
			return err
		}))
		if from%10_000 == 0 {
			db.await("purge catches up", func() bool { return db.Stats()["hot.undo_bytes"] == 0 })
			peak = max(peak, db.Stats()["hot.live_bytes"])
		}
	}
	if peak > 1<<20 {
		t.Errorf("%d keys took up to %d bytes of pages", live, peak)
	}
	db.await("the files are small", func() bool { return db.diskBytes() < 4<<20 })
}

func TestSpaceComesBackFromBothTiersWhenHistoryExpires(t *testing.T) {
	const rows, rowBytes = 6000, 8 + 2400
	db := openDB(t, firn.Options{NoSync: true, Memory: 16 << 20, History: time.Hour})
	value := func(i int) []byte { return noise(i, rowBytes-8) }
	db.fill(0, rows/2, value)
	db.freeze()
	db.fill(rows/2, rows, value)
	check(t, db.update(func(b *firn.Bucket) (err error) {
		for i := 0; i < rows && err == nil; i++ {
			if i%10 != 0 {
				err = b.Delete(number(i))
			}
		}
		return err
	}))
	const live = rows / 10 * rowBytes
	check(t, db.exec("VACUUM"))
	if s := db.Stats(); s["history.bytes"] < 9*live || s["cold.live_bytes"] < live/2 || s["cold.live_bytes"] > live {
		t.Errorf("with %d bytes of rows, half of them cold, and nine times as much history: %v", live, s)
	}

	check(t, db.exec("ALTER TABLE b SET (history = '1 ms')"))
	defer meanwhile(t, func() error {
		time.Sleep(10 * time.Millisecond)
		return db.update(func(b *firn.Bucket) error { return b.Put(number(1), number(1)) })
	})()
	db.await("each tier is at most twice its live data", func() bool {
		check(t, db.exec("VACUUM"))
		s := db.Stats()
		return s["hot.bytes"] <= live && s["cold.bytes"] <= live && db.diskBytes() <= 2*live
	})
	if s := db.Stats(); s["history.bytes"] > live/8 || s["hot.live_bytes"] < live/2 || s["hot.live_bytes"]+s["hot.free_bytes"] < s["hot.bytes"] {
		t.Errorf("after expiry: %v", s)
	}
}

func TestChurnWithAShortHistoryLevelsOff(t *testing.T) {
	const live, rounds = 2000, 5
	db := openDB(t, firn.Options{NoSync: true, Memory: 16 << 20, HotSize: 8 << 20, History: 10 * time.Millisecond})
	value := func(i int) []byte { return noise(i, 500) }
	db.fill(0, live, value)
	for from := 0; from < rounds*live; from += 100 {
		check(t, db.update(func(b *firn.Bucket) (err error) {
			for i := from; i < from+100 && err == nil; i++ {
				err = errors.Join(b.Put(number(live+i), value(i)), b.Delete(number(i)))
			}
			return err
		}))
		if (from+100)%live == 0 { // Each round leaves as much history as there is data.
			db.await("the history is gone", func() bool {
				s := db.Stats()
				return s["cold.bytes"] == 0 && s["hot.live_bytes"] < 2*live*500
			})
		}
	}
	db.await("the files are small", func() bool { return db.diskBytes() < 4<<20 })
}

func TestDemotionStartsByItself(t *testing.T) {
	const rows, hotSize = 10_000, 2 << 20
	value := func(i int) []byte { return noise(i, 1000) }
	db := openDB(t, firn.Options{NoSync: true, HotSize: hotSize})
	db.fill(0, rows, value)
	db.await("the page file is within its budget", func() bool { return db.Stats()["hot.bytes"] <= hotSize })
	if stats := db.Stats(); stats["cold.rows"] < rows*3/4 || stats["moves.merged"] != 0 {
		t.Errorf("%d rows are cold, and %d ascending rows were rewritten", stats["cold.rows"], stats["moves.merged"])
	}
	reads := db.grew(func() {
		check(t, db.view(func(b *firn.Bucket) error {
			for i := range rows {
				wantValue(t, b, number(i), value(i))
			}
			return nil
		}))
	})
	if reads["reads.hot"]+reads["reads.cold"] != rows || reads["reads.cold"] < rows*3/4 {
		t.Errorf("%d hot and %d cold reads were counted", reads["reads.hot"], reads["reads.cold"])
	}
}

func TestALongReaderKeepsItsSnapshotAndBlocksNobody(t *testing.T) {
	const rows = 5000
	db := openDB(t, firn.Options{NoSync: true, Memory: 2 << 20, HotSize: 2 << 20})
	version := func(v int) func(int) []byte { return func(i int) []byte { return noise(v*rows+i, 1000) } }
	db.fill(0, rows, version(0))
	reader, b := db.begin(firn.TxOptions{ReadOnly: true})
	for v := 1; v <= 4; v++ {
		db.fill(0, rows, version(v))
	}
	for i := range rows {
		wantValue(t, b, number(i), version(0)(i))
	}
	if stats := db.Stats(); stats["hot.undo_bytes"] < 4*rows*1000 || stats["purge.lag_ms"] == 0 {
		t.Errorf("the statistics do not show what holds the space: %v", stats)
	}
	check(t, reader.Rollback())
	db.await("the undo is gone", func() bool { return db.Stats()["hot.undo_bytes"] == 0 })
}

func TestAnOpenWriterDoesNotHoldBackPurge(t *testing.T) {
	db := openDB(t, firn.Options{NoSync: true})
	tx, b := db.begin(firn.TxOptions{Isolation: firn.ReadCommitted})
	check(t, b.Put([]byte("open"), nil))
	for v := range 3 {
		db.fill(0, 2000, func(i int) []byte { return noise(v*2000+i, 1000) })
	}
	db.await("only the open writer has undo", func() bool { return db.Stats()["hot.undo_bytes"] <= 16<<10 })
	check(t, tx.Commit())
}

func TestUndoAndLogHoldOnlyWhatChanged(t *testing.T) {
	const rows = 2000
	db := openDB(t, firn.Options{NoSync: true})
	check(t, db.exec(fmt.Sprintf(`CREATE TABLE t (id int PRIMARY KEY, a int, wide text, z int);
		INSERT INTO t SELECT i, 0, repeat('w', 2000), 0 FROM generate_series(1, %d) AS i; VACUUM`, rows)))
	db.begin(firn.TxOptions{ReadOnly: true})
	growth := db.grew(func() { check(t, db.exec("UPDATE t SET a = 100000, z = 1")) })
	if growth["hot.undo_bytes"] > 100*rows || growth["log.bytes_written"] > 50*rows {
		t.Errorf("for each row: %d bytes of undo, %d of log", growth["hot.undo_bytes"]/rows, growth["log.bytes_written"]/rows)
	}
}

func TestOneTransactionChangesTenTimesMemory(t *testing.T) {
	const memory, size = 2 << 20, 1000
	const rows = 10 * memory / size
	db := openDB(t, firn.Options{Memory: memory})
	for v, commit := range []bool{true, false, true} {
		tx, b := db.begin(firn.TxOptions{})
		for i := range rows {
			check(t, b.Put(number(i), noise(v*rows+i, size)))
		}
		if commit {
			check(t, tx.Commit())
		} else {
			check(t, tx.Rollback())
			v = 0
		}
		check(t, db.view(func(b *firn.Bucket) error {
			for i := range rows {
				wantValue(t, b, number(i), noise(v*rows+i, size))
			}
			return nil
		}))
	}
}
