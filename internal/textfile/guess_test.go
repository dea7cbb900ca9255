package textfile

import (
	"strings"
	"testing"
)

func TestGuess(t *testing.T) {
	for _, c := range []struct{ name, bytes, want string }{
		{"accents", "Gr\xf6\xdfe, S\xe3o Paulo, informa\xe7\xe3o", "Windows-1252"},
		{"a late one", strings.Repeat("plain\n", 20000) + "5 \x80", "Windows-1252"},
		{"UTF-8 by chance", strings.Repeat("caf\xe9 ", 30) + "\x84Spa\xdf\x93", "Windows-1252"},
		{"a stray byte in UTF-8", "Zoë caf\xe9", ""},
		{"after a mark", "\xef\xbb\xbfcaf\xe9", ""},
		{"Cyrillic", "\xc2\xe8\xec\xe0 \xd1\xe0\xe2\xf3\xe2\xe5", ""},
		{"Shift JIS", "\x83\x4c\x83\x4d", ""},
		{"a NUL", "a,b\n1,x\x00\n", ""},
		{"UTF-16LE that starts with Cyrillic", "\x18\x04\x3c\x04\n\x001\x00", "utf-16le"},
		{"UTF-16BE that starts with Cyrillic", "\x04\x18\x04\x3c\x00\n\x001", "utf-16be"},
	} {
		if got, err := Guess(strings.NewReader(c.bytes)); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}
