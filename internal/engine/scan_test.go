package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// scanFixture is the model's table in some runs of equal size. A row's group is
// its id modulo 10, and its tag the id plus a million. Both have an index.
type scanFixture struct {
	testEngine
	table *Table
}

func newScanFixture(t *testing.T, runs, rowsPerRun int64) scanFixture {
	f := scanFixture{testEngine: open(t, Options{FS: disk.NewMem()})}
	f.statement(func(st *Statement) (err error) {
		def := modelTable()
		def.Indexes = []*schema.Index{&modelIndexes[0], {Name: "by_tag", Columns: modelIndexes[1].Columns}}
		f.table, err = st.CreateTable(def)
		return err
	})
	for run := range runs {
		f.insert(run*rowsPerRun, (run+1)*rowsPerRun)
		must(t, f.Vacuum(t.Context(), "t", true))
	}
	return f
}

func (f scanFixture) insert(from, to int64) {
	f.statement(func(st *Statement) (err error) {
		for id := from; id < to && err == nil; id++ {
			body := types.TextValue(fmt.Sprintf("%020d", id*7919%10007))
			err = st.Insert(f.table, []types.Value{types.IntValue(id), types.IntValue(id % 10), types.IntValue(id + 1e6), body})
		}
		return err
	})
}

// read stops after the batch that reaches a limit.
func (f scanFixture) read(scan Scan, limit int) (rows int, counts tiering.ScanCounts) {
	f.statement(func(st *Statement) error {
		st.rows.Counts = tiering.Counts{}
		s := st.rows.Scan(f.table, scan)
		b, err := s.Next()
		for ; b != nil; b, err = s.Next() {
			if rows += b.Len; rows >= limit {
				break
			}
		}
		s.Close()
		counts = st.Counts().Scans
		return err
	})
	return rows, counts
}

func valuesBetween(column schema.ColumnID, low, high int64) []Condition {
	return []Condition{{Column: column, Ranges: []Range{{Low: types.IntValue(low), High: types.IntValue(high)}}}}
}

func (f scanFixture) match(index int, low, high int64) Match {
	key := func(v int64) []byte {
		return row.AppendIndexPart(nil, types.Type{Kind: types.Int8}, false, types.IntValue(v))
	}
	return Match{Index: f.table.Def.Indexes[index], Spans: []row.Span{{Low: key(low), High: row.PrefixEnd(key(high))}}}
}

func TestScansReadNoMoreThanTheyMust(t *testing.T) {
	const all = 40_000
	f := newScanFixture(t, 1, all)
	id, byTag := []schema.ColumnID{colID}, f.table.Def.Indexes[1]
	combined := &Match{All: []Match{{Any: []Match{f.match(0, 1, 1), f.match(0, 5, 6)}}, f.match(1, 1e6, 1e6+9999)}}
	for _, c := range []struct {
		name        string
		scan        Scan
		limit, rows int
		mostBlocks  int64
		skipsRun    bool
		skipsBlocks bool
	}{
		{name: "count", limit: all, rows: all},
		{name: "count of a match", scan: Scan{Match: combined}, limit: all, rows: 3000},
		{name: "count inside the bounds", scan: Scan{Where: valuesBetween(colGroup, 0, 9)}, limit: all, rows: all},
		{name: "outside the bounds", scan: Scan{Columns: id, Where: valuesBetween(colGroup, 10, 20)}, limit: all, skipsRun: true},
		{name: "before the stamps", scan: Scan{Columns: id, Where: valuesBetween(schema.StampColumn, 0, 9)}, limit: all, skipsRun: true},
		{name: "no NULLs", scan: Scan{Columns: id, Where: []Condition{{Column: colBody, Null: true}}}, limit: all, skipsRun: true},
		{name: "count of a range", scan: Scan{Where: valuesBetween(colTag, 1e6+5000, 1e6+29_999)}, limit: all, rows: 25_000, mostBlocks: 2, skipsBlocks: true},
		{name: "one value", scan: Scan{Columns: id, Where: valuesBetween(colTag, 1e6+20_000, 1e6+20_000)}, limit: all, rows: 1, mostBlocks: 1, skipsBlocks: true},
		{name: "last by key", scan: Scan{Columns: id, Order: Backward}, limit: 10, rows: 16, mostBlocks: 1},
		{name: "first by index", scan: Scan{Columns: modelColumns, Index: byTag, Order: Forward}, limit: 10, rows: 16, mostBlocks: 1},
	} {
		rows, counts := f.read(c.scan, c.limit)
		if rows != c.rows || counts.RowsRead != int64(rows) || counts.BlocksRead > c.mostBlocks ||
			counts.RunsSkipped > 0 != c.skipsRun || counts.BlocksSkipped > 0 != c.skipsBlocks {
			t.Errorf("%s: %d rows, want %d; %+v", c.name, rows, c.rows, counts)
		}
	}
	t.Run("parallel", f.testParallel)
}

