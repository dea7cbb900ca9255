package tiering

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/mvcc"
)

// Need says why the hot tier must drain.
type Need uint8

// The needs.
const (
	// Full means that it nears its size. Popular rows stay.
	Full Need = iota
	// Crowded means that this has not been enough. Popular rows go too, and may be pinned.
	Crowded
	// Scattered means that the trees under random inserts outgrow memory, so that each
	// insert would soon read and write a page. Half of one such table goes.
	Scattered
)

const (
	// A run is tiny below one part in this many of a full one.
	minRunShare = 8
	// maxContenders is how many of the largest tables are probed for the best range.
	maxContenders = 8
)

// Drain demotes the range with the best benefit for its cost, and reports whether there
// was any whose run would not be tiny.
func (s *Store) Drain(ctx context.Context, need Need) (moved bool, err error) {
	tables, least := s.contenders(need)
	var best keyRange
	probed := 0
	for _, t := range tables {
		_, err := t.ifFree(&t.upkeep.demotion, func() error {
			r, err := t.offerRange(ctx, need)
			if r.bytes >= float64(least) {
				if probed++; r.score > best.score {
					best = r
				}
			}
			return err
		})
		if err != nil {
			return false, err
		}
		if probed == maxContenders {
			break
		}
	}
	if t := best.table; t != nil {
		_, err = t.ifFree(&t.upkeep.demotion, func() error {
			rows, err := t.demote(ctx, best.Span, t.leaveRule(need != Crowded))
			if moved = rows > 0; err == nil {
				_, err = t.reclaim(ctx)
			}
			return err
		})
	}
	return moved, err
}

// contenders returns the tables that may be worth draining, largest first, and the least
// that a run must free.
func (s *Store) contenders(need Need) (tables []*storage, least int64) {
	var total int64
	sizes := map[*storage]int64{}
	for _, t := range s.storages() {
		if t.tier() != schema.TierHot && (need != Scattered || t.scatteredBytes() > 0) {
			tables, sizes[t] = append(tables, t), t.hotBytes()
			total += sizes[t]
		}
	}
	slices.SortStableFunc(tables, func(a, b *storage) int { return cmp.Compare(sizes[b], sizes[a]) })
	least = s.RunBytes / minRunShare
	if len(tables) > 0 && (need == Scattered || need == Crowded && total > 2*s.RunBytes) {
		least = min(least, sizes[tables[0]]/4) // The trouble may be many small tables.
	}
	return slices.DeleteFunc(tables, func(t *storage) bool { return sizes[t] < least }), least
}

// offerRange returns the table's best range, or an empty one.
func (t *storage) offerRange(ctx context.Context, need Need) (keyRange, error) {
	// While a reader holds the copies, more runs free nothing.
	if _, err := t.reclaim(ctx); err != nil || len(t.set.Load().unswept) > 0 || t.held.Load() > 0 {
		return keyRange{}, err
	}
	want := t.store.RunBytes * 3 / 2 // Rows take more in pages.
	half := t.hotBytes() / 2
	early := need == Scattered && half < want
	if early {
		want = half
	}
	r, err := t.bestRange(t.leaveRule(need != Crowded), want)
	if !early {
		r.High = nil // It ends when its run is full.
	}
	return r, err
}

// trees returns the rows and the indexes' entries.
func (t *storage) trees() []*mvcc.Tree {
	t.moves.Lock()
	defer t.moves.Unlock()
	trees := []*mvcc.Tree{t.rows}
	for _, x := range t.indexes {
		trees = append(trees, x.entries)
	}
	return trees
}

func (t *storage) hotBytes() (size int64) {
	for _, tree := range t.trees() {
		size += tree.Bytes()
	}
	return size
}

// growth tells a table that is being filled from one that was.
type growth struct {
	splits int64
	at     time.Time // When that count last rose.
}

const growingFor = 2 * time.Second

// scatteredBytes returns the size of the table's trees that take random inserts now.
func (t *storage) scatteredBytes() (size int64) {
	_, _ = t.ifFree(&t.upkeep.demotion, func() error {
		trees, splits := t.trees(), int64(0)
		for _, tree := range trees {
			splits += tree.Splits()
		}
		if splits != t.growth.splits {
			t.growth = growth{splits, t.store.World.Now()}
		}
		for _, tree := range trees {
			if t.store.World.Since(t.growth.at) < growingFor && tree.Pattern().Random {
				size += tree.Bytes()
			}
		}
		return nil
	})
	return size
}

// ScatteredBytes returns the size of the trees that take random inserts now, any page of
// which may be written next, and the size of their tables. It leaves out the tables that
// must stay hot.
func (s *Store) ScatteredBytes() (trees, tables int64) {
	for _, t := range s.storages() {
		if t.tier() == schema.TierHot {
			continue
		}
		if size := t.scatteredBytes(); size > 0 {
			trees, tables = trees+size, tables+t.hotBytes()
		}
	}
	return trees, tables
}
