package lsm

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
)

// faultsOf checks a store, and one run with its first index.
func faultsOf(t *testing.T, run *Run, table *schema.Table) string {
	report := verify.NewReport(t.Context(), nil)
	x, rows := table.Indexes[0], new(verify.Balance)
	sound := run.Check(report.Object("run"), table, func(rid uint32, _ []byte, _ types.Stamp, r *row.Row) {
		key, _ := row.AppendIndexKey(nil, table, x, r.Values)
		rows.Add(verify.HashNumbered(key, uint64(rid)))
	})
	if !sound {
		rows = nil
	}
	run.CheckIndex(report.Object("index"), table, x, rows)
	run.store.Check(report.Object("store"))
	if err := report.Err(); err != nil {
		return err.Error()
	}
	return ""
}

// numbered has a text key, and an indexed number.
func numbered(rows int, key string, value func(i int) int64) *sample {
	s := &sample{table: tableOf([]schema.ColumnID{0}, types.Text, types.Int8)}
	addIndex(s.table, 1)
	for i := range rows {
		s.add(types.Stamp(1+i), row.Row{Values: []types.Value{types.TextValue(fmt.Sprintf(key, i)), types.IntValue(value(i))}})
	}
	return s
}

// Each part passes its checksums here, but one is of another run.
func TestCheckComparesThePartsOfARun(t *testing.T) {
	same := func(i int) int64 { return int64(i) }
	shifted := numbered(5001, "a%04d", same)
	shifted.rows = shifted.rows[1:]
	for _, c := range []struct {
		kind  partKind
		other *sample
		want  []string
	}{
		{partMeta, numbered(5, "a%04d", func(i int) int64 { return int64(-i) }), []string{`the bounds of column "c1" do not match`}},
		{partMeta, numbered(5, "z%04d", same), []string{"missing from the filter"}},
		{partMeta, shifted, []string{"outside the bounds of its block"}},
		{partRows, numbered(5, "a%04d!", same), []string{"is not the one that the catalog has"}},
		{partIndex, numbered(5, "a%04d", func(i int) int64 { return int64(min(i, 3)) }), []string{"names row 4, which has other values", "row 4 has no entry"}},
	} {
		store, s := mustOpen(t, Create, testConfig(disk.NewMem())), numbered(len(c.other.rows), "a%04d", same)
		run := s.mustWrite(t, store, 1)
		c.other.mustWrite(t, store, 2)
		if faults := faultsOf(t, store.Run(run.RunInfo), s.table); faults != "" {
			t.Fatal(faults)
		}
		parts, p := store.files.Load().parts, part{run: 2, kind: c.kind}
		if c.kind == partIndex {
			p.id = uint32(s.table.Indexes[0].ID)
		}
		parts[part{1, p.kind, p.id}] = parts[p]
		faults := faultsOf(t, run, s.table)
		for _, want := range c.want {
			if !strings.Contains(faults, want) {
				t.Errorf("%q is not in %q", want, faults)
			}
		}
	}
}

func TestCheckFindsRowsOutOfOrder(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), numbered(5, "a%04d", func(int) int64 { return 0 })
	w, err := store.NewWriter(1, s.table, s.table.Indexes)
	mustSucceed(t, err)
	for _, i := range []int{0, 2, 1, 4} {
		w.info.MaxKey = nil // Which the writer would compare it with.
		mustSucceed(t, w.Add(s.rows[i].key, s.rows[i].stamp, s.rows[i].payload))
	}
	run, err := w.Finish()
	mustSucceed(t, err)
	run.MaxStamp--
	if faults := faultsOf(t, run, s.table); !strings.Contains(faults, "row 2: its key 6130303031 is out of order") || !strings.Contains(faults, "row 3: its stamp") {
		t.Error(faults)
	}
}

// All is cached by the first check, so only reading the disk can find the damage.
func TestCheckCoversEveryStretchOfATable(t *testing.T) {
	fs := disk.NewMem()
	store, s := mustOpen(t, Create, testConfig(fs)), smallSample(10)
	run := s.mustWrite(t, store, 1)
	mustSucceed(t, store.AddDeaths(7, map[RunID]*DeadList{1: NewDeadList(roaring.BitmapOf(3))}))
	if faults := faultsOf(t, run, s.table); faults != "" {
		t.Fatal(faults)
	}
	for _, table := range tablesOf(store.current.db) {
		name := tableName(table.number)
		file, err := fs.OpenFile(store.config.path(name), disk.ReadWrite)
		mustSucceed(t, err)
		whole := make([]byte, table.size)
		_, err = file.ReadAt(whole, 0)
		mustSucceed(t, err)
		for at := rand.IntN(100); at < len(whole); at += 100 {
			damaged := bytes.Clone(whole)
			damaged[at] ^= 0x10
			_, err = file.WriteAt(damaged, 0)
			mustSucceed(t, err)
			if faults := faultsOf(t, run, s.table); !strings.Contains(faults, name) {
				t.Errorf("byte %d of the %d of %s: %q", at, len(whole), name, faults)
			}
		}
		_, err = file.WriteAt(whole, 0)
		mustSucceed(t, errors.Join(err, file.Close()))
	}
}
