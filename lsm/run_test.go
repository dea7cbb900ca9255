package lsm

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// check reads a run in every way, and returns the first error or difference.
func (s *sample) check(r *Reader, run *Run, rng *rand.Rand) error {
	r.Init(run, s.table)
	defer r.Close()
	for _, check := range []func(*Reader, *rand.Rand) error{s.checkScan, s.checkPicks, s.checkRows, s.checkIndexes} {
		if err := check(r, rng); err != nil {
			return err
		}
	}
	return nil
}

func (s *sample) mustMatch(t testing.TB, run *Run) {
	t.Helper()
	mustSucceed(t, s.check(new(Reader), run, rand.New(rand.NewPCG(1, 2))))
}

func (s *sample) compare(rids []uint32, ids []schema.ColumnID, out []types.Column) error {
	for i, id := range ids {
		c := &out[i]
		if c.Len() != len(rids) || len(c.Nulls) > 0 && (len(c.Nulls) != len(rids) || !slices.Contains(c.Nulls, true)) {
			return fmt.Errorf("column %d has %d rows and %d NULL flags, want %d", id, c.Len(), len(c.Nulls), len(rids))
		}
		for j, rid := range rids {
			got, want := c.Value(j), s.rows[rid].value(id)
			if got.Valid != want.Valid || got.Int != want.Int || !bytes.Equal(got.Bytes, want.Bytes) {
				return fmt.Errorf("row %d column %d is %v, want %v", rid, id, got, want)
			}
			if !got.Valid && (c.Class == types.ClassInt && c.Ints[j] != 0 || c.Class == types.ClassFloat && c.Floats[j] != 0) {
				return fmt.Errorf("row %d column %d is NULL but not zero", rid, id)
			}
		}
	}
	return nil
}

func (s *sample) checkScan(r *Reader, rng *rand.Rand) error {
	ids := allColumns(s.table)
	out := make([]types.Column, len(ids))
	for from := uint32(0); int(from) < len(s.rows); {
		to, err := r.BatchEnd(from)
		if err != nil {
			return err
		}
		if to <= from || to-from > types.BatchRows {
			return fmt.Errorf("the batch from %d ends at %d", from, to)
		}
		to -= rng.Uint32N(2) * rng.Uint32N(to-from)
		if err := r.ReadRange(from, to, ids, out); err != nil {
			return err
		}
		var rids []uint32
		for ; from < to; from++ {
			rids = append(rids, from)
		}
		if err := s.compare(rids, ids, out); err != nil {
			return err
		}
	}
	return nil
}

func (s *sample) checkPicks(r *Reader, rng *rand.Rand) error {
	ids := allColumns(s.table)
	out := make([]types.Column, len(ids))
	for _, gap := range []int{1, 4, 700} {
		var rids []uint32
		for rid := rng.IntN(len(s.rows)); rid < len(s.rows) && len(rids) < types.BatchRows; rid += 1 + rng.IntN(gap) {
			rids = append(rids, uint32(rid))
		}
		if err := r.Read(rids, ids, out); err != nil {
			return err
		}
		if err := s.compare(rids, ids, out); err != nil {
			return err
		}
	}
	return nil
}

