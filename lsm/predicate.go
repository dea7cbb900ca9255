package lsm

import (
	"bytes"
	"math"
	"sort"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Range is the values between two of a column's type. A NULL bound is no bound.
type Range struct {
	Low, High               types.Value
	ExcludeLow, ExcludeHigh bool
}

// Predicate is a set of one column's values, in a form that is quick to test.
type Predicate struct {
	Column schema.ColumnID

	typ     types.Type
	class   types.Class
	null    bool
	ranks   []rankRange // Where the column holds numbers.
	strings []Range     // Where it holds bytes. The bounds are sort keys.
}

// rankRange includes both its ends. An integer is its own rank.
type rankRange struct{ low, high int64 }

// floatRank orders the bits of floats as SQL orders their values: the zeros are
// equal, and so are all NaNs, which lie above infinity.
func floatRank(bits int64) int64 {
	const infinity = 0x7ff << 52
	switch size := bits & math.MaxInt64; {
	case size > infinity:
		return math.MaxInt64
	case bits < 0:
		return -size
	default:
		return size
	}
}

// NewPredicate returns the values in some ranges, which are sorted and disjoint,
// and NULL if null is set. It borrows the bytes of the bounds.
func NewPredicate(t *schema.Table, id schema.ColumnID, ranges []Range, null bool) Predicate {
	typ := t.TypeOf(id)
	p := Predicate{Column: id, typ: typ, class: typ.Class(), null: null}
	for _, r := range ranges {
		if p.class == types.ClassBytes {
			r.Low.Bytes, r.High.Bytes = typ.SortKey(r.Low.Bytes), typ.SortKey(r.High.Bytes)
			p.strings = append(p.strings, r)
		} else if ranks, ok := p.ranksIn(r); ok {
			p.ranks = append(p.ranks, ranks)
		}
	}
	return p
}

func (p *Predicate) ranksIn(r Range) (ranks rankRange, ok bool) {
	ranks = rankRange{math.MinInt64, math.MaxInt64}
	if r.Low.Valid {
		if ranks.low = p.rank(r.Low.Int); r.ExcludeLow {
			if ranks.low == math.MaxInt64 {
				return ranks, false
			}
			ranks.low++
		}
	}
	if r.High.Valid {
		if ranks.high = p.rank(r.High.Int); r.ExcludeHigh {
			if ranks.high == math.MinInt64 {
				return ranks, false
			}
			ranks.high--
		}
	}
	return ranks, ranks.low <= ranks.high
}

func (p *Predicate) rank(number int64) int64 {
	if p.class == types.ClassFloat {
		return floatRank(number)
	}
	return number
}

// Holds reports whether v is in the set.
func (p *Predicate) Holds(v types.Value) bool {
	switch {
	case !v.Valid:
		return p.null
	case p.class != types.ClassBytes:
		return p.holdsRank(p.rank(v.Int))
	default:
		key := p.typ.SortKey(v.Bytes)
		r := p.stringsFrom(key)
		return r != nil && r.startsBy(key)
	}
}

// ComparesBytes reports whether p needs more of a string than that it is not NULL.
func (p *Predicate) ComparesBytes() bool {
	return len(p.strings) > 0 && (p.strings[0].Low.Valid || p.strings[0].High.Valid)
}

func (p *Predicate) holdsRank(rank int64) bool {
	r := p.ranksFrom(rank)
	return r != nil && r.low <= rank
}

// ranksFrom returns the first range that does not end below a rank, or nil.
func (p *Predicate) ranksFrom(rank int64) *rankRange {
	if i := sort.Search(len(p.ranks), func(i int) bool { return p.ranks[i].high >= rank }); i < len(p.ranks) {
		return &p.ranks[i]
	}
	return nil
}

// stringsFrom returns the first range that does not end below a sort key, or nil.
func (p *Predicate) stringsFrom(key []byte) *Range {
	if i := sort.Search(len(p.strings), func(i int) bool { return p.strings[i].reaches(key) }); i < len(p.strings) {
		return &p.strings[i]
	}
	return nil
}

func (r *Range) startsBy(key []byte) bool {
	order := bytes.Compare(r.Low.Bytes, key)
	return !r.Low.Valid || order < 0 || order == 0 && !r.ExcludeLow
}

func (r *Range) reaches(key []byte) bool {
	order := bytes.Compare(r.High.Bytes, key)
	return !r.High.Valid || order > 0 || order == 0 && !r.ExcludeHigh
}

// verdict says which of some rows may pass a predicate, and which may fail it.
type verdict uint8

const (
	mayPass verdict = 1 << iota
	mayFail

	undecided = mayPass | mayFail
)

func verdictOf(holds bool) verdict {
	if holds {
		return mayPass
	}
	return mayFail
}

// judge returns what an extent tells of its rows.
func (p *Predicate) judge(e *extent) (v verdict) {
	if e.flags&hasLarge != 0 {
		return undecided
	}
	if e.flags&hasNull != 0 {
		v = verdictOf(p.null)
	}
	if e.flags&hasValue == 0 {
		return v
	}
	var meets, covers bool
	if p.class != types.ClassBytes {
		if r := p.ranksFrom(e.low); r != nil {
			meets, covers = r.low <= e.high, r.low <= e.low && e.high <= r.high
		}
	} else if r := p.stringsFrom(e.lowKey); r != nil {
		open := e.flags&noHighKey != 0
		meets = open || r.startsBy(e.highKey)
		covers = r.startsBy(e.lowKey) && (!r.High.Valid || !open && r.reaches(e.highKey))
	}
	if meets && !covers {
		return undecided
	}
	return v | verdictOf(meets)
}
