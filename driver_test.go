package firn_test

import (
	"crypto/md5"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/firndb/firn"
)

var badDSNs = []struct{ dsn, state, mention string }{
	{"", "22023", ":memory:"},
	{"?sync=off", "22023", ":memory:"},
	{"file::memory:", "22023", "file:"},
	{"db?cache=shared", "22023", `"cache"`},
	{"db?Sync=off", "22023", `"Sync"`},
	{"db?sync=maybe", "22023", "sync"},
	{"db?sync=off&sync=on", "22023", "twice"},
	{"db?read_only", "22023", "needs a value"},
	{"db?cold=", "22023", "needs a value"},
	{"db?cold=%zz", "22023", "%zz"},
	{"db?memory=lots", "22023", "memory"},
	{"db?hot_size=-1MB", "22023", "hot_size"},
	{"db?goal=speed", "22023", "balanced, reads, writes and space"},
	{"db?history=soon", "22023", "history"},
}

func TestDriverRefusesBadNames(t *testing.T) {
	for _, c := range badDSNs {
		_, err := sql.Open("firn", c.dsn)
		sqlClient{tb: t}.wantState(err, c.state, c.mention)
	}
}

func FuzzDriverName(f *testing.F) {
	f.Add("db?memory=64MB&hot_size=4MB&sync=off&read_only=1&cold=a%26b")
	for _, c := range badDSNs {
		f.Add(c.dsn)
	}
	f.Fuzz(func(t *testing.T, dsn string) {
		db, err := sql.Open("firn", dsn) // It touches no file until it is used.
		if err == nil {
			err = db.Close()
		}
		if err != nil && sqlStateOf(err) == "" {
			t.Fatalf("%v has no SQLSTATE", err)
		}
	})
}

func TestDriverAppliesOptions(t *testing.T) {
	dir, cold := t.TempDir(), filepath.Join(t.TempDir(), "a+b&c")
	db := openPool(t, dir+"?memory=64MB&hot_size=4MB&goal=reads&sync=off&cold="+strings.ReplaceAll(cold, "&", "%26"))
	db.exec("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1); VACUUM FREEZE t")
	db.check(db.Close())
	if files, err := os.ReadDir(cold); len(files) == 0 {
		t.Fatalf("nothing in the cold directory: %v", err)
	}

	db = openPool(t, dir+"?read_only=true")
	db.want("1 cold", "SELECT id, _tier FROM t")
	_ = db.refuse("25006", "INSERT INTO t VALUES (2)")
}

func TestDriverGivesNewTablesItsHistory(t *testing.T) {
	db := openPool(t, ":memory:?history=30%20days")
	db.exec("CREATE TABLE t (id int); INSERT INTO t VALUES (1); DELETE FROM t")
	db.want("1", "SELECT id FROM t FOR SYSTEM_TIME ALL")
}

func TestDriverReadsFilesOnlyIfAllowed(t *testing.T) {
	dir, path := t.TempDir(), filepath.Join(t.TempDir(), "rows")
	load := "COPY t FROM '" + path + "'"
	trusted, other := openPool(t, dir+"?allow_files=on"), openPool(t, dir)
	trusted.exec("CREATE TABLE t (id int)")
	_ = trusted.refuse("58P01", load)
	_ = trusted.refuse("0A000", "COPY t FROM STDIN")
	_ = trusted.refuse("0A000", "COPY t TO STDOUT")
	_ = other.refuse("42501", "COPY t TO '"+path+"'")
	if n, err := trusted.exec("COPY (VALUES (1), (2), (3)) TO '" + path + ".out'").RowsAffected(); n != 3 || err != nil {
		t.Fatalf("got %d, %v", n, err)
	}
	_ = other.refuse("42501", load) // Not even whether the file exists.

	trusted.check(os.WriteFile(path, []byte("1\n2\n"), 0o600))
	other.wantState(other.refuse("42501", load), "42501", "allow_files")
	if n, err := trusted.exec(load).RowsAffected(); n != 2 || err != nil {
		t.Fatalf("got %d, %v", n, err)
	}
	other.want("1; 2", "SELECT id FROM t ORDER BY id")

	for allowed, state := range map[bool]string{false: "42501", true: ""} {
		db, err := firn.Open(":memory:", &firn.Options{AllowFiles: allowed})
		other.check(err)
		pool := db.SQL()
		if _, err := pool.Exec("CREATE TABLE t (id int); " + load); sqlStateOf(err) != state {
			t.Errorf("with AllowFiles %v: %v", allowed, err)
		}
		other.check(errors.Join(pool.Close(), db.Close()))
	}
}

