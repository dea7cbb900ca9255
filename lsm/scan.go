package lsm

import (
	"math"
	"math/bits"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// batchInput is how many bytes of rows a batch aims to stay under.
const batchInput = 1 << 20

// BatchEnd returns a good end for the batch that starts at from: the end of a
// block, after at most [types.BatchRows] rows and about 1 MB. From Rows on, it
// returns Rows.
func (r *Reader) BatchEnd(from uint32) (uint32, error) {
	if from >= r.run.Rows {
		return r.run.Rows, nil
	}
	if err := r.loadLayout(); err != nil {
		return 0, err
	}
	l := r.layout
	b := l.blockOf(from)
	input := l.inputs.at(b)
	for b++; b+1 < len(l.starts) && l.starts[b+1]-from <= types.BatchRows; b++ {
		if input += l.inputs.at(b); input > batchInput {
			break
		}
	}
	return l.starts[b], nil
}

// ReadRange is [Reader.Read] for the rows from one RID up to another.
func (r *Reader) ReadRange(from, to uint32, columns []schema.ColumnID, out []types.Column) error {
	if err := r.startBatch(int(max(from, to)-from), to-1, columns, out); err != nil || len(columns) == 0 {
		return err
	}
	for rid := from; rid < to; rid = r.end {
		first, err := r.moveTo(rid)
		if err != nil {
			return err
		}
		s := selection{n: int(min(to, r.end) - rid), first: first}
		if err := r.decode(&s, placement{int(rid - from), int(to - from)}, columns, out); err != nil {
			return err
		}
	}
	return nil
}

// Read resets out[i] to the values of columns[i] for up to [types.BatchRows] rows
// in ascending order. A column is a declared one, or the key, stamp or outline;
// one that the run lacks reads as its Missing value. Text may come as codes into a
// dictionary of distinct entries, not all of which need occur. Out shares no memory
// with r.
func (r *Reader) Read(rids []uint32, columns []schema.ColumnID, out []types.Column) error {
	if len(rids) == 0 {
		return r.ReadRange(0, 0, columns, out)
	}
	if err := r.startBatch(len(rids), rids[len(rids)-1], columns, out); err != nil || len(columns) == 0 {
		return err
	}
	for done := 0; done < len(rids); {
		if _, err := r.moveTo(rids[done]); err != nil {
			return err
		}
		n, _ := slices.BinarySearch(rids[done:], r.end)
		s := r.selectRIDs(rids[done:][:n])
		if err := r.decode(&s, placement{done, len(rids)}, columns, out); err != nil {
			return err
		}
		done += n
	}
	return nil
}

// placement says where the rows selected from one block lie in their batch.
type placement struct{ at, total int }

// selectRIDs selects some ascending rows, which all lie in the current block.
func (r *Reader) selectRIDs(rids []uint32) selection {
	n := len(rids)
	s := selection{n: n, first: int(rids[0] - r.start)}
	if int(rids[n-1]-rids[0]) != n-1 {
		s.rids, s.base = rids, r.start
	}
	return s
}

func (r *Run) mismatch(t *schema.Table) error {
	return r.store.corrupt("run %d does not match the columns of table %s", r.ID, t.Name)
}

// startBatch resets the columns for n rows up to RID last. Numbers and codes get
// their full length at once; other bytes are appended.
func (r *Reader) startBatch(n int, last uint32, columns []schema.ColumnID, out []types.Column) error {
	for i, id := range columns {
		out[i].Reset(r.table.TypeOf(id).Class())
	}
	if n == 0 {
		return nil
	}
	if err := r.checkRID(last); err != nil {
		return err
	}
	for i, id := range columns {
		o := &out[i]
		s, stored := r.layout.sectionOf(id)
		field := s - fieldSection
		switch {
		case stored && r.layout.classOf(s) != o.Class:
			return r.run.mismatch(r.table)
		case o.Class == types.ClassInt:
			o.Ints = resize(o.Ints, n)
		case o.Class == types.ClassFloat:
			o.Floats = resize(o.Floats, n)
		case !stored && id >= 0 && r.table.Columns[id].Missing.Valid:
			appendEntry(o, r.table.Columns[id].Missing.Bytes)
			o.Codes = resize(o.Codes, n)
		case stored && last < r.layout.fields[field].codedRows:
			if err := r.loadDictionary(field); err != nil {
				return err
			}
			// For a few rows, copying their values is cheaper than copying all.
			if d := r.columns[s].dictionary; d.len() <= 2*n {
				o.Data, o.Offsets = append(o.Data, d.data...), append(o.Offsets[:0], d.offsets...)
				o.Codes = resize(o.Codes, n)
			}
		}
	}
	return nil
}

// resize returns s with length n and any contents.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// decode adds the selected rows of the current block to each column.
func (r *Reader) decode(s *selection, to placement, columns []schema.ColumnID, out []types.Column) (err error) {
	for i, id := range columns {
		switch {
		case id == schema.KeyColumn:
			err = r.decodeKeys(s, &out[i])
		case row.InKey(r.table, id):
			err = r.decodeKeyPart(s, to, id, &out[i])
		default:
			err = r.decodeColumn(s, to, id, &out[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) decodeKeys(s *selection, o *types.Column) error {
	if err := r.parseKeys(); err != nil {
		return err
	}
	for j := range s.n {
		var ok bool
		if o.Data, ok = r.keys.appendKey(o.Data, s.row(j)); !ok {
			return r.malformed()
		}
		o.Offsets = append(o.Offsets, uint32(len(o.Data)))
	}
	return nil
}

// decodeKeyPart decodes a column that only the key holds.
func (r *Reader) decodeKeyPart(s *selection, to placement, id schema.ColumnID, o *types.Column) error {
	if err := r.parseKeys(); err != nil {
		return err
	}
	if len(r.table.PrimaryKey) == 1 {
		if o.Class == types.ClassBytes {
			return r.decodeKeys(s, o)
		}
		if r.keys.isInts {
			unpack(o.Ints[to.at:][:s.n], &r.keys.ints, s)
			return nil
		}
	}
	r.values = resize(r.values, len(r.table.Columns))
	for j := range s.n {
		var ok bool
		r.wholeKey, ok = r.keys.appendKey(r.wholeKey[:0], s.row(j))
		if !ok || row.DecodeKey(r.table, r.wholeKey, r.values) != nil {
			return r.malformed()
		}
		if o.Class == types.ClassInt {
			o.Ints[to.at+j] = r.values[id].Int
		} else {
			appendEntry(o, r.values[id].Bytes)
		}
	}
	return nil
}

func appendEntry(o *types.Column, entry []byte) {
	o.Data = append(o.Data, entry...)
	o.Offsets = append(o.Offsets, uint32(len(o.Data)))
}

func (r *Reader) decodeColumn(s *selection, to placement, id schema.ColumnID, o *types.Column) error {
	section, stored := r.layout.sectionOf(id)
	switch {
	case !stored:
		decodeConstant(r.table.Columns[id].Missing, s, to, o)
		return nil
	case id == schema.StampColumn && r.run.hasOneStamp():
		decodeConstant(types.IntValue(int64(r.run.MinStamp)), s, to, o)
		return nil
	}
	c, err := r.column(section)
	if err != nil {
		return err
	}
	ok := true
	switch {
	case c.encoding == encodingNull:
		decodeAllNull(s, to, o)
	case o.Class == types.ClassInt:
		ok = c.numbers.unpack(o.Ints[to.at:][:s.n], s)
	case o.Class == types.ClassFloat:
		r.scratch = resize(r.scratch, s.n)
		ok = c.numbers.unpack(r.scratch, s)
		for j, v := range r.scratch {
			o.Floats[to.at+j] = math.Float64frombits(uint64(v))
		}
	case len(o.Codes) > 0:
		ok = c.encoding == encodingCodes && decodeCodes(o.Codes[to.at:][:s.n], c, s)
	case c.encoding == encodingStrings && len(c.elsewhere) == 0 && s.rids == nil:
		ok = r.decodeStrings(&c.strings, s, o)
	default:
		err = r.decodeEach(section, s, o)
	}
	if !ok {
		return r.malformed()
	}
	decodeNulls(c.nulls, s, to, o)
	return err
}

func decodeCodes(dst []uint16, c *columnReader, s *selection) bool {
	unpack(dst, &c.codes, s)
	last, signs := c.dictionary.len()-1, 0
	for _, code := range dst {
		signs |= last - int(code)
	}
	return signs >= 0
}

// decodeStrings copies neighbouring strings in one piece.
func (r *Reader) decodeStrings(list *stringList, s *selection, o *types.Column) bool {
	r.scratch = resize(r.scratch, s.n+1)
	unpack(r.scratch, &list.offsets, s)
	start, end := r.scratch[0], r.scratch[s.n]
	if start < 0 || end > int64(len(list.data)) || !slices.IsSorted(r.scratch) {
		return false
	}
	shift := int64(len(o.Data)) - start
	for _, offset := range r.scratch[1:] {
		o.Offsets = append(o.Offsets, uint32(offset+shift))
	}
	o.Data = append(o.Data, list.data[start:end]...)
	return true
}

// maxColumnBytes leaves a column's 32-bit offsets room for blocks of short values.
const maxColumnBytes = math.MaxInt32

func (r *Reader) decodeEach(section int, s *selection, o *types.Column) error {
	for j := range s.n {
		v, err := r.value(section, s.row(j))
		if err != nil {
			return err
		}
		if len(v.Bytes) > maxColumnBytes-len(o.Data) {
			return dberr.New(dberr.ProgramLimitExceeded, "a batch of rows holds more than 2 GiB in one column")
		}
		appendEntry(o, v.Bytes)
	}
	return nil
}

// decodeNulls marks the selected rows that are NULL, and zeroes their fillers.
func decodeNulls(nulls bitmap, s *selection, to placement, o *types.Column) {
	if len(nulls) == 0 {
		return
	}
	if s.rids != nil {
		for j := range s.n {
			if nulls.has(s.row(j)) {
				setNull(o, to.at+j, to.total)
			}
		}
		return
	}
	for i, b := range nulls[s.first/8 : bitmapSize(s.first+s.n)] {
		for ; b != 0; b &= b - 1 {
			if j := 8*i + bits.TrailingZeros8(b) - s.first%8; j >= 0 && j < s.n {
				setNull(o, to.at+j, to.total)
			}
		}
	}
}

// decodeConstant gives each row the same value. Bytes are the column's one entry.
func decodeConstant(v types.Value, s *selection, to placement, o *types.Column) {
	switch {
	case !v.Valid:
		decodeAllNull(s, to, o)
	case o.Class == types.ClassInt:
		fill(o.Ints[to.at:][:s.n], v.Int)
	case o.Class == types.ClassFloat:
		fill(o.Floats[to.at:][:s.n], v.Float())
	default:
		clear(o.Codes[to.at:][:s.n])
	}
}

func fill[T any](s []T, v T) {
	for i := range s {
		s[i] = v
	}
}

func decodeAllNull(s *selection, to placement, o *types.Column) {
	for j := range s.n {
		setNull(o, to.at+j, to.total)
		if o.Class == types.ClassBytes && len(o.Codes) == 0 {
			appendEntry(o, nil)
		}
	}
}

func setNull(o *types.Column, i, total int) {
	if len(o.Nulls) == 0 {
		o.Nulls = resize(o.Nulls, total)
		clear(o.Nulls)
	}
	o.Nulls[i] = true
	switch {
	case o.Class == types.ClassInt:
		o.Ints[i] = 0
	case o.Class == types.ClassFloat:
		o.Floats[i] = 0
	case len(o.Codes) > 0:
		o.Codes[i] = 0
	}
}
