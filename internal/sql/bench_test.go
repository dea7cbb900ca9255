package sql

import (
	"compress/gzip"
	"encoding/csv"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
)

// outsideData opens a file of the data that lies beside the module, if it does.
func outsideData(tb testing.TB, name string) io.Reader {
	tb.Helper()
	f, err := os.Open(filepath.Join("..", "..", "..", "shared", "data", name))
	if err != nil {
		tb.Skipf("no outside data: %v", err)
	}
	tb.Cleanup(func() { _ = f.Close() })
	return f
}

func BenchmarkPoint(b *testing.B) {
	const rows = 100000
	db := openWith(b, b.TempDir(), engine.Options{NoSync: true})
	db.exec("CREATE TABLE t (id bigint PRIMARY KEY, n int, name text)")
	db.exec("INSERT INTO t SELECT i, i, md5(i::text) FROM generate_series(0, $1) i", intArg(rows))
	next := int64(rows)
	for _, c := range []struct{ name, text string }{
		{"select", "SELECT n, name FROM t WHERE id = $1"},
		{"update", "UPDATE t SET n = n + 1 WHERE id = $1"},
		{"insert", "INSERT INTO t VALUES ($1, 1, 'name')"},
	} {
		b.Run(c.name, func(b *testing.B) {
			p, args := db.prepare(c.text), []Arg{intArg(0)}
			b.ReportAllocs()
			for b.Loop() {
				if next++; c.name == "insert" {
					args[0].Value.Int = next
				} else {
					args[0].Value.Int = next * 7919 % rows
				}
				drain(b, p, args)
			}
		})
	}
	b.Run("unprepared", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			drain(b, db.prepare("SELECT n, name FROM t WHERE id = 4711"), nil)
		}
	})
}

func loadFlights(b *testing.B, db *testDB) (rows int) {
	unpacked, err := gzip.NewReader(outsideData(b, "nycflights13/flights.csv.gz"))
	if err != nil {
		b.Fatal(err)
	}
	records, err := csv.NewReader(unpacked).ReadAll()
	if err != nil {
		b.Fatal(err)
	}
	db.exec(`CREATE TABLE f (year int, month int, day int, dep_time int, dep_delay int, arr_time int, arr_delay int,
		carrier text, tailnum text, flight int, origin text, dest text, air_time int, distance int, hour int, minute int)`)
	args := make([]Arg, len(records[0]))
	insert := db.prepare("INSERT INTO f VALUES (?" + strings.Repeat(", ?", len(args)-1) + ")")
	db.exec("BEGIN")
	for _, record := range records[1:] {
		for i, field := range record {
			args[i].Value = types.Value{Valid: field != "NA" && field != "", Bytes: []byte(field)}
		}
		drain(b, insert, args)
	}
	db.exec("COMMIT")
	return len(records) - 1
}

func BenchmarkFlights(b *testing.B) {
	db := openWith(b, b.TempDir(), engine.Options{NoSync: true})
	rows := loadFlights(b, db)
	for _, tier := range []string{"hot", "cold"} {
		if tier == "cold" {
			db.exec("VACUUM FREEZE")
		}
		for _, c := range []struct{ name, text string }{
			{"sum", "SELECT count(*), sum(distance) FROM f"},
			{"filter", "SELECT count(*) FROM f WHERE dep_delay > 60 AND origin = 'JFK'"},
			{"group", "SELECT carrier, count(*), avg(arr_delay) FROM f GROUP BY carrier"},
			{"group2", "SELECT origin, dest, count(*), max(dep_delay) FROM f GROUP BY 1, 2"},
			{"distinct", "SELECT count(DISTINCT tailnum) FROM f"},
			{"like", "SELECT count(*) FROM f WHERE tailnum LIKE 'N%AA'"},
			{"case", "SELECT month, sum(CASE WHEN arr_delay > 15 THEN 1 ELSE 0 END) FROM f GROUP BY month"},
			{"join", "SELECT n % 2, count(*), sum(distance) FROM generate_series(1, 9000) n JOIN f ON flight = n GROUP BY 1"},
			{"in", "SELECT count(*) FROM f WHERE tailnum IN (SELECT tailnum FROM f WHERE dep_delay > 600)"},
			{"top", "SELECT flight, dep_delay FROM f ORDER BY dep_delay DESC NULLS LAST LIMIT 10"},
		} {
			b.Run(tier+"/"+c.name, func(b *testing.B) {
				p := db.prepare(c.text)
				for b.Loop() {
					drain(b, p, nil)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
			})
		}
	}
}
