package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
)

func placedKey(i int) []byte { return fmt.Appendf(nil, "key%07d", i) }

func placedValue(i int) []byte { return fmt.Appendf(nil, "%-100d", i) }

// fill puts the rows with the given numbers.
func (e testEngine) fill(numbers []int) {
	e.t.Helper()
	for batch := range slices.Chunk(numbers, 100) {
		must(e.t, e.update(TxOptions{NoSync: true}, func(b *Bucket) (err error) {
			for _, i := range batch {
				err = errors.Join(err, b.Put(placedKey(i), placedValue(i)))
			}
			return err
		}))
	}
}

// numbers returns from, from+step, ... below to.
func numbers(from, to, step int) (list []int) {
	for i := from; i < to; i += step {
		list = append(list, i)
	}
	return list
}

// read checks some rows, and returns how many of them the hot tier served.
func (e testEngine) read(o TxOptions, numbers []int) (hot int) {
	e.t.Helper()
	before := e.stat("reads.hot")
	must(e.t, e.update(o, func(b *Bucket) error {
		for _, i := range numbers {
			if got, err := b.Get(placedKey(i)); err != nil || !bytes.Equal(got, placedValue(i)) {
				return fmt.Errorf("row %d reads as %q: %w", i, got, err)
			}
		}
		return nil
	}))
	return int(e.stat("reads.hot") - before)
}

// popularize reads some rows until the hot tier serves nearly all of them: a few find no
// place in the tracker.
func (e testEngine) popularize(numbers []int) {
	e.t.Helper()
	eventually(e.t, "the popular rows are served hot", func() bool {
		return e.read(TxOptions{}, numbers) >= len(numbers)*97/100
	})
}

// hotKeys returns the keys that a scan calls hot.
func (e testEngine) hotKeys() (keys []string) {
	e.t.Helper()
	e.statement(func(st *Statement) error {
		table, err := st.Table("b")
		must(e.t, err)
		scanner, err := st.Scan(table, Scan{Columns: []schema.ColumnID{schema.KeyColumn, schema.TierColumn}})
		must(e.t, err)
		for {
			b, err := scanner.Next()
			if b == nil {
				return err
			}
			for i := range b.Len {
				if string(b.Columns[1].BytesAt(i)) == "hot" {
					keys = append(keys, string(b.Columns[0].BytesAt(i)))
				}
			}
		}
	})
	slices.Sort(keys)
	return keys
}

func (e testEngine) setTier(tier schema.Tier) {
	e.t.Helper()
	e.statement(func(st *Statement) error {
		_, err := st.AlterTable("b", func(def *schema.Table) error { def.Tier = tier; return nil })
		return err
	})
}

func openFrozen(t *testing.T, o Options, rows int) testEngine {
	db := open(t, o)
	db.fill(numbers(0, rows, 1))
	must(t, db.Vacuum(t.Context(), "", true))
	return db
}

func TestPopularRowsArePinnedAndCooledOnesAreNot(t *testing.T) {
	t.Parallel()
	db := openFrozen(t, Options{FS: disk.NewMem(), HotSize: 512 << 10, Logger: failOnLog(t)}, 8000)
	written := db.stat("cold.bytes_written")
	first, second := numbers(0, 8000, 20), numbers(7, 8000, 20)

	db.popularize(first)
	if _, err := db.contents(); err != nil {
		t.Fatal(err)
	}
	if hot := db.read(TxOptions{}, first); hot < len(first)*97/100 {
		t.Errorf("after a scan, %d of %d popular rows are hot", hot, len(first))
	}
	if hot := db.hotKeys(); len(hot) < len(first)*97/100 || len(hot) > len(first) {
		t.Errorf("a scan calls %d rows hot, and %d are popular", len(hot), len(first))
	}

	db.popularize(second)
	eventually(t, "the first rows are unpinned", func() bool {
		db.read(TxOptions{}, second)
		return db.store.Stats().PinnedRows <= int64(len(second)*11/10)
	})
	if got := db.stat("cold.bytes_written"); got != written {
		t.Errorf("pinning wrote %d bytes to the cold tier", got-written)
	}

	must(t, db.Vacuum(t.Context(), "", true))
	if hot, pins := db.hotKeys(), db.store.Stats().PinnedRows; len(hot) > 0 || pins > 0 {
		t.Errorf("freezing left %d hot rows and %d pins", len(hot), pins)
	}
}