func (s *sample) checkRows(r *Reader, rng *rand.Rand) error {
	for i := len(s.rows) - 1; i >= 0; i -= 1 + rng.IntN(len(s.rows)/100+1) {
		want, rid := &s.rows[i], uint32(i)
		key, err := r.Key(rid)
		if err != nil {
			return err
		}
		stamp, err := r.Stamp(rid)
		if err != nil {
			return err
		}
		payload, err := r.AppendPayload(nil, rid)
		if err != nil {
			return err
		}
		if !bytes.Equal(key, want.key) || stamp != want.stamp || !bytes.Equal(payload, want.payload) {
			return fmt.Errorf("row %d is %x %d %x, want %x %d %x", i, key, stamp, payload, want.key, want.stamp, want.payload)
		}
		for _, key := range [][]byte{want.key, row.Successor(want.key), want.key[:len(want.key)/2], randomBytes(rng, 2)} {
			if err := s.checkKey(r.run, key); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *sample) checkKey(run *Run, key []byte) error {
	want, exists := slices.BinarySearchFunc(s.rows, key, func(r sampleRow, key []byte) int { return bytes.Compare(r.key, key) })
	rid, found, err := run.Find(key)
	if err != nil {
		return err
	}
	next, err := run.Seek(key)
	if err == nil && (found != exists || found && int(rid) != want || int(next) != want) {
		return fmt.Errorf("key %x: Find gives %d %t and Seek %d, want %d %t", key, rid, found, next, want, exists)
	}
	return err
}

func (s *sample) checkIndexes(r *Reader, rng *rand.Rand) error {
	for _, x := range s.table.Indexes {
		lists := map[string][]uint32{}
		for rid := range s.rows {
			key, _ := row.AppendIndexKey(nil, s.table, x, s.rows[rid].Values)
			lists[string(key)] = append(lists[string(key)], uint32(rid))
		}
		keys := slices.Sorted(maps.Keys(lists))
		err := checkWalks(r.run, x.ID, []row.Span{{}}, lists)
		for range 4 {
			if err == nil {
				err = checkLookup(r.run, x.ID, randomSpans(rng, keys), lists)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func randomSpans(rng *rand.Rand, keys []string) (spans []row.Span) {
	step := 1 + rng.IntN(len(keys))
	for i := rng.IntN(step); i < len(keys) && len(spans) < 8; i += 1 + rng.IntN(step) {
		low := []byte(keys[i])
		if i += rng.IntN(2) * rng.IntN(step); i >= len(keys) {
			return append(spans, row.Span{Low: low})
		}
		spans = append(spans, row.Span{Low: pick(rng, low, row.Successor(low)), High: row.Successor([]byte(keys[i]))})
	}
	return spans
}

func checkLookup(run *Run, index schema.ID, spans []row.Span, lists map[string][]uint32) error {
	want := roaring.New()
	for key, rids := range lists {
		if slices.ContainsFunc(spans, func(s row.Span) bool { return s.Contains([]byte(key)) }) {
			want.AddMany(rids)
		}
	}
	got, err := run.Lookup(index, spans)
	if err == nil && !slices.Equal(got.ToArray(), want.ToArray()) {
		return fmt.Errorf("index %d has rows %v in %x, want %v", index, got, spans, want)
	}
	if err != nil {
		return err
	}
	return checkWalks(run, index, spans, lists)
}

func checkWalks(run *Run, index schema.ID, spans []row.Span, lists map[string][]uint32) error {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(lists)), func(key string) bool {
		return !slices.ContainsFunc(spans, func(s row.Span) bool { return s.Contains([]byte(key)) })
	})
	if err := checkWalk(run.WalkIndex(index, spans, true), keys, lists); err != nil {
		return err
	}
	slices.Reverse(keys)
	return checkWalk(run.WalkIndex(index, spans, false), keys, lists)
}

func checkWalk(w *IndexWalk, keys []string, lists map[string][]uint32) error {
	defer w.Close()
	for ; ; keys = keys[1:] {
		ok, err := w.Next()
		if err != nil || !ok && len(keys) == 0 {
			return err
		}
		if !ok || len(keys) == 0 || string(w.Key()) != keys[0] {
			return fmt.Errorf("%v: the walk goes astray with %d keys to come", w.part, len(keys))
		}
		want := lists[keys[0]]
		if got := w.AppendRIDs(w.AppendRIDs(nil, 3), len(want)); !slices.Equal(got, want) {
			return fmt.Errorf("%v has %x in rows %v, want %v", w.part, keys[0], got, want)
		}
	}
}

func TestRunsReadBackWhatWasWritten(t *testing.T) {
	config := testConfig(disk.NewMem())
	config.Memory = 0
	store := mustOpen(t, Create, config)
	var reader Reader // Shared, so that nothing of one run may leak into the next.
	seeds := 120
	if invariants.Enabled {
		seeds = 25
	}
	for seed := range uint64(seeds) {
		rng := rand.New(rand.NewPCG(seed, 0))
		s := randomSample(rng)
		late := s.table.Indexes[1]
		s.table.Indexes = s.table.Indexes[:1]
		run := s.mustWrite(t, store, RunID(seed))
		s.table.Indexes = append(s.table.Indexes, late)
		mustSucceed(t, store.AddIndex(run, s.table, late))
		if err := s.check(&reader, run, rng); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		mustSucceed(t, store.Delete(run))
	}
}

func TestRunInfo(t *testing.T) {
	s := smallSample(500)
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	run := s.mustWrite(t, store, 7)
	want := RunInfo{7, 500, s.rows[0].key, s.rows[499].key, s.rows[0].stamp, s.rows[499].stamp, store.Stats().DiskBytes, 0, false, run.salt}
	in := codec.NewReader(run.Append(nil))
	if got := ReadRunInfo(&in); !in.OK() || in.More() || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestAddedColumnsAreNull(t *testing.T) {
	s := &sample{table: tableOf(nil, types.Int8)}
	grow := func(kind types.Kind) {
		s.table.Columns = append(s.table.Columns, schema.Column{Type: types.Type{Kind: kind}})
	}
	s.add(1, row.Row{Values: []types.Value{types.IntValue(1)}})
	grow(types.Text)
	s.add(2, row.Row{Values: []types.Value{{}, types.TextValue("new")}})
	run := s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1)
	grow(types.Float8)
	grow(types.Bytea)
	s.mustMatch(t, run)
}

func TestHugeAndWideRows(t *testing.T) {
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	huge := &sample{table: tableOf(nil, types.Bytea)}
	for _, n := range []int{3, 16 << 20, 0, 2 << 20, 5} {
		huge.add(1, row.Row{Values: []types.Value{types.BytesValue(bytes.Repeat([]byte{byte(n)}, n))}})
	}
	run := huge.mustWrite(t, store, 1)
	huge.mustMatch(t, run)
	var r Reader
	r.Init(run, huge.table)
	defer r.Close()
	if end, err := r.BatchEnd(0); end != 2 || err != nil {
		t.Fatalf("the first batch ends at %d, %v; want it to end with the huge row", end, err)
	}

	wide := &sample{table: tableOf(nil, slices.Repeat([]types.Kind{types.Text}, schema.MaxColumns)...)}
	for i := range 70 {
		wide.add(1, row.Row{Values: slices.Repeat([]types.Value{types.TextValue(fmt.Sprint(i))}, schema.MaxColumns)})
	}
	wide.mustMatch(t, wide.mustWrite(t, store, 2))
}

func TestTextComesAsCodesAcrossBlocks(t *testing.T) {
	s := smallSample(types.BatchRows)
	var r Reader
	r.Init(s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1), s.table)
	defer r.Close()
	out := make([]types.Column, 1)
	mustSucceed(t, r.ReadRange(0, types.BatchRows, []schema.ColumnID{2}, out))
	if blocks, entries := len(r.layout.starts)-1, len(out[0].Offsets)-1; blocks < 2 || len(out[0].Codes) == 0 || entries != 7 {
		t.Fatalf("%d blocks gave %d codes into %d entries", blocks, len(out[0].Codes), entries)
	}
}

func TestBlocksAreOfTheRightSize(t *testing.T) {
	s := smallSample(20_000)
	var r Reader
	r.Init(s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1), s.table)
	defer r.Close()
	mustSucceed(t, r.loadLayout())
	for b := 1; b < len(r.layout.starts)-2; b++ {
		mustSucceed(t, r.loadBlock(b, false))
		if len(r.block) < 8<<10 || len(r.block) > 16<<10 {
			t.Errorf("block %d has %d bytes", b, len(r.block))
		}
	}
}

func TestCounterKeysCostAlmostNothing(t *testing.T) {
	s := &sample{table: tableOf([]schema.ColumnID{0}, types.Int8)}
	for i := range int64(100_000) {
		s.add(types.StampAt(1e15), row.Row{Values: []types.Value{types.IntValue(i - 500)}})
	}
	if run := s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1); run.Bytes > 5000 {
		t.Fatalf("100,000 keys and stamps take %d bytes", run.Bytes)
	}
}

func TestFilterSparesBlocks(t *testing.T) {
	s := smallSample(20_000)
	var r Reader
	r.Init(s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1), s.table)
	defer r.Close()
	fetches := 0
	for i := range s.rows {
		r.start, r.end = 0, 0
		if _, found, err := r.Get(fmt.Appendf(nil, "key%06d", 3*i+1)); found || err != nil {
			t.Fatal(found, err)
		}
		if r.end != 0 {
			fetches++
		}
	}
	if fetches > len(s.rows)/50 {
		t.Fatalf("%d of %d misses fetched a block", fetches, len(s.rows))
	}
}

