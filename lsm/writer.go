package lsm

import (
	"bytes"
	"math"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// maxInline is the longest value that a row block holds. A longer one would be
// fetched by every read of its neighbours.
const maxInline = 2 << 10

// Writer streams one run to disk. Beside a block and some buffers it holds the
// bounds, dictionaries and local indexes, which grow with the run: see Full. It serves
// one goroutine, and ends with Finish or Abort. After an error it has aborted itself.
type Writer struct {
	info  RunInfo
	table *schema.Table
	err   error

	drafts           drafts
	meta, rows, long *draft
	vectors          []*vectorWriter // By field. Nil until it has a vector.

	block        blockBuilder
	filter       filterBuilder
	layout       layoutBuilder
	dictionaries []*dictionaryBuilder // By field. They outlast their use by blocks.
	scattered    []bool               // By field: whether any value is elsewhere.
	bounds       []boundsBuilder      // The stamps' come first.
	indexes      []indexWriter

	values []types.Value // By field.
	buffer []byte
}

var errWriterDone = dberr.New(dberr.InternalError, "the run writer has finished or aborted")

// NewWriter starts a run of t's rows, with a local index for each of indexes.
// It passes over vector indexes: see [Store.BuildGraph].
func (s *Store) NewWriter(id RunID, t *schema.Table, indexes []*schema.Index) (*Writer, error) {
	if s.config.ReadOnly {
		return nil, errReadOnly
	}
	fields, salt := fieldsOf(t), s.newSalt()
	w := &Writer{
		info: RunInfo{ID: id, MinStamp: math.MaxUint64, salt: salt}, table: t, drafts: drafts{store: s, salt: salt},
		block: newBlockBuilder(fields), layout: layoutBuilder{fields: fields},
		vectors: make([]*vectorWriter, len(fields)), values: make([]types.Value, len(fields)),
		scattered: make([]bool, len(fields)), bounds: []boundsBuilder{{section: stampSection, class: types.ClassInt}},
	}
	for i := range fields {
		w.dictionaries = append(w.dictionaries, w.block.columns[fieldSection+i].dictionary)
	}
	for id := range schema.ColumnID(len(t.Columns)) {
		if typ := t.TypeOf(id); typ.Kind != types.Vector {
			w.bounds = append(w.bounds, boundsBuilder{section: fieldSection + columnField + int(id), typ: typ, class: typ.Class()})
		}
	}
	for _, x := range indexes {
		if x.HNSW == nil {
			w.indexes = append(w.indexes, indexWriter{index: x})
		}
	}
	var err error
	if w.meta, err = w.drafts.create(part{run: id, kind: partMeta}); err == nil {
		w.rows, err = w.drafts.create(part{run: id, kind: partRows})
	}
	if err != nil {
		return nil, w.fail(err)
	}
	return w, nil
}

// Add copies a row into the run. Keys must ascend, and the payload must be as
// package row encodes it. The row's RID is the number of rows before it.
func (w *Writer) Add(key []byte, stamp types.Stamp, payload []byte) error {
	if w.err != nil {
		return w.err
	}
	if err := w.add(key, stamp, payload); err != nil {
		return w.fail(err)
	}
	return nil
}

func (w *Writer) add(key []byte, stamp types.Stamp, payload []byte) error {
	info, b := &w.info, &w.block
	if info.Rows == 0 {
		info.MinKey = bytes.Clone(key)
	} else if bytes.Compare(key, info.MaxKey) <= 0 || info.Rows == math.MaxUint32 {
		return dberr.New(dberr.InternalError, "run %d: key %x cannot follow %x as row %d", info.ID, key, info.MaxKey, info.Rows)
	}
	b.input += len(key) + len(payload)
	width, err := w.split(payload)
	if err != nil {
		return err
	}
	b.keys.add(key)
	b.columns[stampSection].addInt(b.rows, int64(stamp))
	b.columns[widthSection].addInt(b.rows, int64(width))
	lastCoded, err := w.addFields()
	if err != nil {
		return err
	}
	if err := w.addToBoundsAndIndexes(key, stamp); err != nil {
		return err
	}
	info.MaxKey = append(info.MaxKey[:0], key...)
	info.MinStamp, info.MaxStamp = min(info.MinStamp, stamp), max(info.MaxStamp, stamp)
	info.Rows++
	if b.rows++; lastCoded || b.full() {
		return w.flushBlock()
	}
	return nil
}

// split decodes a payload into w.values, and returns how many fields it has.
func (w *Writer) split(payload []byte) (width int, err error) {
	ok := true
	for ; ok && len(payload) > 0 && width < len(w.values); width++ {
		w.values[width], payload, ok = row.CutField(payload, w.layout.fields[width].class)
	}
	if !ok || len(payload) > 0 {
		return 0, dberr.Corrupt("a row of table %s is malformed", w.table.Name)
	}
	clear(w.values[width:])
	for i := max(width, columnField); i < len(w.values); i++ {
		w.values[i] = w.table.Columns[i-columnField].Missing
	}
	return width, nil
}

// addFields adds w.values to the block, and reports whether they filled a dictionary.
func (w *Writer) addFields() (lastCoded bool, err error) {
	b := &w.block
	for i := range w.values {
		c, v, vectorSize := &b.columns[fieldSection+i], &w.values[i], w.layout.fields[i].vectorSize
		switch {
		case !v.Valid:
			c.nulls.set(b.rows)
		case !c.isBytes:
			c.addInt(b.rows, v.Int)
		case vectorSize > 0 && len(v.Bytes) == vectorSize, vectorSize == 0 && len(v.Bytes) > maxInline:
			c.addElsewhere(b.rows)
			if err := w.putElsewhere(i, v.Bytes); err != nil {
				return false, err
			}
		default:
			b.stringBytes += c.addBytes(b.rows, v.Bytes)
			lastCoded = lastCoded || c.dictionary.full()
		}
	}
	return lastCoded, nil
}

func (w *Writer) putElsewhere(field int, value []byte) (err error) {
	w.scattered[field] = true
	if f := &w.layout.fields[field]; f.vectorSize > 0 {
		if w.vectors[field] == nil {
			if w.vectors[field], err = newVectorWriter(&w.drafts, w.info.ID, field, f.vectorSize); err != nil {
				return err
			}
		}
		f.vectors++
		return w.vectors[field].add(w.info.Rows, value)
	}
	if w.long == nil {
		if w.long, err = w.drafts.create(part{run: w.info.ID, kind: partLong}); err != nil {
			return err
		}
	}
	return w.long.put(longItem(w.info.Rows, field), value)
}

func (w *Writer) addToBoundsAndIndexes(key []byte, stamp types.Stamp) error {
	values := w.values[columnField:]
	if err := row.DecodeKey(w.table, key, values); err != nil {
		return err
	}
	w.bounds[0].block.addRank(int64(stamp))
	for i := 1; i < len(w.bounds); i++ {
		b := &w.bounds[i]
		b.add(&w.values[b.section-fieldSection], w.values[outlineField].Valid)
	}
	for i := range w.indexes {
		w.indexes[i].add(w.table, values)
	}
	return nil
}

func (w *Writer) flushBlock() error {
	end := w.info.Rows
	start, number := end-uint32(w.block.rows), len(w.layout.starts)
	w.layout.addBlock(start, &w.block)
	w.filter.addBlock(&w.block.keys)
	for i := range w.bounds {
		w.bounds[i].endBlock()
	}
	w.buffer = w.block.finish(w.buffer[:0])
	if err := w.rows.put(uint64(number), w.buffer); err != nil {
		return err
	}
	for i := range w.layout.fields {
		c := &w.block.columns[fieldSection+i]
		if c.dictionary != nil && !w.scattered[i] && c.dictionary.entries.len() > 0 {
			w.layout.fields[i].codedRows = end
		}
		if c.dictionary.full() {
			c.dictionary.codes, c.dictionary = nil, nil
		}
	}
	w.info.Full = w.memory() >= w.drafts.store.writerLimit
	if end/filterRows == start/filterRows {
		return nil
	}
	return w.flushFilter()
}

// flushFilter ends the filter of the last block.
func (w *Writer) flushFilter() error {
	start := w.layout.starts[len(w.layout.starts)-1]
	w.buffer = w.filter.finish(w.buffer[:0])
	return w.meta.put(metaItem(metaFilter, int(start/filterRows)), w.buffer)
}

// Finish stores the run and its indexes, atomically and durably, in the place of
// any run with the same ID. A run has at least one row.
func (w *Writer) Finish() (*Run, error) {
	if w.err != nil {
		return nil, w.err
	}
	if err := w.finish(); err != nil {
		return nil, w.fail(err)
	}
	w.err = errWriterDone
	return w.drafts.store.Run(w.info), nil
}

func (w *Writer) finish() (err error) {
	if w.info.Rows == 0 {
		return dberr.New(dberr.InternalError, "run %d has no rows", w.info.ID)
	}
	if w.block.rows > 0 {
		if err := w.flushBlock(); err != nil {
			return err
		}
	}
	if err := w.finishMeta(); err != nil {
		return err
	}
	for _, v := range w.vectors {
		if v == nil {
			continue
		}
		if err := v.finish(w.meta); err != nil {
			return err
		}
	}
	for i := range w.indexes {
		if err := w.indexes[i].flush(&w.drafts, w.info.ID); err != nil {
			return err
		}
	}
	w.info.Bytes, err = w.drafts.ingest(runSpan(w.info.ID))
	return err
}

func (w *Writer) finishMeta() error {
	if len(w.filter.hashes) > 0 {
		if err := w.flushFilter(); err != nil {
			return err
		}
	}
	for i, d := range w.dictionaries {
		if d == nil || d.entries.len() == 0 {
			continue
		}
		w.buffer = d.append(w.buffer[:0])
		if err := w.meta.put(metaItem(metaDictionary, i), w.buffer); err != nil {
			return err
		}
	}
	err := w.meta.put(metaItem(metaLayout, 0), w.layout.append(w.buffer[:0], w.info.Rows))
	for i := 0; err == nil && i < len(w.bounds); i++ {
		w.buffer = w.bounds[i].finish(w.buffer[:0])
		err = w.meta.put(metaItem(metaBounds, w.bounds[i].section), w.buffer)
	}
	return err
}

// Abort removes what was written. After Finish it does nothing.
func (w *Writer) Abort() {
	if w.err == nil {
		_ = w.fail(errWriterDone)
	}
}

func (w *Writer) fail(err error) error {
	w.drafts.discard()
	w.err = w.drafts.store.describe(err)
	return w.err
}