func TestOnlyTrackedPointReadsPin(t *testing.T) {
	t.Parallel()
	db := openFrozen(t, Options{FS: disk.NewMem(), Logger: failOnLog(t)}, 300)
	for range 8 {
		_, err := db.contents()
		must(t, err)
		db.hotKeys()
		db.read(TxOptions{Untracked: true}, numbers(0, 300, 1))
		must(t, db.store.Place(t.Context(), true))
	}
	if pins := db.store.Stats().Pinned; pins > 0 {
		t.Errorf("%d rows were pinned", pins)
	}
	db.popularize(numbers(0, 300, 1))
}

func TestPinsStayWithinTheirShare(t *testing.T) {
	t.Parallel()
	const hotSize = 1 << 20
	db := openFrozen(t, Options{FS: disk.NewMem(), HotSize: hotSize, Logger: failOnLog(t)}, 6000)
	// Read in key order, the rows would look like a popular set that keeps moving on.
	all := numbers(0, 6000, 1)
	readAll := func() {
		rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		db.read(TxOptions{}, all)
	}
	eventually(t, "the share is full", func() bool {
		readAll()
		return db.store.Stats().PinnedRows > 1000
	})
	for range 4 {
		readAll()
		must(t, db.store.Place(t.Context(), true))
	}
	if stats := db.store.Stats(); stats.PinnedBytes > hotSize*2/3 || stats.PopularBytes <= stats.PinnedBytes {
		t.Errorf("pins take %d bytes, and the popular rows would take %d", stats.PinnedBytes, stats.PopularBytes)
	}
}

func TestPinsOutlastOpeningButNotTheirRows(t *testing.T) {
	t.Parallel()
	fs, popular := disk.NewMem(), numbers(0, 1000, 5)
	db := openFrozen(t, Options{FS: fs, Logger: failOnLog(t)}, 1000)
	db.popularize(popular)
	must(t, db.checkpoint(atOnce, false))

	// The checkpoint has these rows' pins, and only the log knows of their change.
	misses := db.stat("cold.cache_misses")
	must(t, db.put(TxOptions{}, string(placedKey(5)), "changed"))
	must(t, db.update(TxOptions{}, func(b *Bucket) error { return b.Delete(placedKey(10)) }))
	if got := db.stat("cold.cache_misses") - misses; got > 1 {
		t.Errorf("changing two pinned rows took %d cold reads", got)
	}

	survivor := fs.Crash(rand.New(rand.NewPCG(1, 1)))
	for _, readOnly := range []bool{true, false, false} {
		db := open(t, Options{FS: survivor, ReadOnly: readOnly, Logger: failOnLog(t)})
		o := TxOptions{ReadOnly: true}
		if hot := db.read(o, popular[3:]); hot < len(popular)*9/10 {
			t.Errorf("read-only %v: %d of %d pinned rows are hot", readOnly, hot, len(popular))
		}
		must(t, db.update(o, func(b *Bucket) error {
			changed, err := b.Get(placedKey(5))
			if _, gone := b.Get(placedKey(10)); string(changed) != "changed" || !errors.Is(gone, ErrNotFound) {
				t.Errorf("read-only %v: the changed row is %q, and the deleted one gives %v", readOnly, changed, gone)
			}
			return err
		}))
		must(t, db.Close())
	}
}

