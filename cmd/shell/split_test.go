package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

type transcript []string

func (t *transcript) run(u unit) error {
	*t = append(*t, fmt.Sprint(u.line, " ", u.text))
	return nil
}

func TestSplitter(t *testing.T) {
	for script, want := range map[string][]string{
		"a; b;\n\n-- c;\nd\n;;e":        {"1 a;", "1  b;", "4 d\n;", "5 e"},
		"a ';\n\\x\n'' b';c;":           {"1 a ';\n\\x\n'' b';", "3 c;"},
		"a $q$;\n;\n$q$ \"x\n;\";":      {"1 a $q$;\n;\n$q$ \"x\n;\";"},
		"/* a;\n/* b */;\n*/\nc; -- d":  {"4 c;"},
		"a; \\x on\r\nb\n \\echo ;\nc;": {"1 a;", `1 \x on`, `3 \echo ;`, "2 b\nc;"},
		"E'\n\\'';\n'\n''\n''';\n\\q":   {"1 E'\n\\'';", "3 '\n''\n''';", `6 \q`},
		"a 'open\n":                     {"1 a 'open\n"},
	} {
		var got transcript
		var s splitter
		for line := range strings.Lines(script) {
			must(0, s.feed(line, got.run))
		}
		must(0, s.flush(got.run))
		if !slices.Equal(got, want) {
			t.Errorf("%q:\ngot  %q\nwant %q", script, got, want)
		}
	}
}

func TestPointAtShortensLongLines(t *testing.T) {
	side := strings.Repeat("é", 500)
	lines := strings.Split(pointAt(side+"X"+side, len(side)), "\n")
	if shown := []rune(lines[0]); len(shown) > 80 || shown[strings.Index(lines[1], "^")] != 'X' {
		t.Errorf("got %q", lines)
	}
}
