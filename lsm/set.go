package lsm

import (
	"bytes"
	"iter"
	"slices"
	"sort"

	"github.com/RoaringBitmap/roaring/v2"
)

// Set is an immutable picture of one table's runs and their dead lists. A key is
// live in at most one of them. The zero Set is empty.
type Set struct {
	runs  []*Run   // Ordered by least key.
	reach [][]byte // The greatest key in runs[:i+1].
	dead  []*DeadList
}

// Member is a run with the dead list that it has in some Set.
type Member struct {
	*Run
	Dead *DeadList
}

// Live returns how many of the run's rows are not dead.
func (m Member) Live() uint32 { return m.Rows - m.Dead.Len() }

// Len returns the number of runs.
func (s *Set) Len() int { return len(s.runs) }

// All yields the runs, ordered by least key.
func (s *Set) All() iter.Seq[Member] {
	return func(yield func(Member) bool) {
		for i := range s.runs {
			if !yield(s.At(i)) {
				return
			}
		}
	}
}

// At returns the run at a position in that order.
func (s *Set) At(i int) Member { return Member{s.runs[i], s.dead[i]} }

// Around yields the runs whose key range holds key.
func (s *Set) Around(key []byte) iter.Seq[Member] {
	return func(yield func(Member) bool) {
		i := sort.Search(len(s.runs), func(i int) bool { return bytes.Compare(s.runs[i].MinKey, key) > 0 })
		for i--; i >= 0 && bytes.Compare(s.reach[i], key) >= 0; i-- {
			if bytes.Compare(s.runs[i].MaxKey, key) >= 0 && !yield(s.At(i)) {
				return
			}
		}
	}
}

// MayHold reports, without I/O, whether some run's key range holds key.
func (s *Set) MayHold(key []byte) bool {
	for range s.Around(key) {
		return true
	}
	return false
}

// Member returns the run with the given ID.
func (s *Set) Member(id RunID) (Member, bool) {
	if i := s.position(id); i >= 0 {
		return s.At(i), true
	}
	return Member{}, false
}

func (s *Set) position(id RunID) int {
	return slices.IndexFunc(s.runs, func(r *Run) bool { return r.ID == id })
}

// WithDead returns the set with another dead list for one of its runs.
func (s *Set) WithDead(id RunID, dead *DeadList) Set {
	next := Set{runs: s.runs, reach: s.reach, dead: slices.Clone(s.dead)}
	next.dead[s.position(id)] = dead
	return next
}

// Replace returns the set without some runs and with others.
func (s *Set) Replace(removed []RunID, added []Member) Set {
	members := slices.DeleteFunc(slices.Collect(s.All()), func(m Member) bool { return slices.Contains(removed, m.ID) })
	members = append(members, added...)
	slices.SortStableFunc(members, func(a, b Member) int { return bytes.Compare(a.MinKey, b.MinKey) })

	var next Set
	var reach []byte
	for _, m := range members {
		if bytes.Compare(m.MaxKey, reach) > 0 {
			reach = m.MaxKey
		}
		next.runs, next.reach, next.dead = append(next.runs, m.Run), append(next.reach, reach), append(next.dead, m.Dead)
	}
	return next
}

// DeadList is the RIDs of a run whose rows have been pulled up or discarded. It
// is immutable.
type DeadList struct {
	bitmap *roaring.Bitmap
	recent []uint32 // Not in the bitmap yet, so that one death need not copy it.
}

const maxRecentDeaths = 64

// NewDeadList takes ownership of a bitmap.
func NewDeadList(rids *roaring.Bitmap) *DeadList { return &DeadList{bitmap: rids} }

// Len returns the number of dead rows.
func (d *DeadList) Len() uint32 { return uint32(d.bitmap.GetCardinality()) + uint32(len(d.recent)) }

// Contains reports whether a row is dead.
func (d *DeadList) Contains(rid uint32) bool {
	return d.bitmap.Contains(rid) || slices.Contains(d.recent, rid)
}

// With returns the list with one more RID, which was live.
func (d *DeadList) With(rid uint32) *DeadList {
	next := &DeadList{bitmap: d.bitmap, recent: append(slices.Clip(d.recent), rid)}
	if len(next.recent) == maxRecentDeaths {
		return NewDeadList(next.Bitmap())
	}
	return next
}

// Union returns the list with the RIDs of another.
func (d *DeadList) Union(other *DeadList) *DeadList {
	if other.Len() == 0 {
		return d
	}
	rids := other.Bitmap()
	rids.Or(d.bitmap)
	rids.AddMany(d.recent)
	return NewDeadList(rids)
}

// Bitmap returns a copy of the RIDs.
func (d *DeadList) Bitmap() *roaring.Bitmap {
	rids := d.bitmap.Clone()
	rids.AddMany(d.recent)
	return rids
}

// RemoveFrom takes the dead RIDs out of rids.
func (d *DeadList) RemoveFrom(rids *roaring.Bitmap) {
	rids.AndNot(d.bitmap)
	for _, rid := range d.recent {
		rids.Remove(rid)
	}
}
