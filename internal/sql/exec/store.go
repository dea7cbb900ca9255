package exec

import (
	"bytes"
	"encoding/binary"
	"sort"
	"unsafe"

	"github.com/firndb/firn/internal/extsort"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

const frameBytes = 32 << 10

// rowStore is any number of rows, in the order in which they were added. It packs them
// into frames, which stay in memory for as long as its workspace has room and then go
// to its file. Cursors read it, also while it grows.
type rowStore struct {
	space     *workspace
	columns   []*expr.Column
	onDisk    bool // No further frame stays in memory.
	frameSize int

	frames  []storedFrame
	open    buffer // The rows after those.
	rows    int
	bytes   int // Of the frames.
	largest int
}

type storedFrame struct {
	end  int    // The row after its last.
	data []byte // Nil if it is in the file.
	extsort.Frame
}

// newStore returns a store with a workspace of its own.
func (r *run) newStore(columns []*expr.Column) *rowStore {
	return &rowStore{space: r.newWorkspace(), columns: columns, frameSize: frameBytes, open: newBuffer(columns)}
}

// reset empties a store that has a workspace of its own.
func (s *rowStore) reset() {
	s.space.reset()
	s.open.reset()
	s.onDisk, s.frames, s.rows, s.bytes, s.largest = false, nil, 0, 0, 0
}

// newSpill returns a store in the workspace's file, which lasts as long as that.
func (w *workspace) newSpill(columns []*expr.Column) *rowStore {
	return &rowStore{space: w, columns: columns, onDisk: true, frameSize: frameBytes, open: newBuffer(columns)}
}

func (s *rowStore) add(b *types.Batch) error { return storeRows(s, b, expr.Range(0, b.Len)) }

func storeRows[I rowIndex](s *rowStore, b *types.Batch, rows []I) error {
	for len(rows) > 0 {
		if s.open.Len == types.BatchRows || s.open.used() >= s.frameSize {
			if err := s.seal(); err != nil {
				return err
			}
		}
		n := rowsFilling(b, rows[:min(len(rows), types.BatchRows-s.open.Len)], s.frameSize-s.open.used())
		appendRows(&s.open, b, rows[:n])
		s.rows, rows = s.rows+n, rows[n:]
	}
	return nil
}

// rowsFilling returns how many of the first rows it takes to fill some room.
func rowsFilling[I rowIndex](b *types.Batch, rows []I, room int) int {
	fixed := 8 * (len(b.Columns) + 1)
	if batchBytes(b) == 0 {
		return min(len(rows), room/fixed+1)
	}
	for n, row := range rows {
		room -= fixed
		for i := range b.Columns {
			if c := &b.Columns[i]; c.Class == types.ClassBytes && !c.IsNull(int(row)) {
				room -= len(c.BytesAt(int(row)))
			}
		}
		if room <= 0 {
			return n + 1
		}
	}
	return len(rows)
}

// seal makes a frame of the open rows.
func (s *rowStore) seal() (err error) {
	w, f := s.space, storedFrame{end: s.rows}
	w.raw = appendFrame(w.raw[:0], &s.open.Batch)
	s.bytes, s.largest = s.bytes+len(w.raw), max(s.largest, len(w.raw))
	if s.onDisk = s.onDisk || !w.fits(s.bytes); s.onDisk {
		f.Frame, err = w.write(w.raw)
	} else {
		f.data = bytes.Clone(w.raw)
	}
	s.frames = append(s.frames, f)
	s.open.reset()
	return err
}

// park seals what is open and frees its buffer, for a store that will be read later.
func (s *rowStore) park() (err error) {
	if s.open.Len > 0 {
		err = s.seal()
	}
	s.open = newBuffer(s.columns)
	return err
}

// start returns the first row of a frame, or of the open rows.
func (s *rowStore) start(frame int) int {
	if frame == 0 {
		return 0
	}
	return s.frames[frame-1].end
}

// rowCursor reads a store. It is an operator, which starts at the first row.
type rowCursor struct {
	store *rowStore
	row   int // The next.

	batch buffer
	first int // The row that batch starts with.
	part  view
}

func (s *rowStore) newCursor() *rowCursor {
	return &rowCursor{store: s, batch: newBuffer(s.columns), part: newView(s.columns, s.columns)}
}

// rewind must be called after the store was reset.
func (c *rowCursor) rewind() { c.row, c.batch.Len = 0, 0 }

func (c *rowCursor) open() error {
	c.rewind()
	return nil
}

// next may be called again after the store has grown.
func (c *rowCursor) next() (*types.Batch, error) {
	if c.row >= c.store.rows {
		return nil, nil
	}
	b, at, err := c.seek(c.row)
	if err != nil {
		return nil, err
	}
	c.row += b.Len - at
	return c.part.of(b, expr.Range(at, b.Len)), nil
}

// has reports whether a row can be had without reading.
func (c *rowCursor) has(row int) bool { return row >= c.first && row < c.first+c.batch.Len }

// seek returns a batch that has a row of the store, and the row's place in it.
func (c *rowCursor) seek(row int) (_ *types.Batch, at int, err error) {
	if s := c.store; !c.has(row) {
		err = c.load(sort.Search(len(s.frames), func(i int) bool { return s.frames[i].end > row }), row)
	}
	return &c.batch.Batch, row - c.first, err
}

func (c *rowCursor) load(frame, row int) (err error) {
	s := c.store
	c.batch.reset()
	if c.first = s.start(frame); frame == len(s.frames) {
		from := row - c.first
		if row != c.row {
			from = 0 // The caller may well go backward.
		}
		c.first += from
		appendRows(&c.batch, &s.open.Batch, expr.Range(from, s.open.Len))
		return nil
	}
	f, w := &s.frames[frame], s.space
	data := f.data
	if data == nil {
		if w.raw, err = w.file.Read(w.raw, f.Frame); err != nil {
			return err
		}
		data = w.raw
	}
	readFrame(&c.batch.Batch, data, f.end-c.first)
	return nil
}

// A frame has the slices of each column as they lie in memory, since only this process
// reads it. It starts with a zero, so that none is empty.
//
//	slice: | bytes, uvarint | elements |
func appendFrame(dst []byte, b *types.Batch) []byte {
	dst = append(dst, 0)
	for i := range b.Columns {
		c := &b.Columns[i]
		for _, slice := range [...][]byte{bytesOf(c.Nulls), bytesOf(c.Ints), bytesOf(c.Floats), bytesOf(c.Offsets), c.Data} {
			dst = append(binary.AppendUvarint(dst, uint64(len(slice))), slice...)
		}
	}
	return dst
}

func readFrame(b *types.Batch, data []byte, rows int) {
	b.Len, data = rows, data[1:]
	for i := range b.Columns {
		c := &b.Columns[i]
		c.Nulls, c.Ints, c.Floats = readSlice(c.Nulls, &data), readSlice(c.Ints, &data), readSlice(c.Floats, &data)
		c.Offsets, c.Data = readSlice(c.Offsets, &data), readSlice(c.Data, &data)
	}
}

type element interface {
	bool | byte | uint32 | int64 | float64
}

func readSlice[T element](dst []T, data *[]byte) []T {
	size, n := binary.Uvarint(*data)
	dst = expr.Resize(dst, int(size)/int(unsafe.Sizeof(dst[0])))
	*data = (*data)[n+copy(bytesOf(dst), (*data)[n:]):]
	return dst
}

func bytesOf[T element](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(s[0])))
}
