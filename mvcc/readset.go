package mvcc

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

// readSet is the keys and ranges that a serializable transaction has read,
// whether or not anything was there. Past maxReadSetBytes it joins neighbouring
// ranges, which can cause a needless retry but never a missed conflict.
type readSet struct {
	spans  []readSpan
	keys   []byte // Backs the spans' bounds.
	sorted bool   // The spans are in order and disjoint.
}

type readSpan struct {
	tree schema.ID
	row.Span
}

const (
	maxReadSetBytes = 4 << 20
	readSpanBytes   = 56
)

// TracksReads reports whether noting a read has any effect.
func (tx *Tx) TracksReads() bool { return tx.Isolation == Serializable && !tx.ReadOnly }

// NoteKey records that the transaction depends on one key.
func (tx *Tx) NoteKey(t *Tree, key []byte) {
	if tx.TracksReads() {
		s := &tx.reads
		start := len(s.keys)
		s.keys = append(append(s.keys, key...), 0)
		s.add(t.id, row.Span{Low: s.keys[start : len(s.keys)-1], High: s.keys[start:]})
	}
}

// NoteSpan records that the transaction depends on a range of keys.
func (tx *Tx) NoteSpan(t *Tree, span row.Span) {
	if tx.TracksReads() {
		tx.reads.add(t.id, tx.reads.copySpan(span))
	}
}

// HasRead reports whether a noted key or range holds key.
func (tx *Tx) HasRead(t *Tree, key []byte) bool { return tx.reads.contains(t.id, key) }

func (s *readSet) empty() bool { return len(s.spans) == 0 }

func (s *readSet) size() int { return len(s.keys) + len(s.spans)*readSpanBytes }

func (s *readSet) reset() {
	if s.size() > maxReadSetBytes/64 {
		*s = readSet{}
	}
	s.spans, s.keys = s.spans[:0], s.keys[:0]
}

func (s *readSet) copySpan(span row.Span) row.Span {
	start := len(s.keys)
	s.keys = append(append(s.keys, span.Low...), span.High...)
	copied := row.Span{Low: s.keys[start : start+len(span.Low)]}
	if len(span.High) > 0 {
		copied.High = s.keys[start+len(span.Low):]
	}
	return copied
}

func (s *readSet) add(tree schema.ID, span row.Span) {
	s.spans, s.sorted = append(s.spans, readSpan{tree, span}), false
	if s.size() > maxReadSetBytes {
		s.coarsen()
	}
}

// coarsen halves the set.
func (s *readSet) coarsen() {
	s.sort()
	spans := s.spans
	s.spans, s.keys = s.spans[:0], nil
	for i := 0; i < len(spans); i++ {
		span := spans[i]
		if i+1 < len(spans) && spans[i+1].tree == span.tree {
			i++
			span.High = spans[i].High
		}
		s.spans = append(s.spans, readSpan{span.tree, s.copySpan(span.Span)})
	}
}

func compareStarts(a, b readSpan) int {
	return cmp.Or(cmp.Compare(a.tree, b.tree), bytes.Compare(a.Low, b.Low))
}

func (s *readSet) sort() {
	slices.SortFunc(s.spans, compareStarts)
	joined := s.spans[:0]
	for _, span := range s.spans {
		n := len(joined) - 1
		switch {
		case n < 0 || joined[n].tree != span.tree || !joined[n].EndsAfter(span.Low):
			joined = append(joined, span)
		case span.High == nil || !joined[n].EndsAfter(span.High):
			joined[n].High = span.High
		}
	}
	s.spans, s.sorted = joined, true
}

func (s *readSet) contains(tree schema.ID, key []byte) bool {
	if !s.sorted {
		s.sort()
	}
	i, found := slices.BinarySearchFunc(s.spans, readSpan{tree, row.Span{Low: key}}, compareStarts)
	if !found {
		i--
	}
	return i >= 0 && s.spans[i].tree == tree && s.spans[i].EndsAfter(key)
}

func (s *readSet) touches(tree schema.ID) bool {
	return slices.ContainsFunc(s.spans, func(span readSpan) bool { return span.tree == tree })
}