func TestWarmReadsDoNotAllocate(t *testing.T) {
	if invariants.Enabled {
		t.Skip("pools drop what they hold under the race detector, and pebble's checks allocate")
	}
	s := smallSample(types.BatchRows)
	run := s.mustWrite(t, mustOpen(t, Create, testConfig(disk.NewMem())), 1)
	var r Reader
	var payload []byte
	ids := allColumns(s.table)
	out, rids := make([]types.Column, len(ids)), []uint32{1, 100, 3000}
	allocs := testing.AllocsPerRun(20, func() {
		_, _, err := run.Find(s.rows[2000].key)
		mustSucceed(t, err)
		r.Init(run, s.table)
		defer r.Close()
		rid, _, err := r.Get(s.rows[100].key)
		mustSucceed(t, err)
		payload, err = r.AppendPayload(payload[:0], rid)
		mustSucceed(t, err)
		mustSucceed(t, r.ReadRange(0, run.Rows, ids, out))
		mustSucceed(t, r.Read(rids, ids, out))
	})
	if allocs > 0 {
		t.Fatalf("%v allocations", allocs)
	}
}

func TestMetadataStaysWithinItsBudget(t *testing.T) {
	store := mustOpen(t, Create, testConfig(disk.NewMem()))
	const budget = 12 << 10
	store.meta.setMemory(metaShare * budget)
	s := smallSample(20_000)
	run := s.mustWrite(t, store, 1)
	var readers sync.WaitGroup
	for seed := range uint64(3) {
		readers.Go(func() {
			if err := s.check(new(Reader), run, rand.New(rand.NewPCG(seed, 0))); err != nil {
				t.Error(err)
			}
		})
	}
	readers.Wait()
	mustSucceed(t, s.checkKey(store.Run(run.RunInfo), s.rows[0].key))
	held := int64(0)
	for _, c := range store.meta.queue {
		held += c.size
	}
	if held == 0 || held > budget {
		t.Fatalf("the cache holds %d bytes of %d", held, budget)
	}
}

func TestMisuseIsRefused(t *testing.T) {
	fs := disk.NewMem()
	store, s := mustOpen(t, Create, testConfig(fs)), smallSample(3)
	var r Reader
	r.Init(s.mustWrite(t, store, 1), s.table)
	defer r.Close()
	_, err := r.Key(3)
	mustFail(t, err, dberr.InternalError)

	for _, c := range []struct {
		rows []sampleRow
		want dberr.Code
	}{
		{nil, dberr.InternalError},
		{[]sampleRow{s.rows[1], s.rows[0]}, dberr.InternalError},
		{[]sampleRow{s.rows[0], s.rows[0]}, dberr.InternalError},
		{[]sampleRow{{payload: []byte{0, 9}}}, dberr.DataCorrupted},
		{[]sampleRow{{payload: make([]byte, 9)}}, dberr.DataCorrupted},
	} {
		_, err := (&sample{s.table, c.rows}).write(store, 2)
		mustFail(t, err, c.want)
	}
	if drafts := filesEnding(t, fs, draftSuffix); len(drafts) > 0 {
		t.Fatalf("%v are left", drafts)
	}
}
