package copydata

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// Any text comes back from either format, and any bytes are read or refused with a code.
func FuzzReader(f *testing.F) {
	for _, seed := range []string{"", `\N`, `\.`, "a,\"b\"\r\n", "\\", `\x`, "\\\n", `"`, "\t\r", `\400\xfg`} {
		f.Add(seed)
	}
	escaper := strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`, "\r", `\r`)
	f.Fuzz(func(t *testing.T, text string) {
		for written, format := range map[string]Format{
			escaper.Replace(text) + "\t\\N\n":                   Text(),
			`"` + strings.ReplaceAll(text, `"`, `""`) + "\",\n": CSV(),
		} {
			row, err := NewReader(strings.NewReader(written), format, 2).Read()
			if err != nil || len(row) != 2 || !row[0].Valid || string(row[0].Bytes) != text || row[1].Valid {
				t.Errorf("%q: got %v, %v", written, row, err)
			}
			for r := NewReader(strings.NewReader(text), format, 2); err == nil; {
				_, err = r.Read()
			}
			if !errors.Is(err, io.EOF) && dberr.CodeOf(err) != dberr.BadCopyFormat {
				t.Errorf("%q: %v", text, err)
			}
		}
	})
}

type endless struct{}

func (endless) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestRowsAreBounded(t *testing.T) {
	if _, err := NewReader(endless{}, CSV(), 1).Read(); dberr.CodeOf(err) != dberr.ProgramLimitExceeded {
		t.Error(err)
	}
}

// The answers are PostgreSQL's.
func TestTheFirstRowSaysHowRowsEnd(t *testing.T) {
	for data, want := range map[string]string{
		"a,\"x\ry\"\rb,c\r": "x\ry;c;EOF",
		"a,\"x\ry\"\nb,c\n": "x\ry;c;EOF",
		"a,b\r":             "b;EOF",
		"a,b\rc,d\ne,f\r":   "b;unquoted newline found in data",
		"a,b\nc,d\re,f\n":   "b;unquoted carriage return found in data",
	} {
		r, got := NewReader(strings.NewReader(data), CSV(), 2), ""
		row, err := r.Read()
		for ; err == nil; row, err = r.Read() {
			got += string(row[1].Bytes) + ";"
		}
		if got += err.Error(); got != want {
			t.Errorf("%q: got %q, want %q", data, got, want)
		}
	}
}
