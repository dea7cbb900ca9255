package lsm

import "github.com/firndb/firn/internal/blockcache"

// A vector part holds one column's vectors end to end and uncompressed, so that
// a distance kernel can run over them where they lie. It is cut into chunks of
// the same number of rows, and a vector's place follows from its RID alone. A row
// without a vector leaves zeros, or nothing at the end of a chunk; a chunk
// without any is left out.
const vectorChunkSize = 32 << 10

// vectorPlace returns the chunk of a row's vector, and its offset there.
func vectorPlace(rid uint32, size int) (chunk uint64, offset int) {
	rows := uint32(max(1, vectorChunkSize/size))
	return uint64(rid / rows), int(rid%rows) * size
}

// vectorWriter writes a vector part.
type vectorWriter struct {
	draft *draft
	chunk uint64
	data  []byte
}

func (w *vectorWriter) add(rid uint32, vector []byte) error {
	chunk, offset := vectorPlace(rid, len(vector))
	if chunk != w.chunk {
		if err := w.flush(); err != nil {
			return err
		}
		w.chunk = chunk
	}
	w.data = append(append(w.data, make([]byte, offset-len(w.data))...), vector...)
	return nil
}

func (w *vectorWriter) flush() error {
	data := w.data
	if len(data) == 0 {
		return nil
	}
	w.data = w.data[:0]
	return w.draft.put(w.chunk, data)
}

// vector returns a row's vector from the part that c is aimed at.
func (c *cursor) vector(rid uint32, size int, use blockcache.Use) ([]byte, error) {
	chunk, offset := vectorPlace(rid, size)
	data, err := c.get(chunk, use)
	if err != nil {
		return nil, err
	}
	if len(data)-offset < size {
		return nil, c.store.corrupt("%v: chunk %d is too short", c.part, chunk)
	}
	return data[offset : offset+size], nil
}
