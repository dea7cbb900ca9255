package engine

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
)

// idler is a database on a fake clock, whose file operations are counted.
type idler struct {
	testEngine
	options    Options
	operations *atomic.Int64
}

const (
	idleHotSize = 512 << 10
	idleRows    = 3000 // About three times that.
)

func onFakeClock(t *testing.T, o Options, story func(db *idler)) {
	// A channel belongs to one clock, and pebble keeps some in pools, which this empties.
	emptyPools := func() { runtime.GC(); runtime.GC() }
	emptyPools()
	defer emptyPools()
	synctest.Test(t, func(t *testing.T) {
		operations := new(atomic.Int64)
		o.FS = faultfs.Wrap(disk.NewMem(), func(faultfs.Op) error {
			operations.Add(1)
			return nil
		})
		o.Memory, o.HotSize, o.NoSync, o.Logger = 8<<20, idleHotSize, true, failOnLog(t)
		story(&idler{open(t, o), o, operations})
	})
}

func (db *idler) fill(b *Bucket) (err error) {
	value := []byte(strings.Repeat("firn ", 100))
	for i := 0; i < idleRows && err == nil; i++ {
		err = b.Put(fmt.Append(nil, i), value)
	}
	return err
}

func (db *idler) write() { must(db.t, db.update(TxOptions{}, db.fill)) }

// read favours a few rows.
func (db *idler) read() {
	for i := range shortenedForRace(2000) {
		must(db.t, db.update(TxOptions{ReadOnly: true}, func(b *Bucket) error {
			_, err := b.Get(fmt.Append(nil, i%50*37))
			return err
		}))
		time.Sleep(time.Millisecond)
	}
}

func (db *idler) begin(o TxOptions) *Bucket {
	tx, err := db.Begin(o)
	must(db.t, err)
	must(db.t, tx.TakeSnapshot(db.t.Context()))
	return &Bucket{Tx: tx, Context: db.t.Context(), Name: "b"}
}

// wakeUps counts one in eight of the times that the process ran a goroutine.
func wakeUps() (n uint64) {
	sample := []metrics.Sample{{Name: "/sched/latencies:seconds"}}
	metrics.Read(sample)
	for _, count := range sample[0].Value.Float64Histogram().Counts {
		n += count
	}
	return n
}

// wantIdle lets the database come to rest, and then finds any timer that repeats hourly
// or faster. The short wait comes first, since a fast timer would make the other long.
func (db *idler) wantIdle() {
	db.t.Helper()
	time.Sleep(time.Minute)
	db.wantIdleFor(time.Hour)
	db.wantIdleFor(50 * day)
}

func (db *idler) wantIdleFor(d time.Duration) {
	db.t.Helper()
	const byTheRuntime = 40
	operations, woken := db.operations.Load(), wakeUps()
	time.Sleep(d)
	if operations, woken = db.operations.Load()-operations, wakeUps()-woken; operations > 0 || woken > byTheRuntime {
		db.t.Fatalf("%v of idleness had %d file operations, and about %d wake-ups", d, operations, 8*woken)
	}
}

func (db *idler) wantDrained(want bool) {
	db.t.Helper()
	db.wantIdle()
	if live := db.stat("hot.live_bytes"); live <= idleHotSize != want {
		db.t.Fatalf("the hot tier holds %d bytes", live)
	}
}

func TestIdleDatabaseDoesNothing(t *testing.T) {
	for name, story := range map[string]func(db *idler){
		"new": (*idler).wantIdle,
		"after writes and reads": func(db *idler) {
			db.write()
			db.write()
			db.wantDrained(true)
			db.read()
			db.wantIdle()
		},
		"reopened for reads": func(db *idler) {
			db.write()
			for _, db.options.ReadOnly = range []bool{false, true} {
				must(db.t, db.Close())
				db.testEngine = open(db.t, db.options)
				db.read()
				db.wantIdle()
			}
		},
		"with an open snapshot": func(db *idler) {
			db.write()
			reader := db.begin(TxOptions{ReadOnly: true})
			db.write()
			db.wantDrained(false)
			must(db.t, reader.Tx.Rollback())
			db.wantDrained(true)
		},
		"with an open cursor": func(db *idler) {
			db.write()
			c := Cursor{Bucket: db.begin(TxOptions{Isolation: ReadCommitted})}
			c.Seek(nil)
			db.write()
			db.wantDrained(false)
			c.Close()
			db.wantDrained(true)
		},
		"with an open statement": func(db *idler) {
			db.write()
			st, err := db.begin(TxOptions{Isolation: ReadCommitted}).Tx.Statement(db.t.Context())
			must(db.t, err)
			db.write()
			db.wantDrained(false)
			st.Close()
			db.wantDrained(true)
		},
		"with an open writer": func(db *idler) {
			writer := db.begin(TxOptions{})
			must(db.t, db.fill(writer))
			db.wantDrained(false)
			must(db.t, writer.Tx.Commit())
			db.wantDrained(true)
		},
	} {
		t.Run(name, func(t *testing.T) { onFakeClock(t, Options{}, story) })
	}
}

func TestIdleDatabaseWakesOnlyToExpireHistory(t *testing.T) {
	const history = 7 * day
	onFakeClock(t, Options{History: history}, func(db *idler) {
		db.write()
		db.write()
		time.Sleep(time.Minute)
		db.wantIdleFor(3 * time.Hour) // It looks once an hour.
		kept := db.stat("history.bytes")
		time.Sleep(history)
		if left := db.stat("history.bytes"); left >= kept/2 {
			db.t.Errorf("%d of %d bytes of history are left", left, kept)
		}
		db.wantIdle()
	})
}
