package lsm

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// flights returns the 2013 New York flights three times over, with four indexes.
// Only keys and payloads are kept.
func flights(b *testing.B) *sample {
	file, err := os.Open("../../shared/data/nycflights13/flights.csv.gz")
	if errors.Is(err, fs.ErrNotExist) {
		b.Skip("there is no shared/data beside the module")
	}
	mustSucceed(b, err)
	defer func() { mustSucceed(b, file.Close()) }()
	unzipped, err := gzip.NewReader(file)
	mustSucceed(b, err)
	records, err := csv.NewReader(unzipped).ReadAll()
	mustSucceed(b, err)
	s := &sample{table: tableOf(nil)}
	for _, name := range records[0] {
		kind := types.Int8
		if slices.Contains([]string{"carrier", "tailnum", "origin", "dest"}, name) {
			kind = types.Text
		}
		s.table.Columns = append(s.table.Columns, schema.Column{Name: name, Type: types.Type{Kind: kind}})
	}
	for _, name := range []string{"origin", "carrier", "month", "dest"} {
		addIndex(s.table, columnsNamed(s.table, name)...)
	}
	values := make([]types.Value, len(records[0]))
	for _, record := range slices.Repeat(records[1:], 3) {
		for i, text := range record {
			values[i] = flightValue(s.table.Columns[i].Type, text)
		}
		s.add(types.StampAt(1e15), row.Row{Values: values})
	}
	return s
}

func flightValue(typ types.Type, text string) types.Value {
	if text == "" || text == "NA" {
		return types.Value{}
	} else if typ.Kind == types.Text {
		return types.TextValue(text)
	} else if i, err := strconv.ParseInt(text, 10, 64); err == nil {
		return types.IntValue(i)
	}
	when, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return types.IntValue(when.UnixMicro())
}

func columnsNamed(t *schema.Table, names ...string) (ids []schema.ColumnID) {
	for _, name := range names {
		id, _ := t.Find(name)
		ids = append(ids, id)
	}
	return ids
}

func benchStore(b *testing.B, memory int64) *Store {
	config := testConfig(disk.OS())
	config.Dir, config.Memory = b.TempDir(), memory
	return mustOpen(b, Create, config)
}

func BenchmarkFlights(b *testing.B) {
	s, store := flights(b), benchStore(b, 128<<20)
	b.Run("write", func(b *testing.B) { benchWrite(b, s, store) })
	run := s.mustWrite(b, store, 1)
	b.Run("get", func(b *testing.B) { benchGet(b, s, run) })
	for _, names := range [][]string{{"distance"}, {"carrier"}, {"carrier", "arr_delay"}} {
		b.Run(fmt.Sprint("scan", names), func(b *testing.B) { benchScan(b, s, run, columnsNamed(s.table, names...)) })
	}
	b.Run("lookup", func(b *testing.B) {
		low := row.AppendIndexPart(nil, types.Type{Kind: types.Text}, false, types.TextValue("JFK"))
		spans := []row.Span{{Low: low, High: row.PrefixEnd(low)}}
		for b.Loop() {
			if rids, err := run.Lookup(s.table.Indexes[0].ID, spans); err != nil || rids.GetCardinality() != 3*111_279 {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkBucket has 16-byte keys and 100-byte values.
func BenchmarkBucket(b *testing.B) {
	s, rng := &sample{table: tableOf([]schema.ColumnID{0}, types.Bytea, types.Bytea)}, rand.New(rand.NewPCG(1, 1))
	for i := range 500_000 {
		values := []types.Value{types.BytesValue(fmt.Appendf(nil, "user%012d", 3*i)), types.BytesValue(randomBytes(rng, 100))}
		s.add(types.StampAt(1e15+rng.Int64N(1e7)), row.Row{Values: values})
	}
	store := benchStore(b, 128<<20)
	b.Run("write", func(b *testing.B) { benchWrite(b, s, store) })
	run := s.mustWrite(b, store, 1)
	b.Run("get", func(b *testing.B) { benchGet(b, s, run) })
	b.Run("miss", func(b *testing.B) {
		var key []byte
		for b.Loop() {
			key = append(append(key[:0], s.rows[rng.IntN(len(s.rows))].key...), 0)
			if _, found, err := run.Find(key); found || err != nil {
				b.Fatal(err)
			}
		}
	})
	uncached := s.mustWrite(b, benchStore(b, 4<<20), 1)
	b.Run("get-uncached", func(b *testing.B) { benchGet(b, s, uncached) })
}

// BenchmarkCompression shows what each kind saves, and what it costs a miss.
func BenchmarkCompression(b *testing.B) {
	s := flights(b)
	for c, name := range []string{Fast: "fast", Small: "small", None: "none"} {
		store := benchStore(b, minMemory)
		store.SetCompression(Compression(c))
		b.Run(name+"/write", func(b *testing.B) { benchWrite(b, s, store) })
		run := s.mustWrite(b, store, 1)
		b.Run(name+"/get-uncached", func(b *testing.B) { benchGet(b, s, run) })
	}
}

func benchWrite(b *testing.B, s *sample, store *Store) {
	var run *Run
	for b.Loop() {
		run = s.mustWrite(b, store, 1)
	}
	b.ReportMetric(float64(b.N*len(s.rows))/b.Elapsed().Seconds(), "rows/s")
	b.ReportMetric(float64(run.Bytes)/(1<<20), "MB")
}

// benchGet reads a whole random row, with a reader that starts afresh.
func benchGet(b *testing.B, s *sample, run *Run) {
	var r Reader
	var payload []byte
	rng := rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		r.Init(run, s.table)
		rid, found, err := r.Get(s.rows[rng.IntN(len(s.rows))].key)
		if err == nil {
			payload, err = r.AppendPayload(payload[:0], rid)
		}
		if !found || err != nil {
			b.Fatal(found, err)
		}
		r.Close()
	}
}

func benchScan(b *testing.B, s *sample, run *Run, ids []schema.ColumnID) {
	var r Reader
	out := make([]types.Column, len(ids))
	for b.Loop() {
		r.Init(run, s.table)
		for from := uint32(0); from < run.Rows; {
			to, err := r.BatchEnd(from)
			if err == nil {
				err = r.ReadRange(from, to, ids, out)
			}
			if err != nil {
				b.Fatal(err)
			}
			from = to
		}
		r.Close()
	}
}
