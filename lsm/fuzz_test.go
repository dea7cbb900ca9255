package lsm

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/verify"
)

// Checksums stop damage before it is decoded. These go behind them: whatever an item holds,
// reading the run in every way gives some answer or a corruption error.

func FuzzLayout(f *testing.F)     { fuzzItems(f, partMeta, metaLayout) }
func FuzzFilter(f *testing.F)     { fuzzItems(f, partMeta, metaFilter) }
func FuzzDictionary(f *testing.F) { fuzzItems(f, partMeta, metaDictionary) }
func FuzzBounds(f *testing.F)     { fuzzItems(f, partMeta, metaBounds) }
func FuzzQuantizer(f *testing.F)  { fuzzItems(f, partMeta, metaQuantizer) }
func FuzzRowBlock(f *testing.F)   { fuzzItems(f, partRows, 0) }
func FuzzIndexPage(f *testing.F)  { fuzzItems(f, partIndex, 0) }
func FuzzVectors(f *testing.F)    { fuzzItems(f, partVectors, 0) }
func FuzzCodes(f *testing.F)      { fuzzItems(f, partCodes, 0) }
func FuzzGraph(f *testing.F)      { fuzzItems(f, partGraph, 0) }

const fuzzedDim = 32

// everyEncoding has a column for each way of storing one.
func everyEncoding() *sample {
	s := &sample{table: tableOf([]schema.ColumnID{0}, types.Text, types.Vector, types.Int8, types.Text, types.Bytea, types.Float8)}
	s.table.Columns[1].Type.Length = fuzzedDim
	addIndex(s.table, 3)
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 200 {
		values := []types.Value{
			types.BytesValue([]byte{'k', byte(i)}), vectorValue(randomVector(rng, fuzzedDim, 1)), types.IntValue(int64(i%3) * 7919 << (i % 2 * 30)),
			types.BytesValue([]byte{byte(min(i, 2) + i/190)}), {}, {},
		}
		if i%50 == 0 {
			values[4], values[5] = types.BytesValue(randomBytes(rng, 1+i/150*maxInline)), types.FloatValue(float64(i))
		}
		s.add(types.Stamp(1+i/50), row.Row{Values: values})
	}
	return s
}

// fuzzItems puts other bytes in the place of the items of a part, by way of the block cache.
func fuzzItems(f *testing.F, kind partKind, meta uint64) {
	s, graph := everyEncoding(), graphIndex(types.L2, 2, 8)
	graph.ID = s.table.Indexes[0].ID + 1
	store := mustOpen(f, Create, testConfig(disk.NewMem()))
	run := s.mustWrite(f, store, 1)
	mustSucceed(f, store.BuildGraph(context.Background(), run, s.table, graph))
	store.graphs.memory = 0 // Only a graph that is not held whole is read through the cache.
	var target *partFile
	for p, file := range store.files.Load().parts {
		if p.kind == kind {
			target = file
		}
	}
	d, err := target.loadDirectory()
	mustSucceed(f, err)
	var items []uint64
	for i := range d.len() {
		item := uint64(i)
		if kind != partIndex {
			item = uint64(d.names.ints.at(i))
		}
		if c := (cursor{store: store, part: target.part}); item>>32 == meta {
			data, err := c.get(item, blockcache.Transient)
			mustSucceed(f, err)
			addSeeds(f, uint8(len(items)), data)
			items = append(items, item)
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		target.serial = store.serials.Add(1)
		target.graph.evict()
		key := blockcache.Key{File: target.serial, Item: items[int(which)%len(items)]}
		held, _, err := store.blocks.Put(key, len(data), func(dst []byte) error { copy(dst, data); return nil })
		mustSucceed(t, err)
		defer held.Release()
		for _, err := range readEveryWay(t.Context(), store.Run(run.RunInfo), s, graph) {
			if code := dberr.CodeOf(err); err != nil && code != dberr.DataCorrupted && code != dberr.FeatureNotSupported {
				t.Fatal(err)
			}
		}
	})
}

// addSeeds adds an encoding, and the same cut short and with one byte changed.
func addSeeds(f *testing.F, which uint8, intact []byte) {
	rng := rand.New(rand.NewPCG(uint64(which), 1))
	f.Add(which, bytes.Clone(intact))
	for range min(len(intact), 3) {
		changed := bytes.Clone(intact)
		changed[rng.IntN(1+rng.IntN(len(changed)))] = byte(rng.Uint32())
		f.Add(which, changed)
	}
	f.Add(which, bytes.Clone(intact[:len(intact)/2]))
}

