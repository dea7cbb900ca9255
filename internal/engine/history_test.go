package engine

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// testClock stands still until it is moved.
type testClock struct{ micros atomic.Int64 }

func newClock() *testClock {
	c := new(testClock)
	c.micros.Store(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixMicro())
	return c
}

func (c *testClock) now() time.Time { return time.UnixMicro(c.micros.Load()) }

// pass moves the clock, and returns the time before.
func (c *testClock) pass(d time.Duration) time.Time {
	return time.UnixMicro(c.micros.Add(d.Microseconds())).Add(-d)
}

func (e testEngine) getAsOf(at time.Time) (value string, err error) {
	err = e.update(TxOptions{AsOf: at}, func(b *Bucket) error {
		found, err := b.Get([]byte("k"))
		value = string(found)
		return err
	})
	return value, err
}

func (e testEngine) wantAsOf(at time.Time, want string) {
	e.t.Helper()
	if got, err := e.getAsOf(at); got != want || err != nil {
		e.t.Fatalf("as of %v: %.20q, %v; want %.20q", at, got, err, want)
	}
}

func (e testEngine) setHistory(history time.Duration) {
	e.statement(func(st *Statement) error {
		_, err := st.AlterTable("b", func(def *schema.Table) error { def.History = history; return nil })
		return err
	})
}

func TestRetentionDropsRunsByItself(t *testing.T) {
	clock, fs := newClock(), disk.NewMem()
	o := Options{FS: fs, History: 800 * time.Millisecond, Now: clock.now, Logger: failOnLog(t)}
	e := open(t, o)
	var times []time.Time
	value := func(i int) string { return strings.Repeat(fmt.Sprint(i), 100_000) }
	for i := range 5 {
		must(t, e.put(TxOptions{}, "k", value(i)))
		times = append(times, clock.pass(100*time.Millisecond))
	}
	for i, at := range times {
		e.wantAsOf(at, value(i))
	}
	held := e.stat("hot.live_bytes")

	clock.pass(time.Hour)
	_, err := e.getAsOf(times[4])
	wantCode(t, err, dberr.SnapshotTooOld, "the oldest time available is 2030-01-01 00:59:59.7+00")
	eventually(t, "the old values are gone", func() bool {
		return e.stat("moves.demoted") == 4 && e.stat("cold.runs") == 0 && e.stat("hot.live_bytes") < held/2
	})
	e.wantAsOf(clock.now(), value(4))

	// A longer history cannot bring them back, nor can a crash.
	e.setHistory(schema.Forever)
	e = open(t, Options{FS: fs.Crash(nil), Now: clock.now})
	_, err = e.getAsOf(times[3])
	wantCode(t, err, dberr.SnapshotTooOld, "the oldest time available is 2030-01-01 00:00:00.4+00")
	e.wantAsOf(times[4], value(4))
}

func TestHistoryBeginsWhenItIsTurnedOn(t *testing.T) {
	clock, fs := newClock(), disk.NewMem()
	e := open(t, Options{FS: fs, Now: clock.now})
	must(t, e.put(TxOptions{}, "k", "first"))
	before := clock.pass(time.Second)
	logged := e.stat("log.bytes_written")
	must(t, e.put(TxOptions{}, "k", "second"))
	if logged = e.stat("log.bytes_written") - logged; e.stat("history.bytes") != 0 || logged > 64 {
		t.Errorf("without history, %d bytes were logged and %d kept", logged, e.stat("history.bytes"))
	}
	_, err := e.getAsOf(before)
	wantCode(t, err, dberr.SnapshotTooOld, "keeps no history")

	e.setHistory(schema.Forever)
	after := clock.pass(time.Second)
	must(t, e.put(TxOptions{}, "k", "third"))
	for _, e := range []testEngine{e, open(t, Options{FS: fs.Crash(nil), Now: clock.now, ReadOnly: true})} {
		e.wantAsOf(after, "second")
		_, err = e.getAsOf(before)
		wantCode(t, err, dberr.SnapshotTooOld, "the oldest time available is 2030-01-01 00:00:01+00")
		_, err = e.getAsOf(clock.now().Add(time.Second))
		wantCode(t, err, dberr.InvalidParameterValue, "future")
	}

	must(t, e.Vacuum(t.Context(), "", false))
	if e.stat("cold.rows") != 1 || e.stat("history.bytes") == 0 {
		t.Errorf("VACUUM archived %d versions", e.stat("cold.rows"))
	}
	e.setHistory(0)
	eventually(t, "the history is gone", func() bool { return e.stat("cold.bytes")+e.stat("history.bytes") == 0 })
}

