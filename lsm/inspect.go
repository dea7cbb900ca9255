package lsm

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// PartInfo describes one file of a run.
type PartInfo struct {
	Kind   string
	Index  schema.ID       // Of an index or a graph; otherwise zero.
	Column schema.ColumnID // Of vectors or their codes; otherwise negative.
	File   string
	Bytes  int64
}

var partNames = map[partKind]string{
	partMeta: "meta", partRows: "rows", partLong: "long", partVectors: "vectors", partIndex: "index", partCodes: "codes", partGraph: "graph",
}

// Parts lists the run's files. It reads nothing.
func (r *Run) Parts() (parts []PartInfo, _ error) {
	set := r.store.files.Load()
	if set == nil {
		return nil, errClosed
	}
	var own []part
	for p := range set.parts {
		if p.run == r.ID {
			own = append(own, p)
		}
	}
	slices.SortFunc(own, func(a, b part) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.id, b.id)) })
	for _, p := range own {
		info := PartInfo{Kind: partNames[p.kind], Column: -1, File: tableName(set.parts[p].number), Bytes: set.parts[p].size}
		if p.kind.ofIndex() {
			info.Index = schema.ID(p.id)
		} else if p.kind.chunked() {
			info.Column = schema.ColumnID(p.id - columnField)
		}
		parts = append(parts, info)
	}
	return parts, nil
}

// BlockInfo is what a run's layout says of a row block.
type BlockInfo struct {
	FirstRID, Rows uint32
	Input          int64  // The length of its keys and payloads, before encoding.
	Bound          []byte // A key at or below its first, and above all before it.
}

// Blocks lists the row blocks without reading them.
func (r *Run) Blocks() ([]BlockInfo, error) {
	l, err := r.loadLayout()
	if err != nil {
		return nil, err
	}
	blocks := make([]BlockInfo, l.blocks())
	for b := range blocks {
		bound, ok := l.bounds.appendKey(nil, b)
		if !ok {
			return nil, r.store.corrupt("the block bounds of run %d are malformed", r.ID)
		}
		blocks[b] = BlockInfo{FirstRID: l.starts[b], Rows: l.starts[b+1] - l.starts[b], Input: l.inputs.at(b), Bound: bound}
	}
	return blocks, nil
}

// Rank is [Run.Seek] that leaves the block cache alone. Unless exact it reads no block,
// and takes the key to lie in the middle of its own.
func (r *Run) Rank(key []byte, exact bool) (uint32, error) {
	if bytes.Compare(key, r.MinKey) <= 0 || !r.spansKey(key) {
		return r.Seek(key) // It reads nothing there.
	}
	reader := Reader{Transient: true}
	reader.Init(r, nil)
	defer reader.Close()
	b, err := reader.blockFor(key)
	if err != nil {
		return 0, err
	} else if !exact {
		return (reader.layout.starts[b] + reader.layout.starts[b+1]) / 2, nil
	}
	rid, _, err := reader.search(b, key)
	return rid, err
}

// ColumnInfo describes one column of one block.
type ColumnInfo struct {
	Column   schema.ColumnID // A declared one, or the key or the stamp.
	Encoding string
	Bytes    int // Before the block is compressed.
	Nulls    int
	// Min and Max are its bounds, or NULL without any. Those of bytes are sort keys, and
	// may be cut short.
	Min, Max types.Value
}

// DescribeBlock describes the keys, the stamps and the columns of the block that holds a row.
func (r *Reader) DescribeBlock(rid uint32) ([]ColumnInfo, error) {
	if _, err := r.moveTo(rid); err != nil {
		return nil, err
	}
	if err := r.parseKeys(); err != nil {
		return nil, err
	}
	data, _ := section(r.block, keySection)
	keys := ColumnInfo{Column: schema.KeyColumn, Bytes: len(data), Encoding: fmt.Sprintf("strings, %d-byte shared prefix", len(r.keys.prefix))}
	if r.keys.isInts {
		keys.Encoding = r.keys.ints.describe()
	}
	first, firstOK := r.keys.appendKey(nil, 0)
	last, lastOK := r.keys.appendKey(nil, r.keys.n-1)
	if !firstOK || !lastOK {
		return nil, r.malformed()
	}
	keys.Min, keys.Max = types.BytesValue(first), types.BytesValue(last)

	ids, columns := []schema.ColumnID{schema.StampColumn}, []ColumnInfo{keys}
	for id := range len(r.layout.fields) - columnField {
		ids = append(ids, schema.ColumnID(id))
	}
	for _, id := range ids {
		c, err := r.describeColumn(id)
		if err != nil {
			return nil, err
		}
		columns = append(columns, c)
	}
	return columns, nil
}

