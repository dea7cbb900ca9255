package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// hotScan is a Scanner's place in the hot tier.
type hotScan struct {
	cursor mvcc.Cursor
	legs   []Match // Spans of one tree after another, which between them lead to every wanted row.
	only   [1]Match

	leg, span int    // How many of each are finished.
	index     *index // The current leg's, or nil for the rows.
	begun     bool   // The cursor has been positioned in the current span.
	done      bool
}

// hotStep is how many records a scan visits before it looks at its context again.
const hotStep = 16 * types.BatchRows

// treeOf returns the entries of an index or, without one, the rows.
func (t *Table) treeOf(x *schema.Index) *mvcc.Tree {
	if x != nil {
		return t.index(x.ID).entries
	}
	return t.storage.rows
}

// readHot resets b to the wanted rows among the next few records, and adds the
// key of each one's record to keys, unless that is nil.
func (s *Scanner) readHot(b *types.Batch, keys *types.Column, visits int) (err error) {
	h := &s.hot
	resetBatch(b, s.table.Def, s.Columns)
	if h.legs == nil {
		if h.legs, err = s.chooseLegs(); err != nil {
			return err
		}
	}
	defer h.cursor.Pause()
	for ; visits > 0 && s.advanceHot(); visits-- {
		before := b.Len
		if h.index == nil {
			err = s.takeRecord(b)
		} else {
			err = s.takeEntry(b)
		}
		if err != nil {
			return err
		}
		if b.Len == before {
			continue
		}
		s.st.Counts.HotRows++
		if keys != nil {
			keys.Append(types.BytesValue(h.cursor.Key()))
		}
		if batchIsFull(b) {
			break
		}
	}
	return h.cursor.Err()
}

// advanceHot moves to the next record. After the last, or an error, it is done.
func (s *Scanner) advanceHot() bool {
	h, c := &s.hot, &s.hot.cursor
	for h.leg < len(h.legs) {
		var ok bool
		switch leg := &h.legs[h.leg]; {
		case h.begun && s.Order == Backward:
			ok = c.Prev()
		case h.begun:
			ok = c.Next()
		case h.span == len(leg.Spans):
			h.leg, h.span = h.leg+1, 0
			continue
		default:
			ok = s.seekHot(leg)
		}
		if h.begun = ok; ok {
			return true
		}
		if h.span++; c.Err() != nil {
			break
		}
	}
	h.done = true
	return false
}

func (s *Scanner) seekHot(leg *Match) bool {
	h := &s.hot
	if h.index = nil; leg.Index != nil {
		h.index = s.table.index(leg.Index.ID)
	}
	if s.Order == Backward {
		span := leg.Spans[len(leg.Spans)-1-h.span]
		h.cursor.Init(s.st.View, s.table.treeOf(leg.Index), span)
		return h.cursor.SeekLT(span.High)
	}
	span := leg.Spans[h.span]
	h.cursor.Init(s.st.View, s.table.treeOf(leg.Index), span)
	return h.cursor.SeekGE(span.Low)
}

func (s *Scanner) takeRecord(b *types.Batch) error {
	c := &s.hot.cursor
	if c.Moved > s.set.moves || hasLargeValues(c.Payload) {
		c.Pause()
	}
	return s.takeVersion(b, c.Key(), &c.Version)
}

func (s *Scanner) takeVersion(b *types.Batch, key []byte, v *mvcc.Version) error {
	s.st.Counts.HotRecords++
	if ok, err := s.set.speaks(key, v); !ok || err != nil {
		return err
	}
	return s.take(b, key, found{payload: v.Payload, stamp: v.Stamp})
}

// takeEntry offers the row of a visible index entry. Demotion does not mark
// entries, so one whose row may be on the move has to ask the row.
func (s *Scanner) takeEntry(b *types.Batch) error {
	c, st, def := &s.hot.cursor, &s.st, s.table.Def
	st.Counts.IndexEntries++
	decoded := &st.decoded
	decoded.Values, decoded.Outline = slices.Grow(decoded.Values[:0], len(def.Columns))[:len(def.Columns)], nil
	key, err := s.hot.index.decodeEntry(def, c.Key(), c.Payload, decoded.Values)
	if err != nil {
		return err
	}
	if s.indexOnly {
		if c.Moved <= s.set.moves && !s.set.mayHaveCopy(key) {
			if err := row.DecodeKey(def, key, decoded.Values); err != nil {
				return err
			}
			return s.takeDecoded(b, key, found{})
		}
		st.Counts.VisibilityVisits++
	}

	f := &st.rows
	f.key = append(f.key[:0], key...)
	c.Pause()
	if err := f.hot.Get(st.View, s.table.storage.rows, f.key, &f.version); err != nil || !f.version.Live {
		return err
	}
	return s.takeVersion(b, f.key, &f.version)
}
