package main

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestAdvise(t *testing.T) {
	w := newWorkspace(t)
	got := w.run("CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (1), (2);\n\\advise", "db", "--goal", "space")
	for _, want := range []string{"0 point reads and ", "The goal is space.", "is Zstd.", "\nA larger budget\n  More memory would buy nothing"} {
		if got.status != exitOK || !strings.Contains(got.stdout, want) {
			t.Errorf("%q is not in %+v", want, got)
		}
	}
	for line := range strings.SplitSeq(got.stdout, "\n") {
		if utf8.RuneCountInString(line) > 80 {
			t.Errorf("too long for a terminal: %q", line)
		}
	}
	if got := w.run(`\advise`, "db", "--format", "csv"); !strings.Contains(got.stdout, "\nSettings,The goal is balanced.\n") {
		t.Errorf("as CSV: %+v", got)
	}
}
