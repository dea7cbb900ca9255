package engine

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/invariants"
)

// failOnLog returns a logger that fails the test: only faults are logged.
func failOnLog(t *testing.T) *slog.Logger {
	return slog.New(slog.NewTextHandler(failingWriter{t}, &slog.HandlerOptions{Level: slog.LevelWarn}))
}

type failingWriter struct{ *testing.T }

func (w failingWriter) Write(p []byte) (int, error) {
	w.Errorf("logged: %s", p)
	return len(p), nil
}

func scanLines(st *Statement, t *Table, scan Scan) (lines []string, err error) {
	scanner, err := st.Scan(t, scan)
	if err != nil {
		return nil, err
	}
	defer scanner.Close()
	for {
		batch, err := scanner.Next()
		if batch == nil {
			return lines, err
		}
		lines = append(lines, batchLines(batch)...)
	}
}

// sameLines compares rows in any order with sorted ones.
func sameLines(got, want []string) error {
	slices.Sort(got)
	if slices.Equal(got, want) {
		return nil
	}
	i := 0
	for i < min(len(got), len(want)) && got[i] == want[i] {
		i++
	}
	return fmt.Errorf("%d rows, want %d; from the first difference: got %q, want %q",
		len(got), len(want), got[i:min(i+2, len(got))], want[i:min(i+2, len(want))])
}

func must(t *testing.T, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func wantCode(t *testing.T, err error, code dberr.Code, mention string) {
	t.Helper()
	if dberr.CodeOf(err) != code || !strings.Contains(err.Error(), mention) {
		t.Fatalf("got %v; want an error %s that mentions %q", err, code, mention)
	}
}

// testEngine is a database in the directory "db", with a bucket named "b".
type testEngine struct {
	*Engine
	t *testing.T
}

func open(t *testing.T, o Options) testEngine {
	t.Helper()
	return openAt(t, "db", o)
}

func openAt(t *testing.T, dir string, o Options) testEngine {
	t.Helper()
	e, err := Open(dir, o)
	must(t, err)
	t.Cleanup(func() { _ = e.Close() }) // Tests that care close it themselves.
	db := testEngine{e, t}
	if !o.ReadOnly {
		must(t, db.update(TxOptions{}, (*Bucket).Create))
	}
	return db
}

func (e testEngine) update(o TxOptions, fn func(*Bucket) error) error {
	tx, err := e.Begin(o)
	if err != nil {
		return err
	}
	if err := fn(&Bucket{Tx: tx, Context: e.t.Context(), Name: "b"}); err != nil {
		_ = tx.Rollback() // The failure may have done it.
		return err
	}
	return tx.Commit()
}

func (e testEngine) put(o TxOptions, key, value string) error {
	return e.update(o, func(b *Bucket) error { return b.Put([]byte(key), []byte(value)) })
}

func (e testEngine) contents() (all map[string]string, err error) {
	all = map[string]string{}
	return all, e.update(TxOptions{ReadOnly: true}, func(b *Bucket) error {
		c := Cursor{Bucket: b}
		for ok := c.Seek(nil); ok; ok = c.Step(true) {
			all[string(c.Key())] = string(c.Value())
		}
		return c.Err()
	})
}

func (e testEngine) wantContents(want map[string]string) {
	e.t.Helper()
	if got, err := e.contents(); err != nil || !maps.Equal(got, want) {
		e.t.Fatalf("the bucket differs: %d keys, want %d (%v)", len(got), len(want), err)
	}
}

func (e testEngine) check() error {
	_, err := e.Check(context.Background())
	return err
}

func (e testEngine) stat(name string) int64 {
	stats := e.Stats()
	return stats[slices.IndexFunc(stats, func(s Stat) bool { return s.Name == name })].Value
}

// statement runs fn in a transaction of its own.
func (e testEngine) statement(fn func(*Statement) error) {
	e.t.Helper()
	must(e.t, e.update(TxOptions{}, func(b *Bucket) error {
		st, err := b.Tx.Statement(b.Context)
		if err != nil {
			return err
		}
		defer st.Close()
		return fn(st)
	}))
}

// eventually waits for something that background work brings about.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("it never came about that %s", what)
		}
	}
}

// rounds returns how often to repeat something random.
func rounds(usual int) int {
	if os.Getenv("FIRN_SOAK") != "" {
		return 40 * usual
	}
	return usual
}

// shortenedForRace fits a long test to the race detector, under which a cold read
// costs thirty times as much. The plain run still does it in full.
func shortenedForRace(n int) int {
	if invariants.Enabled {
		return n / 5
	}
	return n
}
