package main

import (
	"encoding/csv"
	"strconv"
	"strings"
	"testing"
)

func TestSeeingInside(t *testing.T) {
	w := newWorkspace(t)
	w.expect("", "db", "-c", `
		CREATE TABLE t (id int PRIMARY KEY, note text) WITH (history = 'forever');
		INSERT INTO t SELECT i, E'\x1b[2J' FROM generate_series(1, 3000) i;
		DELETE FROM t WHERE id <= 500;
		VACUUM FREEZE t;
		INSERT INTO t SELECT i, 'new' FROM generate_series(3001, 3200) i;
		UPDATE t SET note = 'thawed' WHERE id = 1500;`)

	got := w.run("", "db", "--read-only", "--format", "csv", "-t", "-c", `\tiers t`)
	slices := must(csv.NewReader(strings.NewReader(got.stdout)).ReadAll())
	var sums [4]int
	for _, slice := range slices {
		from, rows := must(strconv.Atoi(slice[1])), 0
		for lane := range sums {
			n := must(strconv.Atoi(slice[2+lane]))
			sums[lane], rows = sums[lane]+n, rows+n
		}
		if rows > 200 || from < 400 && slice[4] != "0" || from > 1500 && slice[5] != "0" {
			t.Errorf("a slice is %v", slice)
		}
	}
	if want := [4]int{201, 0, 2499, 501}; sums != want {
		t.Errorf("the lanes have %v rows, want %v: %+v", sums, want, got)
	}

	// In a format for programs, only the listing goes to standard output.
	got = w.run("", "db", "--read-only", "--format", "csv", "-c", `\inspect t key 1500`)
	if !strings.HasPrefix(got.stdout, "version,state,") || strings.Contains(got.stdout, "Next:") || !strings.Contains(got.stderr, "Next:") {
		t.Errorf("got %+v", got)
	}

	// A wrong command leaves the transaction that it looks at alive.
	got = w.run("BEGIN; DELETE FROM t WHERE id = 600;\n\\inspect t run 999\n\\o seen\n\\inspect t key 600\n\\tiers\n\\stats\nROLLBACK;", "db", "--keep-going")
	seen := w.read("seen")
	for _, want := range []string{"uncommitted deletion", `note=\x1b[2J`, "archived", "Space"} {
		if !strings.Contains(seen, want) || strings.Contains(seen, "\x1b") || strings.Count(got.stderr, "ERROR") != 1 {
			t.Fatalf("want %q in:\n%s\n%+v", want, seen, got)
		}
	}
}

func TestCommandsSayWhatElseANameIs(t *testing.T) {
	w := newWorkspace(t)
	w.write("a.csv", "i\n1\n")
	got := w.run(`CREATE TABLE gone (i int) WITH (history = '1 day'); INSERT INTO gone VALUES (1); DROP TABLE gone;
CREATE VIEW v AS SELECT 1 AS i;
\inspect firn_stats
\tiers firn_stats
\tiers v
\dump firn_stats
\import a.csv v
\inspect gone
\tiers gone
\d firn_stats
\inspect
\tiers
\dump`, "--keep-going")
	if strings.Count(got.stderr, "42809") != 5 || strings.Count(got.stderr, `"gone" has been dropped`) != 2 || !strings.Contains(got.stderr, "the history of gone;") {
		t.Errorf("the messages are:\n%s", got.stderr)
	}
	if !strings.Contains(got.stdout, " value  | bigint") || strings.Count(got.stdout, "keeps 1 former table,") != 2 {
		t.Errorf("the output is:\n%s", got.stdout)
	}
}