func TestTheAnswerForATimeNeverChanges(t *testing.T) {
	clock := newClock()
	var stall atomic.Bool
	stalled, resume := make(chan struct{}), make(chan struct{})
	e := open(t, Options{History: schema.Forever, Now: clock.now, FS: faultfs.Wrap(disk.NewMem(), func(op faultfs.Op) error {
		if isLogSync(op) && stall.CompareAndSwap(true, false) {
			close(stalled)
			<-resume
		}
		return nil
	})})
	must(t, e.put(TxOptions{}, "k", "old"))
	clock.pass(time.Second)

	// A commit that has its stamp and is not yet visible belongs to the answer.
	stall.Store(true)
	done := make(chan error)
	go func() { done <- e.put(TxOptions{}, "k", "in flight") }()
	<-stalled
	time.AfterFunc(20*time.Millisecond, func() { close(resume) })
	e.wantAsOf(clock.now(), "in flight")
	must(t, <-done)

	// One that comes later does not, though the clock has not moved.
	must(t, e.put(TxOptions{}, "k", "later"))
	e.wantAsOf(clock.now(), "in flight")
}

func TestPeriodsPickVersions(t *testing.T) {
	clock := newClock()
	e := open(t, Options{FS: disk.NewMem(), History: schema.Forever, Now: clock.now})
	start := clock.now().UnixMicro()
	for range 4 { // They begin 10, 20, 30 and 40 microseconds after the start.
		clock.pass(10 * time.Microsecond)
		must(t, e.put(TxOptions{}, "k", ""))
		if rand.IntN(2) == 0 {
			must(t, e.Vacuum(t.Context(), "", rand.IntN(2) == 0))
		}
	}
	for period, want := range map[Period]string{
		{Kind: Present}:                                   "40-",
		{Kind: AllTime}:                                   "10-20 20-30 30-40 40-",
		{Kind: AsOf, From: start + 9}:                     "",
		{Kind: AsOf, From: start + 19}:                    "10-20",
		{Kind: AsOf, From: start + 20}:                    "20-30",
		{Kind: Between, From: start + 20, To: start + 30}: "20-30 30-40",
		{Kind: Between, From: start + 39, To: 1 << 62}:    "30-40 40-",
	} {
		var got []string
		e.statement(func(st *Statement) error {
			b, _ := st.Table("b")
			scanner, err := st.ScanVersions(b, Scan{Columns: []schema.ColumnID{schema.ValidFromColumn, schema.ValidToColumn}}, period)
			must(t, err)
			for {
				batch, err := scanner.Next()
				if batch == nil {
					return err
				}
				for i := range batch.Len {
					text := fmt.Sprint(batch.Columns[0].Ints[i]-start, "-")
					if !batch.Columns[1].IsNull(i) {
						text += fmt.Sprint(batch.Columns[1].Ints[i] - start)
					}
					got = append(got, text)
				}
			}
		})
		if err := sameLines(got, strings.Fields(want)); err != nil {
			t.Errorf("%+v: %v", period, err)
		}
	}
}

