package lsm

import (
	"encoding/binary"
	"math"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/types"
)

// A vector part holds one column's vectors end to end and uncompressed, so that
// a distance kernel can run over them where they lie. A row without a vector has
// NaNs, which no vector has, so its distance is NaN and a search needs no bitmap.
//
// Where the column has codes too, a search reads single vectors, and so the chunks
// are small.
const (
	vectorChunkSize      = 32 << 10
	codedVectorChunkSize = 4 << 10

	floatSize = 4

	// minCodedSize is the shortest vector whose codes save enough to be worth a pass.
	minCodedSize = 32 * floatSize
)

// chunking cuts records of one size, one for each row, into chunks of the same number
// of rows, so that a record's place follows from its RID alone. Rows without a
// vector are left off the end of a chunk, and a chunk of only such rows is left out.
type chunking struct {
	size int
	rows uint32
}

func chunksOf(size, chunkSize int) chunking { return chunking{size, uint32(max(1, chunkSize/size))} }

func vectorChunks(size int) chunking {
	if size >= minCodedSize {
		return chunksOf(size, codedVectorChunkSize)
	}
	return chunksOf(size, vectorChunkSize)
}

// count returns how many chunks some records fill.
func (c chunking) count(records int) int { return (records + int(c.rows) - 1) / int(c.rows) }

// place returns the chunk of a row's record, and its offset there.
func (c chunking) place(rid uint32) (chunk uint64, offset int) {
	return uint64(rid / c.rows), int(rid%c.rows) * c.size
}

// end returns the first row after those in the chunk of rid, or limit if that is less.
func (c chunking) end(rid, limit uint32) uint32 { return rid + min(limit-rid, c.rows-rid%c.rows) }

// slice returns what their chunk holds of the records from one row up to another.
func (c chunking) slice(chunk []byte, from, to uint32) []byte {
	_, offset := c.place(from)
	rest := chunk[min(offset, len(chunk)):]
	return rest[:min(int(to-from), len(rest)/c.size)*c.size]
}

// chunkWriter writes the chunks of a part.
type chunkWriter struct {
	chunking
	draft  *draft
	absent []byte // The record of a row without a vector.
	chunk  uint64
	data   []byte
}

// seek makes w.data end where a row's record is to be appended.
func (w *chunkWriter) seek(rid uint32) error {
	chunk, offset := w.place(rid)
	if chunk != w.chunk {
		if err := w.flush(); err != nil {
			return err
		}
		w.chunk = chunk
	}
	for len(w.data) < offset {
		w.data = append(w.data, w.absent...)
	}
	return nil
}

func (w *chunkWriter) flush() error {
	data := w.data
	if len(data) == 0 {
		return nil
	}
	w.data = w.data[:0]
	return w.draft.put(w.chunk, data)
}

// vectorWriter writes the parts of a vector column.
type vectorWriter struct {
	floats chunkWriter
	codes  *codeWriter // Nil for short vectors.
}

func newVectorWriter(ds *drafts, run RunID, field, size int) (w *vectorWriter, err error) {
	w = &vectorWriter{floats: chunkWriter{chunking: vectorChunks(size)}}
	for range size / floatSize {
		w.floats.absent = binary.LittleEndian.AppendUint32(w.floats.absent, math.Float32bits(float32(math.NaN())))
	}
	if w.floats.draft, err = ds.create(part{run, partVectors, uint32(field)}); err != nil || size < minCodedSize {
		return w, err
	}
	w.codes = &codeWriter{chunkWriter: chunkWriter{chunking: codeChunks(size)}, dim: size / floatSize}
	w.codes.draft, err = ds.create(part{run, partCodes, uint32(field)})
	return w, err
}

func (w *vectorWriter) add(rid uint32, vector []byte) error {
	if err := w.floats.seek(rid); err != nil {
		return err
	}
	w.floats.data = append(w.floats.data, vector...)
	if w.codes == nil {
		return nil
	}
	return w.codes.add(rid, types.Floats(vector))
}

func (w *vectorWriter) finish(meta *draft) error {
	if err := w.floats.flush(); err != nil || w.codes == nil {
		return err
	}
	return w.codes.finish(meta)
}

// vector returns a row's vector from the part that c is aimed at.
func (c *cursor) vector(rid uint32, size int, use blockcache.Use) ([]byte, error) {
	vector, err := c.records(vectorChunks(size), rid, rid+1, use)
	if err == nil && len(vector) == 0 {
		return nil, c.store.corrupt("%v: row %d is missing", c.part, rid)
	}
	return vector, err
}

// records returns those of some rows in one chunk, as far as it holds them.
func (c *cursor) records(chunks chunking, from, to uint32, use blockcache.Use) ([]byte, error) {
	data, err := c.get(uint64(from/chunks.rows), use)
	return chunks.slice(data, from, to), err
}