func TestPinsAreNeverStale(t *testing.T) {
	t.Parallel()
	const rows = 200
	db := open(t, Options{FS: disk.NewMem(), NoSync: true, Logger: failOnLog(t)})
	var committed [rows]atomic.Int64
	for i := range rows {
		must(t, db.put(TxOptions{}, string(placedKey(i)), "0"))
	}
	ctx, stop := context.WithCancel(t.Context())
	var others sync.WaitGroup
	defer others.Wait()
	defer stop()
	for range 2 {
		others.Go(func() {
			for i := 0; ctx.Err() == nil; i = rand.IntN(rows) {
				least := committed[i].Load()
				err := db.update(TxOptions{ReadOnly: true}, func(b *Bucket) error {
					value, err := b.Get(placedKey(i))
					if n, _ := strconv.ParseInt(string(value), 10, 64); n < least {
						t.Errorf("row %d reads as %q after %d was committed", i, value, least)
					}
					return err
				})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	for round := range int64(rounds(5)) {
		eventually(t, "no reader holds a row back", func() bool {
			must(t, db.Vacuum(ctx, "", true))
			return db.store.Stats().ColdRows == rows
		})
		eventually(t, "pinning has begun", func() bool {
			must(t, db.store.Place(ctx, true))
			return db.store.Stats().PinnedRows > 0
		})
		for i := range rows {
			must(t, db.put(TxOptions{}, string(placedKey(i)), fmt.Sprint(round+1)))
			committed[i].Store(round + 1)
		}
	}
}

func TestDemotionLeavesPopularRowsAndTakesTheOldest(t *testing.T) {
	t.Parallel()
	db := open(t, Options{FS: disk.NewMem(), HotSize: 4 << 20, NoSync: true, Logger: failOnLog(t)})
	popular := numbers(0, 4000, 40)
	db.fill(numbers(0, 4000, 1))
	for range 4 {
		db.read(TxOptions{}, popular)
		must(t, db.store.Place(t.Context(), true))
	}
	db.fill(numbers(4000, 36_000, 1))
	eventually(t, "the hot tier has drained", func() bool { return !db.overfull() })

	hot := db.hotKeys()
	old := hot[:slices.IndexFunc(hot, func(key string) bool { return key >= string(placedKey(4000)) })]
	if len(old) < len(popular)*97/100 || len(old) > len(popular)*2 || db.store.Stats().Pinned > 0 {
		t.Errorf("%d of the oldest rows are hot, and %d are popular", len(old), len(popular))
	}
	if newest := db.read(TxOptions{}, numbers(35_000, 36_000, 1)); newest != 1000 {
		t.Errorf("only %d of the newest 1000 rows are hot", newest)
	}
	if stats := db.store.Stats(); stats.ColdRows/stats.Runs < 2000 || stats.Merged > 0 {
		t.Errorf("%d rows went into %d runs, and %d were merged", stats.ColdRows, stats.Runs, stats.Merged)
	}
}

func TestRandomInsertsAreDemotedEarly(t *testing.T) {
	t.Parallel()
	ascending := numbers(0, 30_000, 1)
	random := slices.Clone(ascending)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(random), func(i, j int) { random[i], random[j] = random[j], random[i] })

	db := open(t, Options{FS: disk.NewMem(), Memory: 2 << 20, NoSync: true, Logger: failOnLog(t)})
	if db.fill(ascending); db.store.Stats().Demoted > 0 {
		t.Error("ascending keys were demoted far below the hot size")
	}
	db = open(t, Options{FS: disk.NewMem(), Memory: 2 << 20, NoSync: true, Logger: failOnLog(t)})
	for part := range slices.Chunk(random, 500) { // So that the count does not depend on the mover's speed.
		db.fill(part)
		eventually(t, "the tree fits the pool", func() bool {
			trees, _ := db.store.ScatteredBytes()
			return trees <= db.pool.Capacity()
		})
	}
	if demoted, misses := db.store.Stats().Demoted, db.stat("pool.misses"); demoted < 10_000 || misses > 6000 {
		t.Errorf("of 30,000 random inserts, %d were demoted and %d missed the pool", demoted, misses)
	}
}

func TestManySmallTablesDrain(t *testing.T) {
	t.Parallel()
	db := open(t, Options{FS: disk.NewMem(), HotSize: 4 << 20, NoSync: true, Logger: failOnLog(t)})
	for table := range 90 {
		must(t, db.update(TxOptions{}, func(b *Bucket) error {
			b.Name = fmt.Sprint("t", table)
			err := b.Create()
			for i := range 20 {
				err = errors.Join(err, b.Put(placedKey(i), make([]byte, 1200)))
			}
			return err
		}))
	}
	eventually(t, "the hot tier has drained", func() bool { return !db.crowded() })
}

func TestTierOverridesThePlacer(t *testing.T) {
	t.Parallel()
	const rows = 2000
	db := openFrozen(t, Options{FS: disk.NewMem(), HotSize: 128 << 10, Logger: failOnLog(t)}, rows)
	large := strings.Repeat("large", 4000)
	must(t, db.put(TxOptions{}, "large", large))
	must(t, db.Vacuum(t.Context(), "", true))

	db.setTier(schema.TierHot)
	eventually(t, "every row and chunk is hot", func() bool { return db.stat("cold.rows") == 0 })
	db.fill(numbers(rows, 2*rows, 1))
	must(t, db.Vacuum(t.Context(), "", true))
	if hot, runs := db.read(TxOptions{}, numbers(0, 2*rows, 1)), db.stat("cold.runs"); hot != 2*rows || runs > 0 {
		t.Errorf("%d rows of a hot table are hot, and it has %d runs", hot, runs)
	}

	db.setTier(schema.TierCold)
	db.fill([]int{2 * rows})
	eventually(t, "every row is cold", func() bool { return len(db.hotKeys()) == 0 })
	for range 6 {
		if hot := db.read(TxOptions{}, numbers(0, 200, 1)); hot > 0 {
			t.Fatalf("%d rows of a cold table are hot", hot)
		}
		must(t, db.store.Place(t.Context(), true))
	}
	if all, err := db.contents(); err != nil || len(all) != 2*rows+2 || all["large"] != large {
		t.Errorf("the table has %d rows (%v)", len(all), err)
	}
}

func TestIndexIsBuiltWhileItsTableComesUp(t *testing.T) {
	t.Parallel()
	const rows = 8000
	db := openFrozen(t, Options{FS: disk.NewMem(), HotSize: 128 << 10, Logger: failOnLog(t)}, rows)
	db.setTier(schema.TierHot)
	var movers sync.WaitGroup // Some wait for the table whenever it is let go of.
	defer movers.Wait()
	for range 2 {
		movers.Go(func() {
			for db.store.Stats().ColdRows > 0 && !t.Failed() {
				if _, _, err := db.store.Override(t.Context(), false); err != nil {
					t.Error(err)
				}
			}
		})
	}
	eventually(t, "rows are coming up", func() bool { return db.store.Stats().Thawed > 0 })
	db.statement(func(st *Statement) error {
		return st.CreateIndex("b", &schema.Index{Name: "x", Columns: []schema.IndexColumn{{Column: bucketValue}}})
	})
	movers.Wait()
	db.statement(func(st *Statement) error {
		table, err := st.Table("b")
		must(t, err)
		lines, err := scanLines(st, table, Scan{Index: table.Def.Indexes[0], Columns: []schema.ColumnID{bucketKey}})
		if len(lines) != rows {
			t.Errorf("the index has %d of %d rows", len(lines), rows)
		}
		return err
	})
}

func TestPinsGoWithTheirLargeValue(t *testing.T) {
	t.Parallel()
	fs := disk.NewMem()
	db := open(t, Options{FS: fs, Logger: failOnLog(t)})
	must(t, db.put(TxOptions{}, "large", strings.Repeat("large", 20_000)))
	must(t, db.Vacuum(t.Context(), "", true))
	eventually(t, "chunks are pinned", func() bool {
		must(t, db.update(TxOptions{}, func(b *Bucket) error { _, err := b.Get([]byte("large")); return err }))
		return db.store.Stats().PinnedRows > 1
	})
	must(t, db.checkpoint(atOnce, false))
	must(t, db.update(TxOptions{}, func(b *Bucket) error { return b.Delete([]byte("large")) }))
	wantNoPins := func(db testEngine) {
		must(t, db.Vacuum(t.Context(), "", false))
		if stats := db.store.Stats(); stats.PinnedRows > 0 {
			t.Errorf("%d pins are left, of %d cold rows", stats.PinnedRows, stats.ColdRows)
		}
	}
	wantNoPins(open(t, Options{FS: fs.Crash(rand.New(rand.NewPCG(1, 1))), Logger: failOnLog(t)}))
	wantNoPins(db)
}

func TestPinsShrinkToASmallerHotTierWithoutReaders(t *testing.T) {
	t.Parallel()
	const rows, hotSize = 6000, 512 << 10
	fs := disk.NewMem()
	db := openFrozen(t, Options{FS: fs, Logger: failOnLog(t)}, rows)
	eventually(t, "pins would overfill the smaller tier", func() bool {
		db.read(TxOptions{}, numbers(0, rows, 1))
		return db.store.Stats().PinnedBytes > hotSize
	})
	must(t, db.Close())

	db = open(t, Options{FS: fs, HotSize: hotSize, Logger: failOnLog(t)})
	must(t, db.Close())
	if live := db.pool.LiveBytes(); live > hotSize {
		t.Errorf("closing left %d bytes on a hot tier of %d", live, hotSize)
	}
}
