package main

import (
	"bufio"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/cmd/shell/internal/render"
)

type transcript []string

func (t *transcript) run(u unit) error {
	*t = append(*t, fmt.Sprint(u.line, " ", u.text))
	return nil
}

func TestSplitter(t *testing.T) {
	for script, want := range map[string][]string{
		"a; b;\n\n-- c;\nd\n;;e":               {"1 a;", "1 b;", "4 d\n;", "5 e"},
		"a ';\n\\x\n'' b';c;":                  {"1 a ';\n\\x\n'' b';", "3 c;"},
		"a $q$;\n;\n$q$ \"x\n;\";":             {"1 a $q$;\n;\n$q$ \"x\n;\";"},
		"/* a;\n/* b */;\n*/\nc; -- d":         {"4 c;"},
		"a; \\x on\r\nb\n \\echo ;\nc;":        {"1 a;", `1 \x on`, `3 \echo ;`, "2 b\nc;"},
		"E'\n\\'';\n'\n''\n''';\n\\q":          {"1 E'\n\\'';", "3 '\n''\n''';", `6 \q`},
		"/* a\n*/ b;\n/* open\nc;":             {"2 b;", "3 /*"},
		"\ufeff.tables t\nquit;\na\nquit\n.b;": {"1 .tables t", "2 quit;", "3 a\nquit\n.b;"},
		"a 'open\n":                            {"1 a 'open\n"},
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

// A statement, a command and COPY's data are the same wherever a long line is cut.
func TestLongLinesAreCutWithoutEffect(t *testing.T) {
	const script = "a ';;' E'\\';' $q$;$q$ /* ; /* ; */ ; */ b; c; -- d; e;\n\\echo f; g; h; i; j; k; l; m;\nn; copy; \"o;\" p; q; r; s;\ndata;\nt"
	var want []string
	for _, size := range []int{4096, 16, 17, 18, 19, 20, 21, 22, 23} {
		var got []string
		var s splitter
		pieces := pieceReader{lines: bufio.NewReaderSize(strings.NewReader(script), size)}
		run := func(u unit) error {
			if got = append(got, u.text); u.text == "copy;" {
				got = append(got, must(pieces.nextLine()))
			}
			return nil
		}
		for err := error(nil); err == nil; {
			var piece string
			if piece, err = pieces.next(); len(piece) > 3*size {
				t.Errorf("a buffer of %d gave %q", size, piece)
			}
			must(0, s.feed(piece, run))
		}
		if must(0, s.flush(run)); want == nil {
			want = got
		}
		if len(got) != 11 || got[5] != "data;\n" || !slices.Equal(got, want) {
			t.Errorf("with a buffer of %d:\ngot  %q\nwant %q", size, got, want)
		}
	}
}

func TestCaretStaysBelowItsWord(t *testing.T) {
	sides := []string{"", "a\tb ", "\t\t", "東京 e\u0301 \x1b ", strings.Repeat("é", 5000), strings.Repeat("東", 41), strings.Repeat("a", 38)}
	for _, before := range sides {
		for _, after := range sides {
			lines := strings.Split(style{width: 40}.pointAt("first\n"+before+"X"+after+"\r\nlast", 6+len(before)), "\n")
			left, _, found := strings.Cut(lines[0], "X")
			if !found || render.Width(lines[0]) > 40 || lines[1] != strings.Repeat(" ", render.Width(left))+"^" {
				t.Errorf("got\n%s\n%s", lines[0], lines[1])
			}
		}
	}
}
