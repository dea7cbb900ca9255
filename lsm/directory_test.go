package lsm

import (
	"bytes"
	"context"
	"math/rand/v2"
	"testing"

	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/sstable/block"
	"github.com/cockroachdb/pebble/v2/sstable/colblk"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// Reads go round pebble's iterators, and so depend on what it does not promise.
func TestPebbleBlockLayout(t *testing.T) {
	const advice = "pebble has changed its table format, and directory.go must learn the new one while it still reads the old"
	if format := pebbleFormat.MaxTableFormat(); format != sstable.TableFormatPebblev6 || dataBlockHeader != 4 || valueColumn != 4 {
		t.Fatalf("%s: format %v, a header of %d bytes, values in column %d", advice, format, dataBlockHeader, valueColumn)
	}
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	smallSample(3000).mustWrite(t, store, 1)
	for p, f := range store.files.Load().parts {
		offsets, err := f.readOffsets()
		if err != nil {
			t.Fatalf("%s: %v", advice, err)
		}
		table, err := sstable.NewReader(context.Background(), &readable{file: f}, sstable.ReaderOptions{Merger: merger})
		mustSucceed(t, err)
		iter, err := table.NewIter(sstable.NoTransforms, nil, nil, sstable.AssertNoBlobHandles)
		mustSucceed(t, err)
		for kv := iter.First(); kv != nil; kv, offsets = iter.Next(), offsets[1:] {
			if len(offsets) < 2 {
				t.Fatalf("%s: %v has more values than blocks", advice, p)
			}
			data := make([]byte, offsets[1]-offsets[0])
			mustSucceed(t, f.readAt(data, offsets[0]))
			if err := f.checkBlock(data, offsets[0]); err != nil {
				t.Fatalf("%s: the trailer: %v", advice, err)
			}
			if !bytes.Equal(onlyValue(new(colblk.BlockDecoder), data[:len(data)-block.TrailerLen]), kv.InPlaceValue()) {
				t.Fatalf("%s: the block of %v at offset %d has its value elsewhere", advice, p, offsets[0])
			}
		}
		mustSucceed(t, iter.Close())
		mustSucceed(t, table.Close())
	}
}

func TestAnEqualFileOfAnotherDatabaseIsRefused(t *testing.T) {
	s := smallSample(100)
	own, info := closedTier(t, s)
	other, _ := closedTier(t, s)
	for _, path := range filesEnding(t, own, ".sst") {
		file, err := other.Open(path)
		mustSucceed(t, err)
		var data bytes.Buffer
		_, err = data.ReadFrom(file)
		mustSucceed(t, err)
		fs := own.Crash(nil)
		writeFile(t, fs, path, data.Bytes())
		err = s.check(new(Reader), mustOpen(t, Open, testConfig(fs)).Run(info), rand.New(rand.NewPCG(1, 2)))
		mustFail(t, err, dberr.DataCorrupted)
	}
}
