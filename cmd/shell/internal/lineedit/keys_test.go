package lineedit

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

// bursts is input that arrives in parts, with long gaps between them.
type bursts []string

func (b *bursts) Read(p []byte) (int, error) {
	if len(*b) == 0 {
		return 0, io.EOF
	}
	n := copy(p, (*b)[0])
	*b = (*b)[1:]
	return n, nil
}

func (*bursts) ready(time.Duration) bool { return false }

// transcript writes keys that edit as <code>.
func transcript(input bursts) string {
	var b strings.Builder
	for k := (keyboard{source: &input}); ; {
		next, err := k.next()
		if err != nil {
			return b.String()
		}
		if b.WriteString(next.text + next.lineEnd); next.code != 0 {
			fmt.Fprintf(&b, "<%d>", next.code)
		}
	}
}

func TestKeys(t *testing.T) {
	for input, want := range map[string]string{
		"sel\t\t":                   "sel<9><9>",
		"\ta\tb\t\rc\r\nd\n":        "\ta\tb\t\nc\r\nd\n",
		"a\x00\x1b[15~\x1bb\x1bOAz": "a<-1><16>z",
		"a\rb\x03c":                 "<3>c",
		pasteStart + "a\x03b\r" + pasteEnd + "c\t": "<3>c<9>",
	} {
		if got := transcript(bursts{input}); got != want {
			t.Errorf("%q: got %q, want %q", input, got, want)
		}
	}
}

func TestMarkedPasteIsTextWhereverItIsCut(t *testing.T) {
	const text = "\t東\x04\x1b[A\x7f\né\t"
	input := pasteStart + text + pasteEnd + "\t"
	for i := range len(input) {
		if got := transcript(bursts{input[:i], input[i:]}); got != text+"<9>" {
			t.Errorf("cut at %d: got %q", i, got)
		}
	}
}
