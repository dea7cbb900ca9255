package engine

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// BenchmarkFlights scans the 2013 New York flights three times over, with four
// indexes: hot, and then frozen.
func BenchmarkFlights(b *testing.B) {
	f := flightsBench{dir: b.TempDir()}
	f.load(b)
	b.Run("hot", f.scans)
	f.must(b, f.e.Vacuum(b.Context(), "", true))
	b.Run("cold", f.scans)
	f.must(b, f.e.Close())
	b.Run("size", func(b *testing.B) {
		var size int64
		f.must(b, filepath.Walk(f.dir, func(_ string, info fs.FileInfo, err error) error {
			if err == nil && !info.IsDir() {
				size += info.Size()
			}
			return err
		}))
		b.ReportMetric(float64(size)/1e6, "MB")
	})
}

type flightsBench struct {
	dir   string
	e     *Engine
	table *Table
}

func (*flightsBench) must(b *testing.B, err error) {
	if err != nil {
		b.Helper()
		b.Fatal(err)
	}
}

func (f *flightsBench) statement(b *testing.B, o TxOptions, fn func(*Statement)) {
	tx, err := f.e.Begin(o)
	f.must(b, err)
	st, err := tx.Statement(b.Context())
	f.must(b, err)
	fn(st)
	st.Close()
	f.must(b, tx.Commit())
}

func (f *flightsBench) records(b *testing.B) [][]string {
	file, err := os.Open("../../../shared/data/nycflights13/flights.csv.gz")
	if errors.Is(err, fs.ErrNotExist) {
		b.Skip("there is no shared/data beside the module")
	}
	f.must(b, err)
	defer func() { f.must(b, file.Close()) }()
	unzipped, err := gzip.NewReader(file)
	f.must(b, err)
	records, err := csv.NewReader(unzipped).ReadAll()
	f.must(b, err)
	return records
}

func (f *flightsBench) load(b *testing.B) {
	records, def := f.records(b), &schema.Table{Name: "flights"}
	for _, name := range records[0] {
		kind := types.Int8
		if slices.Contains([]string{"carrier", "tailnum", "origin", "dest"}, name) {
			kind = types.Text
		} else if name == "time_hour" {
			kind = types.TimestampTZ
		}
		def.Columns = append(def.Columns, schema.Column{Name: name, Type: types.Type{Kind: kind}})
	}
	for _, name := range []string{"origin", "carrier", "month", "dest"} {
		id, _ := def.Find(name)
		def.Indexes = append(def.Indexes, &schema.Index{Name: name, Columns: []schema.IndexColumn{{Column: id}}})
	}
	var err error
	f.e, err = Open(f.dir, Options{Memory: 1 << 30})
	f.must(b, err)
	f.statement(b, TxOptions{NoSync: true}, func(st *Statement) {
		f.table, err = st.CreateTable(def)
		values := make([]types.Value, len(def.Columns))
		for _, record := range slices.Repeat(records[1:], 3) {
			for i, text := range record {
				if values[i] = (types.Value{}); text != "" && text != "NA" && err == nil {
					values[i], err = def.Columns[i].Type.Parse([]byte(text))
				}
			}
			f.must(b, err)
			f.must(b, st.Insert(f.table, values))
		}
	})
}

func (f *flightsBench) scans(b *testing.B) {
	def := f.table.Def
	column := func(name string) schema.ColumnID { id, _ := def.Find(name); return id }
	is := func(index int, v types.Value) Match {
		x := def.Indexes[index]
		key := row.AppendIndexPart(nil, def.TypeOf(x.Columns[0].Column), false, v)
		return Match{Index: x, Spans: []row.Span{{Low: key, High: row.PrefixEnd(key)}}}
	}
	two := []schema.ColumnID{column("carrier"), column("arr_delay")}
	late := valuesBetween(column("dep_delay"), 60, 1<<20)
	three := &Match{All: []Match{is(1, types.TextValue("UA")), is(0, types.TextValue("JFK")), is(2, types.IntValue(7))}}
	for _, c := range []struct {
		name     string
		scan     Scan
		limit    int
		parallel bool
	}{
		{name: "two-columns", scan: Scan{Columns: two}},
		{name: "where", scan: Scan{Columns: two, Where: late}},
		{name: "where-parallel", scan: Scan{Columns: two, Where: late}, parallel: true},
		{name: "where-clustered", scan: Scan{Columns: two, Where: valuesBetween(column("month"), 7, 7)}},
		{name: "count-match", scan: Scan{Match: three}},
		{name: "by-key", scan: Scan{Columns: two, Order: Forward}},
		{name: "by-index", scan: Scan{Columns: two, Index: def.Indexes[3], Order: Forward}},
		{name: "by-index-limit", scan: Scan{Columns: two, Index: def.Indexes[3], Order: Backward}, limit: 10},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				f.statement(b, TxOptions{ReadOnly: true}, func(st *Statement) {
					if c.parallel {
						f.must(b, st.ScanParallel(f.table, c.scan, Workers(), func(int, *types.Batch) error { return nil }))
					} else {
						f.read(b, st, c.scan, c.limit)
					}
				})
			}
		})
	}
}

func (f *flightsBench) read(b *testing.B, st *Statement, scan Scan, limit int) {
	scanner, err := st.Scan(f.table, scan)
	f.must(b, err)
	for rows := 0; limit == 0 || rows < limit; {
		batch, err := scanner.Next()
		if f.must(b, err); batch == nil {
			return
		}
		rows += batch.Len
	}
}
