package lsm

import (
	"bytes"
	"slices"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// indexWriter collects one local index. Its part holds the pages, each named by a
// key at or below its first and above all before it.
type indexWriter struct {
	index        *schema.Index
	builder      bitmapidx.Builder
	draft        *draft
	key, lastKey []byte
}

// add indexes the next row. Values are indexed by column.
func (w *indexWriter) add(t *schema.Table, values []types.Value) {
	w.key, _ = row.AppendIndexKey(w.key[:0], t, w.index, values)
	w.builder.Add(w.key)
}

// flush writes what the builder holds, which lies above all that was written before.
func (w *indexWriter) flush(ds *drafts, run RunID) (err error) {
	if w.draft == nil {
		if w.draft, err = ds.create(part{run, partIndex, uint32(w.index.ID)}); err != nil {
			return err
		}
	}
	var first bitmapidx.Page
	return w.builder.Finish(func(lastKey, page []byte) error {
		first.Reset(page)
		first.Next()
		name := first.Key()
		if len(w.draft.bundles) > 0 {
			name = name[:sharedLength(w.lastKey, name)+1]
		}
		w.lastKey = append(w.lastKey[:0], lastKey...)
		return w.draft.add(name, page)
	})
}

// AddIndex gives a run its part of a new index, durably. It reads only the indexed
// columns, and rewrites nothing. An index that outgrows a writer's memory is built
// in several passes, one for each range of its keys.
func (s *Store) AddIndex(r *Run, t *schema.Table, x *schema.Index) error {
	if s.config.ReadOnly {
		return errReadOnly
	}
	b := indexBuild{indexWriter: indexWriter{index: x}, run: r, table: t, drafts: drafts{store: s, salt: r.salt}}
	defer b.drafts.discard()
	err := b.write()
	if err == nil {
		_, err = b.drafts.ingest(b.draft.span())
	}
	return s.describe(err)
}

// indexBuild indexes a stored run.
type indexBuild struct {
	indexWriter
	run    *Run
	table  *schema.Table
	drafts drafts
}

func (b *indexBuild) write() error {
	cuts, err := b.firstPass()
	if err != nil {
		return err
	}
	if len(cuts) == 0 {
		return b.flush(&b.drafts, b.run.ID)
	}
	var span row.Span
	for _, span.High = range append(cuts, nil) {
		err := b.eachKey(func(key []byte) {
			if span.Contains(key) {
				b.builder.Add(key)
			} else {
				b.builder.Skip()
			}
		})
		if err == nil {
			err = b.flush(&b.drafts, b.run.ID)
		}
		if span.Low = span.High; err != nil {
			return err
		}
	}
	return nil
}

// samplesPerPass is about how many keys are sampled for the rows of one pass.
const samplesPerPass = 64

// firstPass leaves the whole index in the builder if it fits. Otherwise it returns
// the keys that cut it into ranges of about half as many rows as did fit.
func (b *indexBuild) firstPass() (cuts [][]byte, err error) {
	fitted, whole := 0, true
	err = b.eachKey(func(key []byte) {
		if whole = whole && b.builder.Memory() < b.run.store.writerLimit; whole {
			b.builder.Add(key)
			fitted++
		}
	})
	if whole || err != nil {
		return nil, err
	}
	b.builder = bitmapidx.Builder{}

	var samples [][]byte
	rid, stride := 0, max(1, fitted/2/samplesPerPass)
	err = b.eachKey(func(key []byte) {
		if rid++; rid%stride == 0 {
			samples = append(samples, append([]byte{}, key...))
		}
	})
	slices.SortFunc(samples, bytes.Compare)
	for chunk := range slices.Chunk(samples, max(1, fitted/2/stride)) {
		cuts = append(cuts, chunk[len(chunk)-1])
	}
	return slices.CompactFunc(cuts, bytes.Equal), err
}

// eachKey calls fn with the index key of each row in turn.
func (b *indexBuild) eachKey(fn func(key []byte)) error {
	reader := Reader{Transient: true}
	reader.Init(b.run, b.table)
	defer reader.Close()
	ids := make([]schema.ColumnID, len(b.index.Columns))
	for i, c := range b.index.Columns {
		ids[i] = c.Column
	}
	columns, values := make([]types.Column, len(ids)), make([]types.Value, len(b.table.Columns))
	for from := uint32(0); from < b.run.Rows; {
		to, err := reader.BatchEnd(from)
		if err != nil {
			return err
		}
		if err := reader.ReadRange(from, to, ids, columns); err != nil {
			return err
		}
		for j := range int(to - from) {
			for i, id := range ids {
				values[id] = columns[i].Value(j)
			}
			b.key, _ = row.AppendIndexKey(b.key[:0], b.table, b.index, values)
			fn(b.key)
		}
		from = to
	}
	return nil
}