func (r *Reader) describeColumn(id schema.ColumnID) (info ColumnInfo, err error) {
	s, _ := r.layout.sectionOf(id)
	c, err := r.column(s)
	if err != nil {
		return info, err
	}
	data, _ := section(r.block, s)
	info = ColumnInfo{Column: id, Encoding: c.describe(), Bytes: len(data)}
	for i := range int(r.end - r.start) {
		if c.isNull(i) {
			info.Nulls++
		}
	}
	switch {
	case id == schema.StampColumn && r.run.hasOneStamp():
		info.Min, info.Max = types.IntValue(int64(r.run.MinStamp)), types.IntValue(int64(r.run.MaxStamp))
	case id >= 0 && (int(id) >= len(r.table.Columns) || r.table.Columns[id].Type.Kind == types.Vector):
	default:
		b, err := r.run.loadBounds(r.layout, s)
		if err != nil {
			return info, err
		}
		info.Min, info.Max = b.values(r.layout.blockOf(r.start), r.layout.classOf(s))
	}
	return info, nil
}

// values returns the ends of extent i.
func (b *bounds) values(i int, class types.Class) (low, high types.Value) {
	switch flags := b.flags.at(i); {
	case flags&hasValue == 0:
		return low, high
	case b.isBytes:
		lowKey, _ := b.keys.at(2 * i)
		highKey, _ := b.keys.at(2*i + 1)
		return types.BytesValue(lowKey), types.Value{Valid: flags&noHighKey == 0, Bytes: highKey}
	case class == types.ClassFloat:
		return types.FloatValue(floatOfRank(b.lows.at(i))), types.FloatValue(floatOfRank(b.highs.at(i)))
	default:
		return types.IntValue(b.lows.at(i)), types.IntValue(b.highs.at(i))
	}
}

func (c *column) describe() string {
	var text string
	switch {
	case c.encoding == encodingNull:
		return "all NULL"
	case c.encoding == encodingCodes:
		text = fmt.Sprintf("dictionary, %d bits", c.codes.width)
	case c.encoding == encodingStrings:
		text = "strings"
	case c.numbers.distinct > 0:
		text = fmt.Sprintf("table of %d, %d bits", c.numbers.distinct, c.numbers.values.width)
	default:
		text = c.numbers.values.describe()
	}
	if len(c.elsewhere) > 0 {
		text += "; values in another part"
	}
	return text
}

func (p *packed) describe() string {
	switch {
	case p.slope != 0:
		return fmt.Sprintf("linear, %d bits", p.width)
	case p.width == 0:
		return "constant"
	default:
		return fmt.Sprintf("frame of reference, %d bits", p.width)
	}
}

// RIDList is one entry of a local index.
type RIDList struct {
	Key  []byte // It lasts for the visit.
	Page int
	Form string
	RIDs *roaring.Bitmap
}

// RIDLists visits the entries of a local index in order, until visit returns false.
func (r *Run) RIDLists(index schema.ID, visit func(RIDList) bool) error {
	c := r.indexCursor(index)
	defer c.close()
	if err := c.loadDirectory(); err != nil {
		return err
	}
	rids := bitmapidx.NewUnion(r.Rows)
	for c.enterPage(0, blockcache.Scan); c.valid; c.next() {
		if !rids.Add(c.page.List()) {
			return c.malformedPage()
		}
		if !visit(RIDList{Key: c.page.Key(), Page: c.position, Form: c.page.List().Form(), RIDs: rids.Take()}) {
			break
		}
	}
	return c.err
}
