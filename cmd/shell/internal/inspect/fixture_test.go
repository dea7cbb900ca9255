package inspect

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql"
)

// database has a clock that only tests move.
type database struct {
	*engine.Engine
	t       *testing.T
	seconds *atomic.Int64
}

func open(t *testing.T) database {
	db := database{t: t, seconds: new(atomic.Int64)}
	now := func() time.Time { return time.Date(2030, 1, 1, 0, 0, int(db.seconds.Load()), 0, time.UTC) }
	var err error
	if db.Engine, err = engine.Open("db", engine.Options{FS: disk.NewMem(), Now: now, NoSync: true, Memory: 32 << 20}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	})
	return db
}

type connection struct {
	database
	session *sql.Session
}

func (db database) connect() connection {
	c := connection{db, sql.NewSession(db.Engine)}
	db.t.Cleanup(func() { _ = c.session.Close() })
	return c
}

// exec runs one statement for each line, a second apart.
func (c connection) exec(script string) {
	c.t.Helper()
	for text := range strings.Lines(strings.TrimSpace(script)) {
		c.seconds.Add(1)
		var result *sql.Result
		prepared, err := c.session.Prepare(text)
		if err == nil {
			result, err = prepared.Run(c.t.Context(), nil)
		}
		if err == nil {
			err = result.Close()
		}
		if err != nil {
			c.t.Errorf("%s: %v", text, err)
		}
	}
}

var wordPattern = regexp.MustCompile(`'[^']*'|\S+`)

func (c connection) inspect(command string) (view *View, failure error) {
	var args []Word
	for _, text := range wordPattern.FindAllString(strings.TrimPrefix(command, `\inspect`), -1) {
		text = strings.Trim(text, `'"`)
		args = append(args, Word{text, text, text})
	}
	err := c.session.Do(c.t.Context(), func(st *engine.Statement) error {
		view, failure = Run(c.t.Context(), st, args)
		return nil
	})
	if err != nil {
		c.t.Error(err)
	}
	return view, failure
}

// Addresses depend on when purge frees pages, and sizes on the libraries.
var (
	unsteadyColumns = []string{"root", "first_page", "file", "hot_bytes", "cold_bytes", "history_bytes"}
	unsteadyText    = regexp.MustCompile(`([pP]age |lane |dead; |archive run |docs run )[\d.]+( at \d+)?`)
)

func (v *View) text() string {
	var lines []string
	for _, l := range v.Listings {
		lines = append(lines, l.Opening(120)...)
		cells := make([]string, len(l.Columns))
		for i, c := range l.Columns {
			cells[i] = c.Name
		}
		names := slices.Clone(cells)
		sizesFiles := slices.Contains(names, "file") || names[0] == "run"
		lines = append(lines, strings.Join(names, " | "))
		for _, row := range l.Rows {
			for i, c := range l.Columns {
				if cells[i] = valueText(c.Type, row[i]); slices.Contains(unsteadyColumns, c.Name) || c.Name == "bytes" && sizesFiles {
					cells[i] = "#"
				}
			}
			lines = append(lines, strings.TrimSpace(strings.Join(cells, " | ")))
		}
	}
	for _, line := range v.Closing(200) {
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return fmt.Sprintln(unsteadyText.ReplaceAllString(strings.ReplaceAll(strings.Join(lines, "\n"), "2030-01-01 ", ""), "${1}#"))
}
