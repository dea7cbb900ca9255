package tiering

import (
	"sort"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/lsm"
)

func (m *Match) isLeaf() bool { return len(m.All) == 0 && len(m.Any) == 0 }

func (m *Match) parts() []Match {
	if len(m.All) > 0 {
		return m.All
	}
	return m.Any
}

// project adds the columns that testing a row takes.
func (m *Match) project(p *row.Projection) {
	if m.Index != nil {
		for _, c := range m.Index.Columns {
			p.Add(c.Column)
		}
	}
	for i, parts := 0, m.parts(); i < len(parts); i++ {
		parts[i].project(p)
	}
}

// noteMatch notes every range as read: no row comes to match, or ceases to,
// without a change in one of them.
func (s *Scanner) noteMatch(m *Match) {
	if !s.st.tx.TracksReads() {
		return
	}
	for _, span := range m.Spans {
		s.st.tx.NoteSpan(s.table.treeOf(m.Index), span)
	}
	for i, parts := 0, m.parts(); i < len(parts); i++ {
		s.noteMatch(&parts[i])
	}
}

// rids returns the matching rows of a run, dead or alive.
func (m *Match) rids(run *lsm.Run) (*roaring.Bitmap, error) {
	fetch := func(part *Match) (*roaring.Bitmap, error) { return part.rids(run) }
	switch {
	case len(m.All) > 0:
		return bitmapidx.All(m.All, fetch)
	case len(m.Any) > 0:
		return bitmapidx.Any(m.Any, fetch)
	case m.Index != nil:
		return run.Lookup(m.Index.ID, m.Spans)
	default:
		return ridsInSpans(run, m.Spans)
	}
}

// matchesHot reports whether the decoded row matches, and no earlier leg led to it.
func (s *Scanner) matchesHot(key []byte) bool {
	return spansContain(s.Spans, key) && s.matches(s.Match, key) && !s.matchesAny(s.hot.legs[:s.hot.leg], key)
}

func (s *Scanner) matches(m *Match, key []byte) bool {
	switch {
	case len(m.All) > 0:
		for i := range m.All {
			if !s.matches(&m.All[i], key) {
				return false
			}
		}
		return true
	case len(m.Any) > 0:
		return s.matchesAny(m.Any, key)
	case m.Index != nil:
		s.indexKey, _ = row.AppendIndexKey(s.indexKey[:0], s.table.Def, m.Index, s.st.decoded.Values)
		return spansContain(m.Spans, s.indexKey)
	default:
		return spansContain(m.Spans, key)
	}
}

func (s *Scanner) matchesAny(parts []Match, key []byte) bool {
	for i := range parts {
		if s.matches(&parts[i], key) {
			return true
		}
	}
	return false
}

// spanFrom returns the first of some sorted spans that ends after key, or nil.
func spanFrom(spans []row.Span, key []byte) *row.Span {
	if i := sort.Search(len(spans), func(i int) bool { return spans[i].EndsAfter(key) }); i < len(spans) {
		return &spans[i]
	}
	return nil
}

func spansContain(spans []row.Span, key []byte) bool {
	span := spanFrom(spans, key)
	return span != nil && span.Contains(key)
}

// Hot indexes have no bitmaps to intersect. So one part of each All leads to the
// rows, which are then tested: the part that a short race finds to be smallest.
var raceLengths = [...]int{16, 256, 4096}

// rowsPerEntry is how many rows can be read in order while one entry is followed.
const rowsPerEntry = 4

// chooseLegs decides which trees the hot side reads.
func (s *Scanner) chooseLegs() (legs []Match, err error) {
	own := &s.hot.only
	own[0] = Match{Index: s.Index, Spans: s.Spans}
	if s.Match == nil || s.Order != Unordered {
		return own[:], nil
	}
	whole := Match{All: []Match{*s.Match, own[0]}}
	for _, limit := range raceLengths {
		var cost int
		if legs, cost, err = s.cheapestLegs(&whole, limit); cost < limit || err != nil {
			break
		}
	}
	return legs, err
}

// cheapestLegs returns leaves of m that between them hold all its rows, and what
// it costs to read them, as far as that is below a limit.
func (s *Scanner) cheapestLegs(m *Match, limit int) (legs []Match, cost int, err error) {
	if m.isLeaf() {
		cost, err = s.costOf(m, limit)
		return []Match{*m}, cost, err
	}
	for i, parts := 0, m.parts(); i < len(parts); i++ {
		partLegs, partCost, err := s.cheapestLegs(&parts[i], limit)
		switch {
		case err != nil:
			return nil, 0, err
		case len(m.All) == 0:
			legs, cost, limit = append(legs, partLegs...), cost+partCost, limit-partCost
		case i == 0 || partCost < cost:
			legs, cost, limit = partLegs, partCost, partCost
		}
	}
	return legs, cost, nil
}

func (s *Scanner) costOf(leaf *Match, limit int) (int, error) {
	c, records, perUnit := &s.hot.cursor, 0, 1
	if leaf.Index == nil {
		perUnit = rowsPerEntry
	}
	for i := 0; i < len(leaf.Spans) && records < limit*perUnit; i++ {
		c.Init(s.st.View, s.table.treeOf(leaf.Index), leaf.Spans[i])
		for ok := c.SeekGE(leaf.Spans[i].Low); ok && records < limit*perUnit; ok = c.Next() {
			records++
		}
		if c.Pause(); c.Err() != nil {
			return 0, c.Err()
		}
	}
	return records / perUnit, nil
}