func readEveryWay(ctx context.Context, run *Run, s *sample, graph *schema.Index) (errs []error) {
	var r Reader
	r.Init(run, s.table)
	defer r.Close()
	ids, all, x := allColumns(s.table), []row.Span{{}}, s.table.Indexes[0]
	out := make([]types.Column, len(ids))
	note := func(_ any, err error) { errs = append(errs, err) }
	errs = append(errs, r.ReadRange(0, run.Rows, ids, out), r.Read([]uint32{0, 150, 199}, ids, out))
	note(r.AppendPayload(nil, 150))
	note(run.Seek(s.rows[77].key))
	note(run.Lookup(x.ID, all))
	note(run.Blocks())
	note(r.DescribeBlock(0))
	_, _, err := run.Find(s.rows[99].key)
	errs = append(errs, err)
	for _, id := range []schema.ColumnID{0, 2, 3, 4, 5} {
		sieve, possible, err := run.Sieve(s.table, []Predicate{NewPredicate(s.table, id, []Range{{Low: s.rows[100].Values[id]}}, false)})
		if errs = append(errs, err); possible && err == nil {
			sieve.Prune(roaring.BitmapOf(1, 199))
			note(r.Sift(sieve, []uint32{0, 50, 150, 199}))
		}
	}
	walk := run.WalkIndex(x.ID, all, false)
	defer walk.Close()
	for more := true; more; walk.AppendRIDs(nil, 1) {
		more, err = walk.Next()
		errs = append(errs, err)
	}
	search := Search{Table: s.table, Column: 1, Query: slices.Repeat([]float32{1}, fuzzedDim), K: 2, Ef: 4, Workers: 1}
	for _, id := range []schema.ID{0, graph.ID} {
		note(new(Searcher).Find(ctx, search, []Candidates{{Member: Member{run, NewDeadList(roaring.New())}, Graph: id}}))
	}
	run.Check(verify.NewReport(ctx, nil).Object("run"), s.table, func(uint32, []byte, types.Stamp, *row.Row) {})
	return errs
}

func FuzzFrame(f *testing.F) {
	for _, c := range []Compression{Fast, Small, None} {
		addSeeds(f, 0, encodeFrame(nil, c, textSample(1).rows[0].payload))
	}
	f.Fuzz(func(t *testing.T, _ uint8, data []byte) {
		fr, ok := parseFrame(data)
		if !ok || fr.size > 1<<20 {
			return
		}
		dst := make([]byte, fr.size+64)
		if fr.decode(dst[:fr.size]); !bytes.Equal(dst[fr.size:], make([]byte, 64)) {
			t.Fatal("it wrote past its item")
		}
	})
}

func FuzzDirectory(f *testing.F) {
	for _, keys := range [][][]byte{{[]byte("a"), []byte("bc"), []byte("d")}, {{0x80}, {0x81, 1}, {0x81, 9}}} {
		var names keyBuilder
		for _, name := range keys {
			names.add(name)
		}
		addSeeds(f, 0, names.append(appendPacked(codec.AppendUint(nil, 3), []int64{0, 0, 1})))
	}
	f.Fuzz(func(t *testing.T, _ uint8, data []byte) {
		d, ok := parseDirectory(append(appendPacked(nil, []int64{0, 70, 900}), data...), 2)
		if !ok {
			return
		}
		numbered, found := d.find(9)
		named, _ := d.names.floor([]byte("b"))
		if found && numbered >= d.len() || named >= d.len() {
			t.Fatalf("items %d and %d of %d", numbered, named, d.len())
		}
		if at := d.place(named); at.after > named || at.start >= at.end || at.end > 900 {
			t.Fatalf("item %d is at %+v", named, at)
		}
	})
}

func FuzzDeadList(f *testing.F) {
	store := mustOpen(f, Create, testConfig(disk.NewMem()))
	seed, err := encodeDead(roaring.Flip(roaring.BitmapOf(5, 70_000), 1, 100))
	mustSucceed(f, err)
	addSeeds(f, 0, seed)
	f.Fuzz(func(t *testing.T, _ uint8, data []byte) {
		mustSucceed(t, store.SetDeaths(8, map[RunID]*DeadList{2: NewDeadList(roaring.BitmapOf(1))}))
		mustSucceed(t, store.writeDead(7, nil, func(ds *drafts) error {
			mustSucceed(t, ds.list[0].table.Merge(deadPart(7).appendKey(nil, 1), data))
			_, err := ds.ingest(deadPart(7).span())
			return err
		}))
		mustSucceed(t, store.AddDeaths(7, map[RunID]*DeadList{1: NewDeadList(roaring.BitmapOf(3))}))
		tables, err := store.Deaths()
		mustSucceed(t, err)
		if got := tables[7]; got.Damage == nil && !got.Lists[1].Contains(3) || tables[8].Lists[2].Len() != 1 {
			t.Fatalf("got %v", tables)
		}
	})
}