func TestAKeyThatHistoryCannotHoldIsRefusedAtOnce(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), History: schema.Forever})
	wantCode(t, e.put(TxOptions{}, strings.Repeat("k", 3062), ""), dberr.ProgramLimitExceeded, "3061")
	for range 2 {
		must(t, e.put(TxOptions{}, strings.Repeat("k", 3061), ""))
	}

	e = open(t, Options{FS: disk.NewMem(), History: schema.Forever})
	e.statement(func(st *Statement) error {
		return st.CreateIndex("b", &schema.Index{Name: "x", Unique: true, Columns: []schema.IndexColumn{{Column: bucketValue}}})
	})
	wantCode(t, e.put(TxOptions{}, "k", strings.Repeat("v", 3058)), dberr.ProgramLimitExceeded, "3072")
	for _, letter := range []string{"v", "w"} {
		must(t, e.put(TxOptions{}, "k", strings.Repeat(letter, 3057)))
	}
}

func TestTruncateRefusesASnapshotWhosePastItWouldLose(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), History: schema.Forever})
	must(t, e.put(TxOptions{}, "k", "first"))
	tx, st := e.snapshot(RepeatableRead)
	must(t, e.put(TxOptions{}, "k", "second"))
	wantCode(t, st.Truncate("b"), dberr.SerializationFailure, "concurrent")
	must(t, tx.Rollback())
}

func TestADroppedBucketIsReadUntilRetentionFreesIt(t *testing.T) {
	clock := newClock()
	e := open(t, Options{FS: disk.NewMem(), History: 50 * time.Millisecond, Now: clock.now, Logger: failOnLog(t)})
	large := strings.Repeat("v", 100_000)
	must(t, e.put(TxOptions{}, "k", large))
	must(t, e.Vacuum(t.Context(), "", true))
	then := clock.pass(time.Millisecond)
	written := e.stat("log.bytes_written")
	must(t, e.update(TxOptions{}, (*Bucket).Drop))
	if written = e.stat("log.bytes_written") - written; written > 2000 {
		t.Errorf("dropping logged %d bytes", written)
	}
	_, err := e.getAsOf(clock.pass(time.Millisecond))
	wantCode(t, err, dberr.SnapshotTooOld, `no history has a table named "b"`)
	must(t, e.update(TxOptions{}, (*Bucket).Create))
	must(t, e.put(TxOptions{}, "k", "another"))
	e.wantAsOf(then, large)

	clock.pass(time.Hour)
	eventually(t, "the former table is freed", func() bool { return e.stat("history.former_table_bytes")+e.stat("cold.bytes") == 0 })
	_, err = e.getAsOf(then)
	wantCode(t, err, dberr.SnapshotTooOld, "has no history for")
}

// The mover holds no view, so VACUUM can free a table that it is about to visit.
func TestRetentionPassesADroppedTableBy(t *testing.T) {
	e := open(t, Options{FS: disk.NewMem(), History: time.Hour})
	must(t, e.put(TxOptions{}, "k", "first"))
	must(t, e.put(TxOptions{}, "k", "second"))
	table := e.catalog.Load().tables.get("b")
	e.statement(func(st *Statement) error { return st.DropTable("b") })
	e.statement(func(st *Statement) error { _, err := st.Purge("b"); return err })
	eventually(t, "the past is freed", func() bool { return e.hot.Tree(table.Def.Past) == nil })
	if again, err := table.Expire(t.Context()); again != 0 || err != nil {
		t.Errorf("again in %v, %v", again, err)
	}
}

