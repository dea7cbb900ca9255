package render

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/types"
)

const null = "<null>"

func columnOf(name string, kind types.Kind) Column { return Column{name, types.Type{Kind: kind}} }

func batchOf(t *testing.T, columns []Column, rows ...[]string) *types.Batch {
	t.Helper()
	batch := &types.Batch{Len: len(rows), Columns: make([]types.Column, len(columns))}
	for i, c := range columns {
		batch.Columns[i].Reset(c.Type.Class())
		for _, row := range rows {
			var v types.Value
			if row[i] != null {
				var err error
				if v, err = c.Type.Parse([]byte(row[i])); err != nil {
					t.Fatal(err)
				}
			}
			batch.Columns[i].Append(v)
		}
	}
	return batch
}

func rendered(t *testing.T, o Options, columns []Column, rows ...[]string) string {
	t.Helper()
	batches := []*types.Batch{batchOf(t, columns, rows...), nil}
	var out strings.Builder
	err := Write(bufio.NewWriter(&out), o, columns, func() (batch *types.Batch, _ error) {
		batch, batches = batches[0], batches[1:]
		return batch, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestFormats(t *testing.T) {
	columns := []Column{columnOf("the_name", types.Text), columnOf("n", types.Int4)}
	rows := [][]string{{"東京都千代田", "7"}, {"", "-1200"}, {null, null}, {"NULL", "0"}}
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{Format: Table}, `
 the_name     |     n
--------------+-------
 東京都千代田 |     7
              | -1200
 NULL         |  NULL
 "NULL"       |     0
(4 rows)

`},
		{Options{Format: Table, Bare: true, Color: true}, `
 東京都千代田 |     7
              | -1200
 ` + "\x1b[2mNULL\x1b[0m         |  \x1b[2mNULL\x1b[0m" + `
 "NULL"       |     0
`},
		{Options{Format: Markdown}, `
| the_name     |     n |
|--------------|------:|
| 東京都千代田 |     7 |
|              | -1200 |
| NULL         |  NULL |
| "NULL"       |     0 |

`},
		{Options{Format: CSV}, "\nthe_name,n\n東京都千代田,7\n\"\",-1200\n,\nNULL,0\n"},
		{Options{Format: CSV, Bare: true}, "\n東京都千代田,7\n\"\",-1200\n,\nNULL,0\n"},
		{Options{Format: JSON}, `
[{"the_name":"東京都千代田","n":7},
 {"the_name":"","n":-1200},
 {"the_name":null,"n":null},
 {"the_name":"NULL","n":0}]
`},
	} {
		if got := rendered(t, c.options, columns, rows...); got != c.want[1:] {
			t.Errorf("%+v:\n%s\nwant:%s", c.options, got, c.want)
		}
	}
	want := "-[ RECORD 1 ]-\nthe_name | 東京都千代田\nn        | 7\n(1 row)\n\n"
	if got := rendered(t, Options{Format: Expanded}, columns, rows[0]); got != want {
		t.Errorf("expanded:\n%s", got)
	}
}

func TestNoRows(t *testing.T) {
	for format, want := range map[Format]string{
		Table: " a\n---\n(0 rows)\n\n", CSV: "a\n", JSON: "[]\n", Markdown: "| a |\n|---|\n\n", Expanded: "(0 rows)\n\n",
	} {
		if got := rendered(t, Options{Format: format}, []Column{columnOf("a", types.Text)}); got != want {
			t.Errorf("%s: got %q, want %q", &format, got, want)
		}
	}
}

const unruly = "\x1b[2J\r\n\t\u009b\u202e\x7f \"a\",b|<i>*c*_ [d](e) `f` \\"

func TestTextStaysText(t *testing.T) {
	columns := []Column{columnOf(unruly, types.Text)}
	for format := range Expanded + 1 {
		got := rendered(t, Options{Format: format, Terminal: true}, columns, []string{unruly})
		if strings.ContainsAny(got, "\x1b\r\t\u009b\u202e\x7f") {
			t.Errorf("%s lets a control character through: %q", &format, got)
		}
	}
	want := `| \\x1b\[2J\\r\\n\\t\\u009b\\u202e\\x7f "a",b\|\<i\>\*c\*\_ \[d\](e) ` + "\\`f\\` \\\\ |\n"
	if got := rendered(t, Options{Format: Markdown, Bare: true}, columns, []string{unruly}); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestCSVAndJSONReadBack(t *testing.T) {
	text := strings.ReplaceAll(unruly, "\r", "") // encoding/csv drops it before a line feed.
	records, err := csv.NewReader(strings.NewReader(rendered(t, Options{Format: CSV}, []Column{columnOf(text, types.Text)}, []string{text}))).ReadAll()
	if err != nil || len(records) != 2 || records[0][0] != text || records[1][0] != text {
		t.Errorf("CSV came back as %q, %v", records, err)
	}
	var objects []map[string]string
	err = json.Unmarshal([]byte(rendered(t, Options{Format: JSON}, []Column{columnOf(unruly, types.Text)}, []string{unruly})), &objects)
	if err != nil || len(objects) != 1 || objects[0][unruly] != unruly {
		t.Errorf("JSON came back as %q, %v", objects, err)
	}
}

func TestJSONTypes(t *testing.T) {
	var columns []Column
	for _, kind := range []types.Kind{types.Bool, types.Float8, types.Float8, types.Numeric, types.Vector, types.Bytea, types.Date} {
		columns = append(columns, columnOf("a", kind))
	}
	got := rendered(t, Options{Format: JSON}, columns, []string{"t", "1e100", "-Infinity", "1.50", "[1,2.5]", `\x00ff`, "2024-01-31"})
	want := `[{"a":true,"a_2":1e+100,"a_3":"-Infinity","a_4":1.50,"a_5":[1,2.5],"a_6":"\\x00ff","a_7":"2024-01-31"}]` + "\n"
	if got != want || !json.Valid([]byte(got)) {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestJSONNestsDocuments(t *testing.T) {
	columns := []Column{columnOf("j", types.JSON), columnOf("b", types.JSONB)}
	got := rendered(t, Options{Format: JSON}, columns, []string{"[1,\n2]", `{"a":"\u009b"}`})
	if want := `[{"j":[1, 2],"b":{"a": "\u009b"}}]` + "\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestEveryFormatStreams(t *testing.T) {
	columns := []Column{columnOf("a", types.Text)}
	batch := batchOf(t, columns, []string{strings.Repeat("x", 64<<10)})
	errWritten := errors.New("rows were written before the end")
	for format := range Expanded + 1 {
		var out strings.Builder
		sent := 0
		err := Write(bufio.NewWriter(&out), Options{Format: format, Bare: true}, columns, func() (*types.Batch, error) {
			if out.Len() > 0 {
				return nil, errWritten
			} else if sent += 64 << 10; sent > 2*windowBytes {
				return nil, errors.New("the result is being held in memory")
			}
			return batch, nil
		})
		if !errors.Is(err, errWritten) {
			t.Errorf("%s: %v", &format, err)
		}
	}
}
