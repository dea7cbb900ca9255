package engine

import (
	"cmp"
	"hash/maphash"
	"iter"
	"maps"
	"slices"
	"sync"
)

// tableSet is the tables of a catalog. It is immutable, and shares with the set before it
// all but the shards that changed, so a change of schema costs little however many there are.
type tableSet struct {
	byName  shards
	byIndex shards // The names of primary keys too.

	sorting sync.Once
	sorted  []*Table
}

// shards is a map from names to tables, in pieces.
type shards [128]map[string]*Table

var shardSeed = maphash.MakeSeed()

func (s *shards) of(name string) *map[string]*Table {
	return &s[maphash.String(shardSeed, name)%uint64(len(s))]
}

func (s *tableSet) get(name string) *Table { return (*s.byName.of(name))[name] }

// withIndex returns the table that has an index or a primary key of that name, or nil.
func (s *tableSet) withIndex(name string) *Table { return (*s.byIndex.of(name))[name] }

// all returns the tables by name. The caller must not change the result.
func (s *tableSet) all() []*Table {
	s.sorting.Do(func() {
		for _, shard := range s.byName {
			s.sorted = slices.AppendSeq(s.sorted, maps.Values(shard))
		}
		slices.SortFunc(s.sorted, func(a, b *Table) int { return cmp.Compare(a.Def.Name, b.Def.Name) })
	})
	return slices.Clip(s.sorted)
}

// with returns the tables after some edits.
func (s *tableSet) with(edits []edit) *tableSet {
	if len(edits) == 0 {
		return s
	}
	next := &tableSet{byName: s.byName, byIndex: s.byIndex}
	copied := map[*map[string]*Table]bool{}
	own := func(shard *map[string]*Table) map[string]*Table {
		if !copied[shard] {
			shared := *shard
			*shard, copied[shard] = make(map[string]*Table, len(shared)+1), true
			maps.Copy(*shard, shared)
		}
		return *shard
	}
	for _, change := range edits {
		if old := next.get(change.name); old != nil {
			delete(own(next.byName.of(change.name)), change.name)
			for name := range indexNames(old) {
				if next.withIndex(name) == old { // Or a rename has taken it along.
					delete(own(next.byIndex.of(name)), name)
				}
			}
		}
		if t := change.after; t != nil {
			own(next.byName.of(change.name))[change.name] = t
			for name := range indexNames(t) {
				own(next.byIndex.of(name))[name] = t
			}
		}
	}
	return next
}

func indexNames(t *Table) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, x := range t.Def.Indexes {
			if !yield(x.Name) {
				return
			}
		}
		if t.Def.KeyName != "" {
			yield(t.Def.KeyName)
		}
	}
}
