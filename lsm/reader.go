package lsm

import (
	"slices"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Reader reads the rows of a run. It keeps the block that it last used, so rows
// near each other are cheap in either direction. It serves one goroutine, and
// allocates nothing once it is warm, also when it is used for another run.
//
// The zero Reader is ready for Init. Until Close, it holds its block in memory.
type Reader struct {
	// Transient keeps the blocks that the reader fetches out of the cache, and its
	// hits from counting as use. It lasts through Init and Close.
	Transient bool

	run    *Run
	table  *schema.Table
	layout *layout // Nil until it is needed.

	rows, long, filters cursor
	byKey               bool // Whether the block was found by a key, rather than in a scan.
	block               []byte
	start, end          uint32 // The block's RIDs; equal when there is none.
	epoch               uint64 // Counts blocks, so that what was parsed of an earlier one is not used.
	keys                keyList
	keysEpoch           uint64
	columns             []columnReader // By section.

	key      []byte
	wholeKey []byte
	values   []types.Value
	scratch  []int64
	keyPart  types.Column
	passes   []verdict
}

// columnReader is a reader's state for one column.
type columnReader struct {
	column
	epoch      uint64
	dictionary *dictionary
	vectors    *cursor

	tested   *Predicate
	verdicts []verdict // Its verdict on each entry of the dictionary; zero until needed.
}

// Init points r at a run of t's rows. The table may have gained columns since.
func (r *Reader) Init(run *Run, t *schema.Table) {
	if run != r.run {
		r.Close()
		r.rows.aim(run.store, part{run: run.ID, kind: partRows})
		r.long.aim(run.store, part{run: run.ID, kind: partLong})
		r.filters.aim(run.store, part{run: run.ID, kind: partMeta})
	}
	r.run, r.table = run, t
}

// Close lets go of the run. Init makes r usable again.
func (r *Reader) Close() {
	r.rows.close()
	r.long.close()
	r.filters.close()
	for i := range r.columns {
		c := &r.columns[i]
		if c.dictionary, c.tested = nil, nil; c.vectors != nil {
			c.vectors.close()
		}
	}
	r.run, r.table, r.layout, r.block, r.columns = nil, nil, nil, nil, r.columns[:0]
	r.start, r.end = 0, 0
}

// Forget drops the current row block, if there is one, from the cache. The reader
// can go on using it.
func (r *Reader) Forget() {
	if r.start != r.end {
		r.run.store.blocks.Forget(r.rows.key())
	}
}

func (r *Reader) use(byKey bool) blockcache.Use {
	switch {
	case r.Transient:
		return blockcache.Transient
	case byKey:
		return blockcache.Point
	default:
		return blockcache.Scan
	}
}

// BlocksRead returns how many row blocks r has ever fetched.
func (r *Reader) BlocksRead() int64 { return int64(r.epoch) }

func (r *Reader) loadLayout() (err error) {
	if r.layout != nil {
		return nil
	}
	if r.layout, err = r.run.loadLayout(); err != nil {
		return err
	}
	sections := fieldSection + len(r.layout.fields)
	r.columns = slices.Grow(r.columns, sections)[:sections]
	return nil
}

func (r *Reader) loadBlock(b int, byKey bool) (err error) {
	if r.start != r.end && r.start == r.layout.starts[b] {
		return nil
	}
	r.start, r.end, r.byKey = 0, 0, byKey
	r.epoch++
	if r.block, err = r.rows.get(uint64(b), r.use(byKey)); err != nil {
		return err
	}
	r.start, r.end = r.layout.starts[b], r.layout.starts[b+1]
	return nil
}

// moveTo loads the block of a row, and returns the row's position in it.
func (r *Reader) moveTo(rid uint32) (i int, err error) {
	if rid < r.start || rid >= r.end {
		if err := r.checkRID(rid); err != nil {
			return 0, err
		}
		if err := r.loadBlock(r.layout.blockOf(rid), false); err != nil {
			return 0, err
		}
	}
	return int(rid - r.start), nil
}

// checkRID also loads the layout.
func (r *Reader) checkRID(rid uint32) error {
	if rid >= r.run.Rows {
		return dberr.New(dberr.InternalError, "run %d has no row %d", r.run.ID, rid)
	}
	return r.loadLayout()
}

func (r *Reader) malformed() error {
	return r.run.store.corrupt("the block of run %d that starts at row %d is malformed", r.run.ID, r.start)
}

// parseKeys makes r.keys those of the current block.
func (r *Reader) parseKeys() error {
	if r.keysEpoch != r.epoch {
		data, ok := section(r.block, keySection)
		if in := codec.NewReader(data); !ok || !r.keys.parse(&in, int(r.end-r.start)) {
			return r.malformed()
		}
		r.keysEpoch = r.epoch
	}
	return nil
}

// column returns a section of the current block, other than the keys.
func (r *Reader) column(s int) (*columnReader, error) {
	c := &r.columns[s]
	if c.epoch == r.epoch {
		return c, nil
	}
	data, ok := section(r.block, s)
	if !ok || !c.parse(data, int(r.end-r.start), r.layout.classOf(s) == types.ClassBytes) {
		return nil, r.malformed()
	}
	if c.encoding == encodingCodes {
		if err := r.loadDictionary(s - fieldSection); err != nil {
			return nil, err
		}
	}
	c.epoch = r.epoch
	return c, nil
}

func (r *Reader) loadDictionary(field int) (err error) {
	if c := &r.columns[fieldSection+field]; c.dictionary == nil {
		c.dictionary, err = r.run.loadDictionary(r.layout, field)
	}
	return err
}

// Get is [Run.Find] that keeps the block for reading the row.
func (r *Reader) Get(key []byte) (rid uint32, found bool, err error) {
	if !r.run.spansKey(key) {
		return 0, false, nil
	}
	b, err := r.blockFor(key)
	if err != nil {
		return 0, false, err
	}
	streak := r.run.streak.Load()
	if streak < trustedStreak {
		f, err := r.filters.get(metaItem(metaFilter, int(r.layout.starts[b]/filterRows)), r.use(true))
		if err != nil {
			return 0, false, err
		}
		if !filter(f).mayContain(key) {
			r.run.noteOutcome(streak, false)
			return 0, false, nil
		}
	}
	rid, found, err = r.search(b, key)
	r.run.noteOutcome(streak, found)
	return rid, found, err
}

func (r *Reader) blockFor(key []byte) (int, error) {
	if err := r.loadLayout(); err != nil {
		return 0, err
	}
	b, ok := r.layout.blockFor(key)
	if !ok {
		return 0, r.run.store.corrupt("the block bounds of run %d are malformed", r.run.ID)
	}
	return b, nil
}

// search returns the first row from block b on with a key at or above key.
func (r *Reader) search(b int, key []byte) (rid uint32, found bool, err error) {
	if err := r.loadBlock(b, true); err != nil {
		return 0, false, err
	}
	if err := r.parseKeys(); err != nil {
		return 0, false, err
	}
	i, found, ok := r.keys.search(key)
	if !ok {
		return 0, false, r.malformed()
	}
	return r.start + uint32(i), found, nil
}

// Key returns a row's key, which is valid until the next call of Key.
func (r *Reader) Key(rid uint32) ([]byte, error) {
	i, err := r.moveTo(rid)
	if err == nil {
		err = r.parseKeys()
	}
	if err != nil {
		return nil, err
	}
	var ok bool
	if r.key, ok = r.keys.appendKey(r.key[:0], i); !ok {
		return nil, r.malformed()
	}
	return r.key, nil
}

// hasOneStamp reports whether every row has the stamp MinStamp. That overrides the
// blocks and their bounds: a bulk load writes those before it knows its stamp.
func (r *Run) hasOneStamp() bool { return r.MinStamp == r.MaxStamp }

// Stamp returns the stamp of the commit that wrote a row.
func (r *Reader) Stamp(rid uint32) (types.Stamp, error) {
	if r.run.hasOneStamp() {
		return r.run.MinStamp, nil
	}
	i, err := r.moveTo(rid)
	if err != nil {
		return 0, err
	}
	stamp, err := r.value(stampSection, i)
	return types.Stamp(stamp.Int), err
}

// AppendPayload appends a row's payload, byte for byte as it was added.
func (r *Reader) AppendPayload(dst []byte, rid uint32) ([]byte, error) {
	i, err := r.moveTo(rid)
	if err != nil {
		return nil, err
	}
	width, err := r.value(widthSection, i)
	if err != nil {
		return nil, err
	}
	if uint64(width.Int) > uint64(len(r.layout.fields)) {
		return nil, r.malformed()
	}
	for field := range int(width.Int) {
		v, err := r.value(fieldSection+field, i)
		if err != nil {
			return nil, err
		}
		dst = row.AppendField(dst, r.layout.fields[field].class, v)
	}
	return dst, nil
}

// value returns row i of a section of the current block. Its bytes are valid
// until the next call.
func (r *Reader) value(s, i int) (v types.Value, err error) {
	c, err := r.column(s)
	if err != nil || c.isNull(i) {
		return v, err
	}
	switch {
	case c.encoding == encodingNumbers:
		v.Int, v.Valid = c.numbers.at(i)
	case c.elsewhere.has(i):
		v.Bytes, err = r.fetch(s-fieldSection, r.start+uint32(i))
		v.Valid = true
	case c.encoding == encodingCodes:
		v.Bytes, v.Valid = c.dictionary.at(c.codes.at(i))
	default:
		v.Bytes, v.Valid = c.strings.at(i)
	}
	if !v.Valid {
		return v, r.malformed()
	}
	return v, err
}

// fetch returns a value that lies outside its row block.
func (r *Reader) fetch(field int, rid uint32) ([]byte, error) {
	size := r.layout.fields[field].vectorSize
	if size == 0 {
		return r.long.get(longItem(rid, field), r.use(r.byKey))
	}
	c := &r.columns[fieldSection+field]
	if c.vectors == nil {
		c.vectors = new(cursor)
	}
	c.vectors.aim(r.run.store, part{r.run.ID, partVectors, uint32(field)})
	return c.vectors.vector(rid, size, r.use(r.byKey))
}
