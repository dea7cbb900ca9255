package firn_test

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn"
)

const benchRows = 1_000_000

var (
	benchOptions = firn.Options{Memory: 512 << 20, NoSync: true}
	benchValue   = noise(0, 100)
)

// benchKey fills in a 16-byte key. Scattered keys come in no order.
func benchKey(key *[16]byte, i int, scattered bool) []byte {
	n := uint64(i)
	if scattered {
		n *= 0x9e3779b97f4a7c15
	}
	binary.BigEndian.PutUint64(key[:], n)
	return key[:]
}

func load(db testDB, rows int, scattered bool) {
	var key [16]byte
	for from := 0; from < rows; from += 1000 {
		check(db.tb, db.update(func(b *firn.Bucket) (err error) {
			for i := from; i < min(from+1000, rows) && err == nil; i++ {
				err = b.Put(benchKey(&key, i, scattered), benchValue)
			}
			return err
		}))
	}
}

func BenchmarkLoad(b *testing.B) {
	for name, scattered := range map[string]bool{"ascending": false, "random": true} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				db := openDB(b, benchOptions)
				load(db, benchRows, scattered)
				b.StopTimer()
				check(b, db.Close())
				b.StartTimer()
			}
			b.ReportMetric(float64(b.N)*benchRows/b.Elapsed().Seconds(), "rows/s")
		})
	}
}

// BenchmarkTransaction runs each operation in a transaction of its own.
func BenchmarkTransaction(b *testing.B) {
	db := openDB(b, benchOptions)
	load(db, benchRows, true)
	run := func(name string, write bool, op func(b *firn.Bucket, key []byte) error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.RunParallel(func(pb *testing.PB) {
				var key [16]byte
				transact, ctx := db.View, b.Context()
				if write {
					transact = db.Update
				}
				fn := inBucket(func(b *firn.Bucket) error { return op(b, benchKey(&key, rand.IntN(benchRows), true)) })
				for pb.Next() {
					check(b, transact(ctx, fn))
				}
			})
		})
	}
	run("get", false, func(b *firn.Bucket, key []byte) error {
		_, err := b.Get(key)
		return err
	})
	run("scan100", false, func(b *firn.Bucket, key []byte) error {
		c := b.Cursor()
		for n, ok := 0, c.Seek(key); ok && n < 100; n, ok = n+1, c.Next() {
			c.Value()
		}
		return c.Err()
	})
	run("put", true, func(b *firn.Bucket, key []byte) error { return b.Put(key, benchValue) })
}

// BenchmarkCurrentReadsWithHistory reads the same rows from two databases in turn, one
// of which has 100 archived versions of each, and reports the ratio of their times.
func BenchmarkCurrentReadsWithHistory(b *testing.B) {
	const rows, versions = 20_000, 100
	dbs := [2]testDB{openDB(b, firn.Options{NoSync: true}), openDB(b, firn.Options{NoSync: true, History: firn.Forever})}
	for _, db := range dbs {
		for v := range 1 + versions {
			db.fill(0, rows, func(i int) []byte { return noise(v*rows+i, 100) })
		}
	}
	reads := []struct {
		name string
		run  func(*firn.Bucket) error
	}{
		{"get", func(b *firn.Bucket) (err error) {
			for i := 0; i < rows && err == nil; i++ {
				_, err = b.Get(number(i * 7919 % rows))
			}
			return err
		}},
		{"scan", func(b *firn.Bucket) error {
			_, err := countKeys(b)
			return err
		}},
	}
	for _, tier := range [][2]string{{"hot", "VACUUM"}, {"cold", "VACUUM FREEZE"}} {
		check(b, errors.Join(dbs[0].exec(tier[1]), dbs[1].exec(tier[1])))
		for _, read := range reads {
			b.Run(tier[0]+"/"+read.name, func(b *testing.B) {
				var spent [2]time.Duration
				for b.Loop() {
					for i, db := range dbs {
						start := time.Now()
						check(b, db.view(read.run))
						spent[i] += time.Since(start)
					}
				}
				b.ReportMetric(float64(spent[1])/float64(spent[0]), "with/without")
			})
		}
	}
}

// writers runs b.N calls on n goroutines, and reports their rate and latency.
func writers(b *testing.B, n int, write func(i int) error) {
	var next atomic.Int64
	var wg sync.WaitGroup
	latencies := make([]time.Duration, b.N)
	b.ResetTimer()
	for range n {
		wg.Go(func() {
			for i := int(next.Add(1)) - 1; i < b.N; i = int(next.Add(1)) - 1 {
				start := time.Now()
				if err := write(i); err != nil {
					b.Error(err)
					return
				}
				latencies[i] = time.Since(start)
			}
		})
	}
	wg.Wait()
	b.StopTimer()
	slices.Sort(latencies)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "commits/s")
	b.ReportMetric(float64(latencies[b.N*95/100].Microseconds()), "p95-µs")
}

func BenchmarkDurableCommit(b *testing.B) {
	for name, n := range map[string]int{"writers=1": 1, "writers=32": 32} {
		b.Run(name, func(b *testing.B) {
			db := openDB(b, firn.Options{})
			writers(b, n, func(i int) error {
				return db.update(func(b *firn.Bucket) error { return b.Put(benchKey(new([16]byte), i, true), benchValue) })
			})
		})
	}
}

// BenchmarkSplittingWriters has 32 writers insert into leaves that are full, each
// into another, so that nearly every insert splits one. Run it with a count, as
// in -benchtime 10000x, and with -mutexprofile to see what they wait for.
func BenchmarkSplittingWriters(b *testing.B) {
	const rowsPerLeaf = 4
	value := noise(0, 3900)
	for name, noSync := range map[string]bool{"durable": false, "nosync": true} {
		b.Run(name, func(b *testing.B) {
			db := openDB(b, firn.Options{Memory: 1 << 30, HotSize: 8 << 30, NoSync: noSync})
			check(b, db.update(func(bucket *firn.Bucket) (err error) {
				for i := 0; i < b.N*rowsPerLeaf && err == nil; i++ {
					err = bucket.Put(number(2*i), value)
				}
				return err
			}))
			check(b, db.exec("VACUUM"))
			leaves, before := rand.Perm(b.N), db.Stats()["hot.page_splits"]
			writers(b, 32, func(i int) error {
				return db.update(func(b *firn.Bucket) error { return b.Put(number(2*rowsPerLeaf*leaves[i]+3), value) })
			})
			b.ReportMetric(float64(db.Stats()["hot.page_splits"]-before)/float64(b.N), "splits/op")
		})
	}
}
