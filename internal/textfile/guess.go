package textfile

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"unicode/utf8"
)

// Guess reads all of a text that has failed as UTF-8, and names its encoding for
// [Decode]. It returns "" rather than a name that would garble the text: for UTF-8
// with stray bytes, and for the code pages of other scripts.
func Guess(r io.Reader) (string, error) {
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, err := buffered.Peek(buffered.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if strings.HasPrefix(string(head), utf8Mark) {
		return "", nil
	} else if name := guessUTF16(head); name != "" {
		return name, nil
	}
	var c census
	for {
		switch r, size, err := buffered.ReadRune(); {
		case errors.Is(err, io.EOF):
			return c.verdict(), nil
		case err != nil:
			return "", err
		case r < utf8.RuneSelf:
			c.run = 0
		case size > 1:
			c.valid++
			c.run += size
		default:
			_ = buffered.UnreadRune() // Neither can fail after a ReadRune.
			b, _ := buffered.ReadByte()
			c.addStray(b)
		}
	}
}

// guessUTF16 goes by the line ends, which are Latin whatever the script.
func guessUTF16(head []byte) string {
	var little, big, others int
	for i := 0; i+1 < len(head); i += 2 {
		switch a, b := head[i], head[i+1]; {
		case a == '\n' && b == 0:
			little++
		case a == 0 && b == '\n':
			big++
		case a == '\n' && b < utf8.RuneSelf && b >= ' ', b == '\n':
			others++
		}
	}
	switch {
	case little > big+others:
		return "utf-16le"
	case big > little+others:
		return "utf-16be"
	default:
		return ""
	}
}

// census counts what lies beyond ASCII.
type census struct {
	valid   int // Characters of UTF-8.
	stray   int // Other bytes.
	foreign int // Those of them that Western text is unlikely to have where they stand.
	run     int // Bytes since the last ASCII one.
}

// unlikely has the bytes that Windows-1252 leaves undefined, and two that it rarely
// uses but with which Shift JIS starts its kana.
const unlikely = "\x81\x8d\x8f\x90\x9d\x82\x83"

// addStray relies on accented letters standing among plain ones, where other
// scripts make whole words of such bytes.
func (c *census) addStray(b byte) {
	c.stray++
	if c.run++; c.run > 2 || strings.IndexByte(unlikely, b) >= 0 {
		c.foreign++
	}
}

func (c *census) verdict() string {
	// A long text has some pairs, such as ß“, that are valid UTF-8 by chance.
	if c.stray == 0 || 20*c.valid > c.stray || 5*c.foreign > c.stray {
		return ""
	}
	return "Windows-1252"
}
