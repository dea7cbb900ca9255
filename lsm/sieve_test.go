package lsm

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// sift returns the rows of a run that pass a predicate.
func sift(t *testing.T, run *Run, table *schema.Table, p Predicate) []uint32 {
	t.Helper()
	sieve, possible, err := run.Sieve(table, []Predicate{p})
	if mustSucceed(t, err); !possible {
		return nil
	}
	rids := roaring.New()
	rids.AddRange(0, uint64(run.Rows))
	sieve.Prune(rids)
	var r Reader
	r.Init(run, table)
	defer r.Close()
	passed, err := r.Sift(sieve, rids.ToArray())
	mustSucceed(t, err)
	return passed
}

func TestSievesAgreeWithComparing(t *testing.T) {
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	for seed := range uint64(25) {
		rng := rand.New(rand.NewPCG(seed, 2))
		s := randomSample(rng)
		s.table.Indexes = nil
		run := s.mustWrite(t, store, 1)
		for range 12 {
			id := pick(rng, schema.StampColumn, 0, 1, schema.ColumnID(rng.IntN(len(s.table.Columns))))
			typ, null := s.table.TypeOf(id), rng.IntN(3) == 0
			if typ.Kind == types.Vector {
				continue
			}
			r := Range{ExcludeLow: rng.IntN(2) == 0, ExcludeHigh: rng.IntN(2) == 0}
			r.Low, r.High = s.rows[rng.IntN(len(s.rows))].value(id), s.rows[rng.IntN(len(s.rows))].value(id)
			below := func(a, b types.Value, strictly bool) bool {
				return !a.Valid || !b.Valid || typ.Compare(a, b) < 0 || !strictly && typ.Compare(a, b) == 0
			}
			got := roaring.BitmapOf(sift(t, run, s.table, NewPredicate(s.table, id, []Range{r}, null))...)
			for rid := range s.rows {
				v := s.rows[rid].value(id)
				want := !v.Valid && (null || typ.IsString() && len(s.rows[rid].Outline) > 0) ||
					v.Valid && below(r.Low, v, r.ExcludeLow) && below(v, r.High, r.ExcludeHigh)
				if got.ContainsInt(rid) != want {
					t.Fatalf("seed %d: column %d of row %d is %v; in %v or NULL (%t): %t", seed, id, rid, v, r, null, !want)
				}
			}
		}
	}
}

func TestAddedColumnsReadAsTheirMissingValue(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), &sample{table: tableOf(nil, types.Int8)}
	grow := func(kind types.Kind, missing types.Value) {
		s.table.Columns = append(s.table.Columns, schema.Column{Type: types.Type{Kind: kind}, Missing: missing})
		for i := range s.rows {
			s.rows[i].Values = append(s.rows[i].Values, missing)
		}
	}
	s.add(1, row.Row{Values: []types.Value{types.IntValue(1)}})
	grow(types.Text, types.TextValue("old"))
	s.add(2, row.Row{Values: []types.Value{{}, {}}})
	run := s.mustWrite(t, store, 1)
	grow(types.Float8, types.FloatValue(0.5))
	grow(types.Bytea, types.TextValue("late"))
	grow(types.Int8, types.IntValue(7))
	mustSucceed(t, store.AddIndex(run, s.table, addIndex(s.table, 1, 3)))
	s.mustMatch(t, run)
	for id, want := range map[schema.ColumnID][]uint32{1: {0}, 3: {0, 1}} {
		v := s.table.Columns[id].Missing
		if got := sift(t, run, s.table, NewPredicate(s.table, id, []Range{{Low: v, High: v}}, false)); !slices.Equal(got, want) {
			t.Errorf("column %d is its missing value in rows %v, want %v", id, got, want)
		}
	}
}

func TestOneStampOverridesTheBlocks(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), smallSample(300)
	restamp := func(stamp types.Stamp) {
		for i := range s.rows {
			s.rows[i].stamp = stamp
		}
	}
	restamp(0)
	info := s.mustWrite(t, store, 1).RunInfo
	info.MinStamp, info.MaxStamp = 99, 99
	restamp(99)
	run := store.Run(info)
	s.mustMatch(t, run)
	for upTo, want := range map[int64]int{98: 0, 99: 300} {
		p := NewPredicate(s.table, schema.StampColumn, []Range{{High: types.IntValue(upTo)}}, false)
		if got := sift(t, run, s.table, p); len(got) != want {
			t.Errorf("%d rows have a stamp up to %d, want %d", len(got), upTo, want)
		}
	}
}
