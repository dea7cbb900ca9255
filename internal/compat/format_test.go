package compat

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn"
	"github.com/firndb/firn/internal/disk"
)

// A fixture is a database as a crash left it, with what its writer answered to some
// queries. That of a released format is never written again.
const (
	fixtureDatabase = "database.zip"
	fixtureAnswers  = "answers.txt"
	queryMark       = "> "
)

func TestEveryFormatOpensWhole(t *testing.T) {
	fixture := func(version int) string { return filepath.Join("testdata", fmt.Sprint("format", version)) }
	if *rewrite {
		writeFixture(t, fixture(disk.FormatVersion))
	}
	for version := 1; version <= disk.FormatVersion; version++ {
		t.Run(fmt.Sprint("format ", version), func(t *testing.T) {
			dir := unpack(t, filepath.Join(fixture(version), fixtureDatabase))
			want := readText(t, filepath.Join(fixture(version), fixtureAnswers))

			db := open(t, dir, firn.Options{ReadOnly: true})
			for _, name := range []string{"log.bytes_replayed", "cold.bytes", "cold.dead_rows", "history.bytes", "pinned.rows"} {
				if db.Stats()[name] == 0 {
					t.Errorf("the fixture has no %s", name)
				}
			}
			wantAnswers(t, db, want)
			must(t, db.Close())

			// Recover it, rewrite its rows in today's code, and read them back.
			db = open(t, dir, firn.Options{})
			wantAnswers(t, db, want)
			run(t, db.SQL(), "UPDATE items SET price = price; VACUUM FREEZE")
			must(t, db.Close())
			wantAnswers(t, open(t, dir, firn.Options{}), want)
		})
	}
}

func open(t *testing.T, dir string, o firn.Options) *firn.DB {
	t.Helper()
	db, err := firn.Open(dir, &o)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func run(t *testing.T, db *sql.DB, script string) {
	t.Helper()
	_, err := db.ExecContext(t.Context(), script)
	must(t, err)
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return strings.ReplaceAll(string(text), "\r", "")
}

func unpack(t *testing.T, path string) string {
	t.Helper()
	archive, err := zip.OpenReader(path)
	must(t, err)
	dir := t.TempDir()
	must(t, errors.Join(os.CopyFS(dir, archive), archive.Close()))
	return dir
}

func wantAnswers(t *testing.T, db *firn.DB, answers string) {
	t.Helper()
	must(t, db.Check(t.Context()))
	for _, entry := range strings.Split("\n"+answers, "\n"+queryMark)[1:] {
		query, want, _ := strings.Cut(entry, "\n")
		if got := answer(t, db.SQL(), query); got != strings.TrimSpace(want) {
			t.Errorf("%s gives\n%s\ninstead of\n%s", query, got, want)
		}
	}
}

// answer writes out a query's first rows, and a digest of all of them.
func answer(t *testing.T, db *sql.DB, query string) string {
	t.Helper()
	rows, err := db.QueryContext(t.Context(), query)
	must(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	must(t, err)
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	var text strings.Builder
	digest, count := sha256.New(), 0
	for ; rows.Next(); count++ {
		must(t, rows.Scan(targets...))
		shown := make([]string, len(values))
		for i, v := range values {
			digest.Write(fmt.Appendf(nil, "%t %q\n", v.Valid, v.String))
			if shown[i] = "NULL"; v.Valid {
				shown[i] = fmt.Sprintf("%.40q", v.String)
			}
		}
		if count < 6 {
			fmt.Fprintln(&text, strings.Join(shown, " "))
		}
	}
	must(t, rows.Err())
	return fmt.Sprintf("%s%d rows, %x", &text, count, digest.Sum(nil)[:8])
}

func writeFixture(t *testing.T, to string) {
	t.Helper()
	dir := t.TempDir()
	db := open(t, dir, firn.Options{Goal: firn.GoalSpace, HotSize: 8 << 20}) // The goal is for its compression.
	run(t, db.SQL(), "CREATE TABLE packed AS SELECT 'row ' || i AS line FROM generate_series(1, 300) i; VACUUM FREEZE")
	must(t, db.Close())

	db = open(t, dir, firn.Options{HotSize: 8 << 20})
	run(t, db.SQL(), readText(t, "testdata/settled.sql"))
	beforeDrop := time.Now().UTC().Format(time.RFC3339Nano)
	run(t, db.SQL(), "DROP TABLE former")
	for start := time.Now(); db.Stats()["pinned.rows"] == 0 && time.Since(start) < time.Minute; {
		run(t, db.SQL(), "SELECT * FROM items WHERE id = 4; SELECT * FROM items WHERE id = 6")
	}
	must(t, db.Close())

	db = open(t, dir, firn.Options{})
	packAtRest(t, dir, time.Second) // Later, so long a pause would bring a checkpoint.
	writer, err := db.SQL().Conn(t.Context())
	must(t, err)
	defer writer.Close()
	_, err = writer.ExecContext(t.Context(), readText(t, "testdata/logged.sql"))
	must(t, err)
	run(t, db.SQL(), "INSERT INTO users VALUES ('last', 'syncs the log')")
	must(t, os.MkdirAll(to, 0o700))
	must(t, os.WriteFile(filepath.Join(to, fixtureDatabase), packAtRest(t, dir, 0), 0o600))

	var answers strings.Builder
	for query := range strings.Lines(strings.ReplaceAll(readText(t, "testdata/queries.sql"), "BEFORE THE DROP", beforeDrop)) {
		fmt.Fprintf(&answers, "%s%s%s\n\n", queryMark, query, answer(t, db.SQL(), query))
	}
	must(t, os.WriteFile(filepath.Join(to, fixtureAnswers), []byte(answers.String()), 0o600))
}

// packAtRest zips the files of an open database, once they stay the same over a pause.
func packAtRest(t *testing.T, dir string, pause time.Duration) []byte {
	t.Helper()
	var before []byte
	for range 60 {
		time.Sleep(pause)
		var packed bytes.Buffer
		archive := zip.NewWriter(&packed)
		if errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close()) == nil && bytes.Equal(packed.Bytes(), before) {
			return before
		}
		before = packed.Bytes()
	}
	t.Fatal("the database does not come to rest")
	return nil
}