func (f scanFixture) testParallel(t *testing.T) {
	f.t = t
	f.insert(40_000, 41_000)
	large := types.TextValue(strings.Repeat("x", 10_000))
	f.statement(func(st *Statement) (err error) {
		for id := int64(3); id < 41_000 && err == nil; id += 5000 {
			_, err = st.Update(f.table, row.AppendInt(nil, id), []Change{{Column: colBody, Value: large}})
		}
		return err
	})
	must(t, f.Vacuum(t.Context(), "t", true))
	f.insert(41_000, 42_000)

	scan := Scan{Columns: modelColumns, Where: valuesBetween(colGroup, 2, 4)}
	f.statement(func(st *Statement) error {
		byWorker := make([][]string, 4)
		s := st.rows.Scan(f.table, scan)
		defer s.Close()
		must(t, s.Parallel(len(byWorker), func(worker int, b *types.Batch) error {
			byWorker[worker] = append(byWorker[worker], batchLines(b)...)
			return nil
		}))
		want, err := scanLines(st, f.table, scan)
		if slices.Sort(want); len(want) != 12_600 {
			t.Errorf("%d rows (%v)", len(want), err)
		}
		must(t, sameLines(slices.Concat(byWorker...), want))

		var calls atomic.Int64
		stop := errors.New("enough")
		err = st.ScanParallel(f.table, scan, Workers(), func(int, *types.Batch) error { calls.Add(1); return stop })
		if !errors.Is(err, stop) || calls.Load() > int64(Workers()) {
			t.Errorf("%d calls, and then %v", calls.Load(), err)
		}
		return nil
	})
}

func TestAMatchFollowsItsSmallestHotIndex(t *testing.T) {
	f := newScanFixture(t, 0, 0)
	f.insert(0, 3000)
	before := f.stat("index.entries_read")
	rows, _ := f.read(Scan{Match: &Match{All: []Match{f.match(0, 1, 5), f.match(1, 1e6, 1e6+19)}}}, 3000)
	if entries := f.stat("index.entries_read") - before; rows != 10 || entries != 20 {
		t.Errorf("%d rows from %d entries", rows, entries)
	}
}

func TestSerializableMatchesNoteWhatTheyRead(t *testing.T) {
	for _, runs := range []int64{0, 1} {
		for _, c := range []struct {
			name      string
			id        int64
			change    Change
			conflicts bool
		}{
			{"a row comes to match", 2, Change{Column: colGroup, Value: types.IntValue(1)}, true},
			{"a row comes to meet the condition", 11, Change{Column: colBody}, true},
			{"another row changes", 12, Change{Column: colBody}, false},
		} {
			f := newScanFixture(t, runs, 100)
			f.insert(runs*100, 200)
			err := f.update(TxOptions{Isolation: Serializable}, func(b *Bucket) error {
				st, err := b.Tx.Statement(b.Context)
				must(t, err)
				defer st.Close()
				match := &Match{All: []Match{f.match(0, 1, 1), f.match(1, 1e6, 1e6+50)}}
				_, err = scanLines(st, f.table, Scan{Match: match, Where: []Condition{{Column: colBody, Null: true}}})
				must(t, err)
				f.statement(func(other *Statement) error {
					_, err := other.Update(f.table, row.AppendInt(nil, c.id), []Change{c.change})
					return err
				})
				return b.Put([]byte("k"), nil)
			})
			if c.conflicts && dberr.CodeOf(err) != dberr.SerializationFailure || !c.conflicts && err != nil {
				t.Errorf("%d runs, %s: %v", runs, c.name, err)
			}
		}
	}
}
