package textfile

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/firndb/firn/internal/dberr"
)

func TestDecode(t *testing.T) {
	for _, c := range []struct{ name, bytes, named, want, encoding string }{
		{"empty", "", "", "", "UTF-8"},
		{"one byte", "a", "", "a", "UTF-8"},
		{"mark alone", "\xef\xbb\xbf", "", "", "UTF-8"},
		{"UTF-8 with a mark", "\xef\xbb\xbfaé", "", "aé", "UTF-8"},
		{"UTF-16LE", "\xff\xfea\x00\x3d\xd8\x00\xde", "", "a😀", "UTF-16"},
		{"UTF-16BE", "\xfe\xff\x00a\x00\xe9", "", "aé", "UTF-16"},
		{"UTF-16LE without a mark", "a\x00\xe9\x00", "", "aé", "UTF-16"},
		{"UTF-16BE without a mark", "\x00a\x00\xe9", "", "aé", "UTF-16"},
		{"a code page", "\x80\xe9", "windows-1252", "€é", "windows-1252"},
		{"a mark beats the name", "\xef\xbb\xbfé", "windows-1252", "é", "UTF-8"},
		{"bad UTF-8 is left for the caller", "a\xe9", "utf-8", "a\xe9", "UTF-8"},
	} {
		r, encoding, err := Decode(iotest.OneByteReader(strings.NewReader(c.bytes)), c.named)
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		if got, err := io.ReadAll(r); err != nil || string(got) != c.want || encoding != c.encoding {
			t.Errorf("%s: got %q in %s, %v", c.name, got, encoding, err)
		}
	}
	if _, _, err := Decode(strings.NewReader("abc"), "klingon"); dberr.CodeOf(err) != dberr.InvalidParameterValue {
		t.Errorf("an unknown encoding gave %v", err)
	}
}
