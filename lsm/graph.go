package lsm

import (
	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/schema"
)

// A graph part holds an [ann.Graph] whose row numbers are RIDs. It has records of its
// own, since those for cosine are of other vectors than the codes part's.
//
//	item 0   | M | quantizer |
//	then     pages of records
//	then     pages of lists of links
//
// A page holds a whole number of either. A run without a vector has only item 0, which
// no search reads.
const (
	graphPageSize = 4 << 10
	maxGraphM     = 1 << 10
)

// HasGraph reports whether the run has its part of a vector index. It reads nothing.
func (r *Run) HasGraph(id schema.ID) bool {
	set := r.store.files.Load()
	return set != nil && set.parts[part{r.ID, partGraph, uint32(id)}] != nil
}

// GraphRowBytes returns the memory that a graph takes for each row, to build or to search.
func GraphRowBytes(dim, m int) int64 {
	list := ann.Shape{M: m}.ListSize()
	// Each level has one list for m of the level below.
	return int64(ann.Stride(dim) + list + list/(m-1) + 1 + ann.BuildRowBytes)
}

// graphHeader says what a graph part holds.
type graphHeader struct {
	ann.Shape
	quantizer      *ann.Quantizer
	records, lists chunking
	recordPages    int
	pages          int
	recordBytes    int
	size           int // Of the records and the lists.
}

func newGraphHeader(shape ann.Shape, q *ann.Quantizer) *graphHeader {
	h := &graphHeader{
		Shape: shape, quantizer: q, recordBytes: shape.Rows * q.Stride(),
		records: chunksOf(q.Stride(), graphPageSize), lists: chunksOf(shape.ListSize(), graphPageSize),
	}
	h.recordPages, h.size = h.records.count(shape.Rows), h.recordBytes+shape.LinksSize()
	h.pages = h.recordPages + h.lists.count(shape.Lists())
	return h
}

func (h *graphHeader) append(dst []byte) []byte {
	return h.quantizer.Encode(codec.AppendUint(dst, h.M))
}

// loadGraphHeader returns that of the graph part that c is aimed at.
func (c *cursor) loadGraphHeader(rows uint32) (*graphHeader, error) {
	if err := c.open(); err != nil {
		return nil, err
	}
	return c.file.graph.load(c.file, func() (*graphHeader, int, error) {
		data, err := c.get(0, blockcache.Transient)
		if err != nil {
			return nil, 0, err
		}
		in := codec.NewReader(data)
		m := in.Uint()
		q, err := ann.ParseQuantizer(in.Rest())
		if err != nil || m < 2 || m > maxGraphM {
			return nil, 0, c.file.damaged(errItem)
		}
		return newGraphHeader(ann.Shape{Rows: int(rows), M: int(m)}, q), len(data), nil
	})
}

// over returns the graph that lies in h.size bytes.
func (h *graphHeader) over(data []byte) ann.Graph {
	return ann.Graph{Shape: h.Shape, Stride: h.records.size, Codes: data[:h.recordBytes], Links: data[h.recordBytes:]}
}

// page returns the part of those bytes that item 1+i holds.
func (h *graphHeader) page(data []byte, i int) []byte {
	chunks, all := h.records, data[:h.recordBytes]
	if i >= h.recordPages {
		chunks, all, i = h.lists, data[h.recordBytes:], i-h.recordPages
	}
	size := int(chunks.rows) * chunks.size
	return all[i*size : min((i+1)*size, len(all))]
}

// loadStep is how much of a graph one search loads. So no search waits long, and a
// program that asks once does not pay for the whole.
const loadStep = 8 << 20

// advance loads some more of the graph, unless another search is doing so, and reports
// whether it is whole.
func (m *image) advance(h *graphHeader) (whole bool, err error) {
	if m.whole.Load() || !m.loading.TryLock() {
		return m.whole.Load(), nil
	}
	defer m.loading.Unlock()
	f := m.file
	d, err := f.loadDirectory()
	if err != nil {
		return false, err
	}
	if d.len() != 1+h.pages {
		return false, f.damaged(errItem)
	}
	for loaded := 0; m.pages < h.pages && loaded < loadStep; m.pages++ {
		page := h.page(m.data, m.pages)
		if err := f.readFrame(d.place(1+m.pages), func(fr frame) error { return f.decode(fr, page) }); err != nil {
			return false, err
		}
		loaded += len(page)
	}
	m.whole.Store(m.pages == h.pages)
	return m.whole.Load(), nil
}

// pagedGraph reads a graph through the block cache. It implements [ann.Nodes].
type pagedGraph struct {
	pages  cursor
	header *graphHeader
	check  interface{ cancelled() error }
	copies []byte // Of the last records. Holding their pages could fill a small cache.
}

// Records implements [ann.Nodes].
func (g *pagedGraph) Records(ids []uint32, out [][]byte) error {
	records := g.header.records
	g.copies = resize(g.copies, len(ids)*records.size)
	for i, id := range ids {
		record, err := g.read(records, 0, id)
		if err != nil {
			return err
		}
		out[i] = append(g.copies[i*records.size:][:0], record...)
	}
	return g.check.cancelled()
}

// List implements [ann.Nodes].
func (g *pagedGraph) List(n int) ([]byte, error) {
	return g.read(g.header.lists, g.header.recordPages, uint32(n))
}

func (g *pagedGraph) read(chunks chunking, firstPage int, n uint32) ([]byte, error) {
	page, err := g.pages.get(uint64(1+firstPage)+uint64(n/chunks.rows), blockcache.Point)
	return chunks.slice(page, n, n+1), err
}