func TestDriverErrorsPointAndSuggest(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec(`CREATE TABLE users (id int PRIMARY KEY, name text, "createdAt" date); CREATE TABLE orders (total int)`)
	for _, c := range []struct{ query, wrong, state, meant string }{
		{"SELECT nawe FROM users", "nawe", "42703", "name"},
		{"SELECT createdAt FROM users", "createdAt", "42703", "createdAt"},
		{"SELECT 1; SELECT u.nam FROM users u", "u.nam", "42703", "name"},
		{"SELECT (SELECT totl FROM users) FROM orders", "totl", "42703", "total"},
		{"SELECT users.totl FROM users, orders", "users.totl", "42703", ""},
		{"SELECT usrs.id FROM users", "usrs", "42P01", "users"},
		{"SELECT ix FROM users", "ix", "42703", ""},
		{"SELECT address FROM users", "address", "42703", ""},
		{"INSERT INTO users (id, names) VALUES (1, 'a')", "names", "42703", "name"},
		{"UPDATE orders SET totals = 1", "totals", "42703", "total"},
		{"CREATE INDEX ON users (mane)", "mane", "42703", ""},
		{"CREATE INDEX ON users (naem)", "naem", "42703", "name"},
		{"SELECT * FROM ordres", "ordres", "42P01", "orders"},
		{"DROP TABLE usres", "usres", "42P01", "users"},
		{"SELECT * FROM firn_stat", "firn_stat", "42P01", "firn_stats"},
		{"SELECT lengxh(name) FROM users", "lengxh", "42883", "length"},
		{"SELECT lower(id, id) FROM users", "lower", "42883", ""},
		{"CREATE TABLE t (a integr)", "integr", "42704", "integer"},
		{"SET lock_timeuot = 1", "lock_timeuot", "42704", "lock_timeout"},
	} {
		e, _ := errors.AsType[firn.Error](db.refuse(c.state, c.query))
		offered := strings.Contains(e.Error(), fmt.Sprintf("did you mean %q?", c.meant))
		if e.SQLPosition() != strings.Index(c.query, c.wrong)+1 || e.Suggestion() != c.meant || offered != (c.meant != "") {
			t.Errorf("%s: got %v, with %q at %d", c.query, e, e.Suggestion(), e.SQLPosition())
		}
	}
}

func TestDriverSharesADirectoryUntilTheLastClose(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	first := openPool(t, dir+"?memory=64MB")
	first.exec("CREATE TABLE t (id int); INSERT INTO t VALUES (1)")
	t.Chdir(dir)
	second := openPool(t, "../new/.")
	t.Chdir(t.TempDir())
	second.exec("INSERT INTO t VALUES (2)")
	first.want("2", "SELECT count(*) FROM t")

	for _, option := range []string{"sync=off", "read_only=on", "history=forever", "memory=128MB", "hot_size=8MB", "goal=space", "cold=elsewhere"} {
		key, _, _ := strings.Cut(option, "=")
		first.wantState(openPool(t, dir+"?"+option).Ping(), "55006", "option "+key)
	}

	first.check(first.Close())
	second.SetMaxIdleConns(0)
	second.want("2", "SELECT count(*) FROM t")
	_, err := firn.Open(dir, nil)
	second.wantState(err, "55006", "in use")

	second.check(second.Close())
	db, err := firn.Open(dir, nil)
	second.check(err)
	third := openPool(t, dir)
	third.wantState(third.Ping(), "55006", "in use")
	third.check(db.Close())
	third.want("2", "SELECT count(*) FROM t")
}

