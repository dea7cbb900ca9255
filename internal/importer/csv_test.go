package importer

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/firndb/firn/internal/dberr"
)

// Tiny buffers put a boundary at every place in a record.
func TestReaderReturnsWhatWasWritten(t *testing.T) {
	type written struct {
		text   string
		quoted bool
		line   int
	}
	rapid.Check(t, func(t *rapid.T) {
		var file strings.Builder
		var want, got []written
		lineEnd := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end")
		for range rapid.IntRange(0, 5).Draw(t, "records") {
			line := 1 + countLineEnds([]byte(file.String()))
			for i := range rapid.IntRange(1, 4).Draw(t, "fields") {
				text := rapid.StringOfN(rapid.RuneFrom([]rune("aé ,\"\r\n")), 0, 5, -1).Draw(t, "text")
				quoted := strings.ContainsAny(text, ",\"\r\n") || rapid.Bool().Draw(t, "quoted")
				want = append(want, written{text, quoted, line})
				if quoted {
					text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
				}
				file.WriteString(","[:min(i, 1)] + text)
			}
			file.WriteString(lineEnd)
		}
		r := newCSVReader(strings.NewReader(file.String()), dialect{separator: ',', quotes: true})
		r.buf = r.buf[:rapid.IntRange(1, 20).Draw(t, "buffer")]
		err := r.read()
		for ; err == nil; err = r.read() {
			for _, f := range r.fields {
				got = append(got, written{string(f.text), f.quoted, r.line})
			}
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
			t.Fatalf("%q: got %+v, %v; want %+v", file.String(), got, err, want)
		}
	})
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestOpenQuoteDoesNotSwallowTheFile(t *testing.T) {
	r := newCSVReader(io.MultiReader(strings.NewReader(`"`), endless{}), dialect{separator: ',', quotes: true})
	if err := r.read(); dberr.CodeOf(err) != dberr.ProgramLimitExceeded {
		t.Errorf("got %v", err)
	}
}
