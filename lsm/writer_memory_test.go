package lsm

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

func heapInUse() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // Empties the pools.
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestWriterIsFullBeforeItOutgrowsItsMemory(t *testing.T) {
	config := testConfig(disk.OS())
	config.Dir, config.Memory = t.TempDir(), minMemory
	store, table := mustOpen(t, Create, config), tableOf(nil, types.Int8, types.Text)
	addIndex(table, 0)
	addIndex(table, 1, 0)
	before := heapInUse()
	w, err := store.NewWriter(1, table, table.Indexes)
	mustSucceed(t, err)
	for i := int64(0); !w.Full(); i++ {
		r := row.Row{Values: []types.Value{types.IntValue(i * 7919 % 1000003), types.TextValue(fmt.Sprint("name", i))}}
		mustSucceed(t, w.Add(row.AppendInt(nil, i), 1, r.AppendPayload(nil, table)))
	}
	if held := heapInUse() - before; held > minWriterMemory || held < minWriterMemory/3 {
		t.Errorf("the writer holds %d bytes of %d", held, minWriterMemory)
	}
	if run, err := w.Finish(); err != nil || !run.Full {
		t.Fatal(run, err)
	}
}

func TestLargeIndexIsBuiltInPasses(t *testing.T) {
	store, s := mustOpen(t, Create, testConfig(disk.NewMem())), smallSample(3000)
	for i := 0; i < len(s.rows); i += 3 { // One key has rows all over the run.
		r := &s.rows[i]
		r.Values[1] = s.rows[1].Values[1]
		r.payload = r.AppendPayload(nil, s.table)
	}
	run, x := s.mustWrite(t, store, 1), addIndex(s.table, 1)
	store.writerLimit = 32 << 10
	b := indexBuild{indexWriter: indexWriter{index: x}, run: run, table: s.table}
	if cuts, err := b.firstPass(); len(cuts) < 2 {
		t.Fatalf("%d cuts: %v", len(cuts), err)
	}
	mustSucceed(t, store.AddIndex(run, s.table, x))
	s.mustMatch(t, run)
}
