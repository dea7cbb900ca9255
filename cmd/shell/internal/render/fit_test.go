package render

import (
	"fmt"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func TestLongValuesGiveWay(t *testing.T) {
	columns := []Column{columnOf("n", types.Int8), columnOf("s", types.Text), columnOf("v", types.Vector)}
	row := []string{"1234567890123", strings.Repeat("雪", 40), "[" + strings.Repeat("0.25,", 99) + "1]"}
	want := `             n | s                    | v
---------------+----------------------+---------------------
 1234567890123 | 雪雪雪雪雪雪雪雪雪…  | [0.25,0.25,…] (100)
(1 row)
Shortened to fit; \x shows everything.

`
	got := rendered(t, Options{Width: 60}, columns, row)
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	for _, o := range []Options{{}, {Format: Expanded, Width: 60}, {Format: Markdown, Width: 60}, {Format: CSV, Width: 60}} {
		if got := rendered(t, o, columns, row); strings.Contains(got, ellipsis) {
			t.Errorf("%+v: got\n%s", o, got)
		}
	}
}

func TestEveryLineFits(t *testing.T) {
	var columns []Column
	var row []string
	for i := range 30 {
		columns, row = append(columns, columnOf(fmt.Sprint("c", i), types.Text)), append(row, strings.Repeat("é雪\x1b", i%7))
		for width := 12; width < 130; width += 3 {
			for line := range strings.Lines(rendered(t, Options{Width: width, Color: true}, columns, row)) {
				if Width(Uncolored(strings.TrimSuffix(line, "\n"))) > width {
					t.Fatalf("%d columns in %d cells: %q", i+1, width, line)
				}
			}
		}
	}
	got := rendered(t, Options{Width: 50}, columns, row)
	for _, want := range []string{" c0 |", "| … |", "| c29\n", " of 30 columns shown"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in\n%s", want, got)
		}
	}
}
