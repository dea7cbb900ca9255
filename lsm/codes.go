package lsm

import (
	"slices"

	"github.com/firndb/firn/internal/ann"
)

// A codes part holds a record of package ann for each row of a vector part, in about a
// quarter of the space. A record bounds the row's distance to any query, under any
// metric. The quantizer is an item of the meta part, numbered by field.
const codeChunkSize = 32 << 10

func codeChunks(vectorSize int) chunking {
	return chunksOf(ann.Stride(vectorSize/floatSize), codeChunkSize)
}

// sampleRows returns how many vectors a quantizer learns its centre from.
func sampleRows(vectorSize int) int { return min(max(256<<10/vectorSize, 8), 256) }

// codeWriter writes a codes part. It holds the first vectors back, as the sample.
type codeWriter struct {
	chunkWriter
	dim       int
	quantizer *ann.Quantizer // Nil until the sample is complete.
	sample    []float32
	sampled   []uint32
}

func (w *codeWriter) add(rid uint32, vector []float32) error {
	if w.quantizer == nil {
		w.sample, w.sampled = append(w.sample, vector...), append(w.sampled, rid)
		if len(w.sampled) < sampleRows(floatSize*w.dim) {
			return nil
		}
		return w.endSample()
	}
	if err := w.seek(rid); err != nil {
		return err
	}
	w.data = w.quantizer.Append(w.data, vector)
	return nil
}

func (w *codeWriter) endSample() error {
	w.quantizer = ann.NewQuantizer(w.dim, false, w.sample)
	w.absent = w.quantizer.Append(nil, nil)
	for i, vector := range slices.Collect(slices.Chunk(w.sample, w.dim)) {
		if err := w.add(w.sampled[i], vector); err != nil {
			return err
		}
	}
	w.sample, w.sampled = nil, nil
	return nil
}

// finish ends the part, and puts the quantizer into the meta part.
func (w *codeWriter) finish(meta *draft) error {
	if w.quantizer == nil {
		if err := w.endSample(); err != nil {
			return err
		}
	}
	if err := w.flush(); err != nil {
		return err
	}
	return meta.put(metaItem(metaQuantizer, int(w.draft.id)), w.quantizer.Encode(nil))
}

func (r *Run) loadQuantizer(l *layout, field int) (*ann.Quantizer, error) {
	return loadMeta(r, &l.quantizers[field], metaItem(metaQuantizer, field), func(r *Run, data []byte) (*ann.Quantizer, int, error) {
		q, err := ann.ParseQuantizer(data)
		if err != nil || floatSize*q.Dim() != l.fields[field].vectorSize {
			return nil, 0, r.store.corrupt("a quantizer of run %d is malformed", r.ID)
		}
		return q, len(data), nil
	})
}
