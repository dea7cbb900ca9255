package firn_test

import "testing"

const driverBenchRows = 100_000

func driverBenchPool(b *testing.B) sqlPool {
	db := openPool(b, b.TempDir()+"?sync=off")
	db.exec("CREATE TABLE t (id bigint PRIMARY KEY, n bigint, name text)")
	db.exec("INSERT INTO t SELECT id, id * 7, 'name ' || id::text FROM generate_series(0, $1 - 1) AS id", driverBenchRows)
	b.ReportAllocs()
	return db
}

func BenchmarkDriverPointQuery(b *testing.B) {
	const query = "SELECT n, name FROM t WHERE id = $1"
	var (
		n    int64
		name string
	)
	b.Run("prepared", func(b *testing.B) {
		db := driverBenchPool(b)
		stmt, err := db.Prepare(query)
		db.check(err)
		defer stmt.Close()
		for i := 0; b.Loop(); i += 7919 {
			if err := stmt.QueryRow(i%driverBenchRows).Scan(&n, &name); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("text", func(b *testing.B) {
		db := driverBenchPool(b)
		for i := 0; b.Loop(); i += 7919 {
			if err := db.QueryRow(query, i%driverBenchRows).Scan(&n, &name); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func BenchmarkDriverInsert(b *testing.B) {
	db := driverBenchPool(b)
	for id := driverBenchRows; b.Loop(); id++ {
		if _, err := db.Exec("INSERT INTO t VALUES ($1, $2, $3)", id, id*7, "name"); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkDriverScan(b *testing.B) {
	db := driverBenchPool(b)
	var (
		id, n int64
		name  string
	)
	for b.Loop() {
		rows, err := db.Query("SELECT * FROM t")
		for err == nil && rows.Next() {
			err = rows.Scan(&id, &n, &name)
		}
		db.check(err)
		db.check(rows.Err())
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*driverBenchRows), "ns/row")
}

// BenchmarkDriverSearch has so few rows that it measures little but what SQL and the driver add.
func BenchmarkDriverSearch(b *testing.B) {
	db, v := openPool(b, ":memory:"), make([]float32, 784)
	db.exec("CREATE TABLE t (id bigint PRIMARY KEY, e vector(784))")
	for id := range 10 {
		v[id] = float32(id)
		db.exec("INSERT INTO t VALUES ($1, $2)", 1000+id, v)
	}
	db.exec("VACUUM FREEZE")
	stmt, err := db.Prepare("SELECT id FROM t ORDER BY e <-> $1 LIMIT 10")
	db.check(err)
	defer stmt.Close()
	b.ReportAllocs()
	for id := 0; b.Loop(); {
		rows, err := stmt.Query(v)
		for err == nil && rows.Next() {
			err = rows.Scan(&id)
		}
		if err != nil || rows.Err() != nil {
			b.Fatal(err, rows.Err())
		}
	}
}
