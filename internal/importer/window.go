package importer

import (
	"errors"
	"io"

	"github.com/firndb/firn/internal/dberr"
)

// maxRecordBytes keeps a quote that is never closed from pulling the rest of a
// large file into memory.
const maxRecordBytes = 64 << 20

// window is the part of a text that is in memory. It grows to hold a whole record.
type window struct {
	r      io.Reader
	buf    []byte
	unread []byte // The tail of what was read into buf.
	eof    bool
}

func newWindow(r io.Reader) window { return window{r: r, buf: make([]byte, 64<<10)} }

// fill reads more of the record that starts on line.
func (w *window) fill(line int) error {
	if len(w.unread) == len(w.buf) {
		if len(w.buf) >= maxRecordBytes {
			return dberr.New(dberr.ProgramLimitExceeded, "line %d: the row is longer than %d MiB; is a quote left open?", line, maxRecordBytes>>20)
		}
		w.buf = make([]byte, 2*len(w.buf))
	}
	kept := copy(w.buf, w.unread)
	n, err := io.ReadFull(w.r, w.buf[kept:])
	w.unread = w.buf[:kept+n]
	if w.eof = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); w.eof {
		return nil
	}
	return err
}
