package parser

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestSplitterAgreesWithSplit(t *testing.T) {
	parts := rapid.SampledFrom([]string{";", ";", "\n", "\r", " ", "'", `"`, "E'", `\`, "$$", "$q$", "--", "/*", "*/", "a", "1", "+"})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(parts, 20, 80).Draw(t, "parts"), "")
		var want, got []int
		for offset := 0; ; {
			end, complete := Split(text[offset:])
			if !complete {
				break
			}
			offset += end
			want = append(want, offset)
		}
		var s Splitter
		for offset := 0; offset < len(text); {
			piece := text[offset:]
			if i := strings.IndexAny(piece, ";\n"); i >= 0 {
				piece = piece[:i+1]
			}
			_, end, complete := s.Scan(piece)
			if offset += end; complete {
				got = append(got, offset)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("%q ends at %v, not at %v", text, want, got)
		}
	})
}
