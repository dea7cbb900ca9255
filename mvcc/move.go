package mvcc

import (
	"github.com/firndb/firn/btree"
	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// A move changes where a version is kept, and not what any view sees. So it
// belongs to no transaction, takes no row lock and writes no undo. Its caller
// works between [Manager.Enter] and [Manager.Leave], and logs it there.

// Mover edits records for moves, one at a time. The zero value is ready.
// Neighbouring keys of one tree are found without a descent.
type Mover struct {
	place
	tree *Tree
	leaf bufpool.Ref
}

// Open latches a key's place, until [Mover.Release].
func (v *Mover) Open(t *Tree, key []byte) error {
	if v.tree != t {
		v.tree, v.leaf = t, 0
	}
	return v.open(t, key, v.leaf)
}

// Release drops the latch.
func (v *Mover) Release() {
	v.leaf = v.spot.Leaf()
	v.spot.Release()
}

// Summary is what decides whether a record may leave the tree.
type Summary struct {
	Live       bool        // The newest version is not a deletion.
	Stamp      types.Stamp // Of that version, or zero while its transaction has it locked.
	HasHistory bool        // Views before it may need an older one.
	Mark       Mark
}

func (v version) summary() Summary {
	s := Summary{Live: !v.is(flagDeleted), HasHistory: v.older() != 0, Mark: v.mark()}
	if !v.writer.open() {
		s.Stamp = types.Stamp(v.writer)
	}
	return s
}

// Summary describes a stored record.
func (v *Mover) Summary() Summary { return v.summary() }

// Stamp is [Summary.Stamp].
func (v *Mover) Stamp() types.Stamp { return v.summary().Stamp }

// SetMark marks an unlocked record whose history nobody needs. Zero unmarks it.
func (v *Mover) SetMark(mark Mark) {
	next := version{writer: v.writer, link: uint64(mark)}
	if mark != 0 {
		next.flags = flagMarked
	}
	v.setVersion(next)
}

// Install stores a committed version without history, over whatever is there.
func (v *Mover) Install(stamp types.Stamp, moved Move, payload []byte) error {
	return v.store(header{version: version{writer: writer(stamp)}, moved: moved}, payload)
}

// Remove takes the record out of its tree.
func (v *Mover) Remove() error { return v.spot.Delete() }

// LogMove appends a record that [Manager.Replay] hands back.
func (m *Manager) LogMove(t *Tree, body []byte) { m.log.Append(startRecord(recordMove, t.id), body) }

// Admit waits until the log has room. It is called outside the gate.
func (m *Manager) Admit() error { return m.log.Admit() }

// Room fails if the hot tier's disk is full. Moves that take space ask first.
func (m *Manager) Room() error { return m.pool.Room() }

// SyncLog makes everything that has been logged durable.
func (m *Manager) SyncLog() error { return m.log.Sync(m.log.End()) }

// Keys calls fn with the tree's keys in a span, whoever can see them, until it
// returns false. It holds a leaf's latch meanwhile.
func (t *Tree) Keys(span row.Span, fn func(key []byte) bool) error {
	var c btree.Cursor
	c.Init(t.btree)
	defer c.Close()
	for ok := c.SeekGE(span.Low); ok && span.EndsAfter(c.Key()) && fn(c.Key()); {
		ok = c.Next()
	}
	return c.Err()
}

// Sample calls fn with the records from about some share of the way through the tree,
// and with the bytes of each that its leaf holds, until it returns false. It holds the
// leaf's latch meanwhile.
func (t *Tree) Sample(share float64, fn func(key []byte, s Summary, size int) bool) error {
	var c btree.Cursor
	c.Init(t.btree)
	defer c.Close()
	for ok := c.SeekFraction(share); ok; ok = c.Next() {
		h, err := parseHeader(c.Head())
		if err != nil || !fn(c.Key(), h.summary(), len(c.Key())+len(c.Head())) {
			return err
		}
	}
	return c.Err()
}

// HasSettled reports whether some record was committed at or before a stamp.
func (t *Tree) HasSettled(stamp types.Stamp) (bool, error) {
	var c btree.Cursor
	c.Init(t.btree)
	defer c.Close()
	for ok := c.First(); ok; ok = c.Next() {
		if h, err := parseHeader(c.Head()); err != nil || h.settled(stamp) {
			return err == nil, err
		}
	}
	return false, c.Err()
}

// Loader fills a new tree from the bottom up, with records that every view sees.
type Loader struct {
	tree    *Tree
	body    []byte        // The pending records, as they will be logged.
	entries []btree.Entry // Scratch space.
}

const loadBatchSize = 256 << 10

// NewLoader returns a Loader for an empty tree that nobody else uses yet.
func (t *Tree) NewLoader() *Loader { return &Loader{tree: t} }

// Add takes the next record, in key order.
func (l *Loader) Add(key, payload []byte) error {
	var head [maxHeaderSize]byte
	ancient := header{version: version{writer: 1}}.encode(&head)
	l.body = codec.AppendUint(codec.AppendBytes(l.body, key), len(ancient)+len(payload))
	l.body = append(append(l.body, ancient...), payload...)
	if len(l.body) < loadBatchSize {
		return nil
	}
	return l.Flush()
}

// Flush stores and logs the records added so far.
func (l *Loader) Flush() error {
	m := l.tree.m
	if err := m.log.Admit(); err != nil || len(l.body) == 0 {
		return err
	}
	r := codec.NewReader(l.body)
	l.entries, _ = parseLoad(l.entries[:0], &r)
	m.Enter()
	defer m.Leave()
	if err := l.tree.btree.Append(l.entries); err != nil {
		return err
	}
	m.log.Append(startRecord(recordLoad, l.tree.id), l.body)
	l.body = l.body[:0]
	return nil
}