func TestAllLeavesOutTheRestOfACommitThatHasExpired(t *testing.T) {
	clock, o := newClock(), tinyOptions(disk.NewMem())
	o.History, o.Now = time.Hour, clock.now
	e := open(t, o)
	eachKey := func(write func(b *Bucket, key []byte) error) {
		must(t, e.update(TxOptions{}, func(b *Bucket) (err error) {
			for i := 0; i < 300 && err == nil; i++ {
				err = write(b, fmt.Appendf(nil, "%0500d", i))
			}
			return err
		}))
	}
	must(t, e.put(TxOptions{}, "z", "first"))
	eachKey(func(b *Bucket, key []byte) error { return b.Put(key, make([]byte, 4000)) })
	clock.pass(time.Second)
	eachKey((*Bucket).Delete) // These fill several runs,
	clock.pass(30 * time.Minute)
	must(t, e.put(TxOptions{}, "z", "second")) // and this keeps the last.
	must(t, e.Vacuum(t.Context(), "", false))
	clock.pass(45 * time.Minute)
	must(t, e.Vacuum(t.Context(), "", false))
	e.setHistory(schema.Forever)

	e.statement(func(st *Statement) error {
		table, err := st.Table("b")
		must(t, err)
		scanner, err := st.ScanVersions(table, Scan{Columns: []schema.ColumnID{bucketValue}}, Period{Kind: AllTime})
		must(t, err)
		for {
			if batch, err := scanner.Next(); batch == nil {
				return err
			}
		}
	})
}

func TestParseHistory(t *testing.T) {
	const invalid = -1
	for text, want := range map[string]time.Duration{
		"none": 0, " Forever": schema.Forever, "30 days": 30 * day, "1 day 12 hours": 36 * time.Hour, "1h30m": 90 * time.Minute,
		"1.5s": 1500 * time.Millisecond, "250ms": 250 * time.Millisecond, "2 mons": 62 * day,
		"": invalid, "30": invalid, "0 days": invalid, "-1 day": invalid, "3 fortnights": invalid, "1000 years": invalid, "1 day ago": invalid,
	} {
		if got, err := ParseHistory(text); want == invalid && err == nil || want != invalid && (got != want || err != nil) {
			t.Errorf("ParseHistory(%q) = %v, %v", text, got, err)
		}
	}
}

func TestThePastIsReadThroughItsBoundsAndIndexes(t *testing.T) {
	const keys, versions = 2000, 4
	clock := newClock()
	e := open(t, Options{FS: disk.NewMem(), History: schema.Forever, Now: clock.now})
	e.statement(func(st *Statement) error {
		return st.CreateIndex("b", &schema.Index{Name: "x", Columns: []schema.IndexColumn{{Column: bucketValue}}})
	})
	var times []time.Time
	for v := range versions {
		must(t, e.update(TxOptions{}, func(b *Bucket) (err error) {
			for i := 0; i < keys && err == nil; i++ {
				err = b.Put(fmt.Append(nil, i), fmt.Append(nil, v, "/", i))
			}
			return err
		}))
		must(t, e.Vacuum(t.Context(), "", true))
		times = append(times, clock.pass(time.Second))
	}

	skipped, blocks := e.stat("scans.runs_skipped"), e.stat("scans.blocks_read")
	must(t, e.update(TxOptions{ReadOnly: true}, func(b *Bucket) error {
		st, _ := b.Tx.Statement(b.Context)
		table, _ := st.Table("b")
		value := row.AppendIndexPart(nil, table.Def.TypeOf(bucketValue), false, types.TextValue("2/77"))
		scan := Scan{Columns: []schema.ColumnID{bucketKey}, Index: table.Def.Indexes[0], Spans: []row.Span{{Low: value, High: row.PrefixEnd(value)}}}
		scanner, err := st.ScanVersions(table, scan, Period{Kind: AsOf, From: times[2].UnixMicro()})
		must(t, err)
		batch, err := scanner.Next()
		if batch == nil || batch.Len != 1 || string(batch.Columns[0].BytesAt(0)) != "77" {
			t.Fatalf("got %v, %v", batch, err)
		}
		_, err = scanner.Next()
		return err
	}))
	if skipped, blocks = e.stat("scans.runs_skipped")-skipped, e.stat("scans.blocks_read")-blocks; skipped != versions-1 || blocks > 2 {
		t.Errorf("%d of %d runs were skipped, and %d blocks read", skipped, versions, blocks)
	}
}