func TestDriverOpensAndClosesConcurrently(t *testing.T) {
	dir := t.TempDir()
	setup := openPool(t, dir)
	setup.exec("CREATE TABLE t (id int)")
	setup.check(setup.Close())
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			for range 10 {
				db, err := sql.Open("firn", dir)
				if err == nil {
					_, err = db.Exec("INSERT INTO t VALUES (1)")
					err = errors.Join(err, db.Close())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	users.Wait()
	openPool(t, dir).want("40", "SELECT count(*) FROM t")
}

func TestDriverClosesTheDatabaseUnderOpenWork(t *testing.T) {
	dir := t.TempDir()
	db := openPool(t, dir)
	db.exec("CREATE TABLE t AS SELECT id, md5(id::text)::bytea AS b, 'kind ' || id % 3 AS s FROM generate_series(1, 10000) id; VACUUM FREEZE")
	tx := db.begin(sql.TxOptions{})
	tx.exec("DELETE FROM t WHERE id < 100")
	rows, err := db.Query("SELECT id, b, s FROM t")
	db.check(err)
	rows.Next()
	db.check(db.Close())

	for rows.Next() { // What had been fetched must not lie in a cache that is gone.
		var id int
		var b, s string
		if db.check(rows.Scan(&id, &b, &s)); b != fmt.Sprintf("%x", md5.Sum(fmt.Append(nil, id))) || s != fmt.Sprint("kind ", id%3) {
			t.Fatalf("row %d holds %q and %q", id, b, s)
		}
	}
	db.wantState(rows.Err(), "08003", "closed")
	db.wantState(tx.Commit(), "08003", "closed")
	openPool(t, dir).want("10000", "SELECT count(*) FROM t")
}

func TestDriverKeepsOneMemoryDatabaseForEachPool(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int); INSERT INTO t VALUES (1), (2)")
	rows, err := db.Query("SELECT id FROM t")
	db.check(err)
	db.want("2", "SELECT count(*) FROM t") // On a second connection.
	db.check(errors.Join(rows.Close(), rows.Err()))

	db.SetMaxIdleConns(0)
	if n := db.Stats().OpenConnections; n != 0 {
		t.Fatalf("%d connections are open", n)
	}
	db.want("2", "SELECT count(*) FROM t")
	_ = openPool(t, ":memory:").refuse("42P01", "SELECT * FROM t")
}

func TestDriverPoolOfAnOpenDatabase(t *testing.T) {
	db, err := firn.Open(":memory:", nil)
	if err != nil {
		t.Fatal(err)
	}
	first, second := db.SQL(), db.SQL()
	defer second.Close()
	sqlClient{t, first}.exec("CREATE TABLE t (id int); INSERT INTO t VALUES (7)")
	c := sqlClient{t, second}
	c.check(first.Close())
	c.want("7", "SELECT id FROM t")
	c.check(db.Close())
	c.wantState(second.Ping(), "08003", "closed")
}

// Wrappers for tracing and the like may still use the oldest interfaces.
func TestDriverWithoutAConnector(t *testing.T) {
	dir := t.TempDir()
	db := openPool(t, dir)
	conn, err := db.Driver().Open(dir)
	db.check(err)
	stmt, err := conn.Prepare("SELECT $1 + 1")
	db.check(err)
	rows, err := stmt.Query([]driver.Value{int64(41)}) //nolint:staticcheck // The old interface is the point.
	db.check(err)
	row := make([]driver.Value, 1)
	if db.check(rows.Next(row)); row[0] != int64(42) || !errors.Is(rows.Next(row), io.EOF) {
		t.Fatalf("got %v", row)
	}
	db.check(errors.Join(rows.Close(), stmt.Close(), conn.Close()))
	direct, err := firn.Open(dir, nil)
	db.check(err)
	db.check(direct.Close())
}

func TestDriverRunsScripts(t *testing.T) {
	db := openPool(t, ":memory:")
	result := db.exec(`CREATE TABLE t (id int PRIMARY KEY, s text);; -- a comment; with a semicolon
		INSERT INTO t VALUES (1, 'a;b'); SELECT * FROM t; INSERT INTO t VALUES (2, 'c'), (3, 'd'); /* end */`)
	if n, err := result.RowsAffected(); n != 2 || err != nil {
		t.Fatalf("got %d, %v", n, err)
	}
	db.want("1 a;b", "DELETE FROM t WHERE id > 1; SELECT * FROM t")
	db.want("", " ; -- nothing")
	db.exec("")

	// An error's position counts from the start of the script.
	for script, state := range map[string]string{"DELETE FROM t; oops": "42601", "SELECT 1; SELECT oops FROM t": "42703"} {
		db.wantState(db.refuse(state, script), state, fmt.Sprintf("position %d)", strings.Index(script, "oops")+1))
	}
	_ = db.refuse("0A000", "DELETE FROM t; SELECT $1", 1)
	_ = db.refuse("22012", "SELECT 1 / (id - 1) FROM t; DELETE FROM t")
	_ = db.refuse("23505", "BEGIN; INSERT INTO t VALUES (9); INSERT INTO t VALUES (1); COMMIT")
	_ = db.refuse("23505", "INSERT INTO t VALUES (2); INSERT INTO t VALUES (1); INSERT INTO t VALUES (3)")
	db.want("1; 2", "SELECT id FROM t ORDER BY id")
}

func TestDriverReusesStatementsSafely(t *testing.T) {
	db := openPool(t, ":memory:")
	db.SetMaxOpenConns(1)
	db.exec("CREATE TABLE t (a int); INSERT INTO t VALUES (1), (2), (3)")
	insert, err := db.Prepare("INSERT INTO t VALUES (-$1)")
	db.check(err)
	defer insert.Close()
	for i := range 500 { // Far more texts than a connection keeps.
		db.want(fmt.Sprint(i), fmt.Sprint("SELECT ", i))
		_, err = insert.Exec(i)
		db.check(err)
		db.want(fmt.Sprint(-i), "SELECT min(a) FROM t")
	}
	_, err = insert.Exec()
	db.wantState(err, "42P02", "arguments")
	_, err = db.Prepare("SELECT 1 +")
	db.wantState(err, "42601", "")

	const query = "SELECT * FROM t WHERE a >= $1 ORDER BY a"
	tx := db.begin(sql.TxOptions{})
	outer, err := tx.Query(query, 1)
	tx.check(err)
	for _, want := range []string{"1; 2; 3", "2; 3", "3"} {
		var a int
		outer.Next()
		tx.check(outer.Scan(&a))
		tx.want(want, query, a)
	}
	tx.check(errors.Join(outer.Err(), tx.Commit()))

	db.exec("DROP TABLE t; CREATE TABLE t (s text, a float8); INSERT INTO t VALUES ('x', 1.5)")
	db.want("x 1.5", query, 1)
}

func TestDriverStreamsRows(t *testing.T) {
	db := openPool(t, ":memory:")
	rows, err := db.Query("SELECT * FROM generate_series(1, 1000000000000000)")
	db.check(err)
	for want := 1; want <= 10000; want++ {
		var got int
		rows.Next()
		if db.check(rows.Scan(&got)); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	}
	db.check(errors.Join(rows.Err(), rows.Close()))

	rows, err = db.Query("SELECT 1 / (10000 - n) FROM generate_series(1, 20000) AS n")
	db.check(err)
	for rows.Next() {
		db.check(rows.Scan(new(int)))
	}
	db.wantState(rows.Err(), "22012", "division by zero")
}

func TestDriverReturnsIDsOnlyThroughReturning(t *testing.T) {
	db := openPool(t, ":memory:")
	db.exec("CREATE TABLE t (id int PRIMARY KEY)")
	_, err := db.exec("INSERT INTO t VALUES (0)").LastInsertId()
	db.wantState(err, "0A000", "RETURNING")

	var writers sync.WaitGroup
	for id := 1; id <= 16; id++ {
		writers.Go(func() {
			var got int
			err := db.QueryRow("INSERT INTO t VALUES (?), (?) RETURNING id", id, -id).Scan(&got)
			if err != nil || got != id {
				t.Errorf("got %d, %v; want %d", got, err, id)
			}
		})
	}
	writers.Wait()
	db.want("33", "SELECT count(*) FROM t") // Also the rows that nobody read.

	db.exec("CREATE TABLE tags (id serial PRIMARY KEY, name text UNIQUE, uses int DEFAULT 1)")
	const upsert = "INSERT INTO tags (name) VALUES (?) ON CONFLICT (name) DO UPDATE SET uses = tags.uses + 1 RETURNING id"
	db.want("1", upsert, "old")
	db.want("2", upsert, "new")
	db.inParallel(8, 10, func(int) error {
		var id int
		if err := db.QueryRow(upsert, "old").Scan(&id); err != nil || id == 1 {
			return err
		}
		return fmt.Errorf("an upsert onto row 1 returned %d", id)
	})
	db.want("1 81; 2 1", "SELECT id, uses FROM tags ORDER BY id")
}
