// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/firndb/firn/internal/dberr"
)

// Decode returns r's text in UTF-8 without a byte-order mark, and the name of the
// encoding that it was in. A mark decides the encoding. Without one the text is
// in the named encoding, or, if that is empty, in UTF-8 or UTF-16.
//
// UTF-8 is passed through unchecked, so that the caller can say where it is wrong.
func Decode(r io.Reader, name string) (io.Reader, string, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(2)
	if len(head) == 2 && head[0] == utf8Mark[0] {
		head, err = buffered.Peek(len(utf8Mark))
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, "", err
	}
	// Text never starts with a NUL, so one in the first two bytes is the high
	// half of a UTF-16 unit.
	unmarked := name == "" && len(head) == 2 && (head[0] == 0) != (head[1] == 0)
	switch {
	case string(head) == utf8Mark:
		_, err := buffered.Discard(len(utf8Mark))
		return buffered, "UTF-8", err
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), unmarked && head[1] == 0:
		return utf16(unicode.LittleEndian).Reader(buffered), "UTF-16", nil
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), unmarked:
		return utf16(unicode.BigEndian).Reader(buffered), "UTF-16", nil
	case name == "":
		return buffered, "UTF-8", nil
	}
	named, err := htmlindex.Get(name)
	if err != nil {
		return nil, "", dberr.New(dberr.InvalidParameterValue, "unknown encoding %q", name)
	}
	if named == unicode.UTF8 {
		return buffered, "UTF-8", nil
	}
	return named.NewDecoder().Reader(buffered), name, nil
}

const utf8Mark = "\xef\xbb\xbf"

func utf16(order unicode.Endianness) *encoding.Decoder {
	return unicode.UTF16(order, unicode.UseBOM).NewDecoder()
}
