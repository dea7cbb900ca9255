package tiering

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// historyState is what a storage knows of the past.
type historyState struct {
	// Of past versions:
	since    atomic.Uint64 // The commit that began the history; zero before it.
	unneeded atomic.Uint64 // No reader can still want a version that ended up to here.
	nextLook time.Time     // For expired hot versions. Guarded by the demotion mutex.

	// Of chunks: the past versions that may name them.
	keeper atomic.Pointer[storage]
}

// keeps reports whether a past version may have a value discarded at a stamp.
func (h *historyState) keeps(discarded types.Stamp) bool {
	keeper := h.keeper.Load()
	return keeper != nil && uint64(discarded) > keeper.history.unneeded.Load()
}

// BeginHistory notes the commit that gave the table its history, unless it is known.
func (t *Table) BeginHistory(stamp types.Stamp) {
	if t.past != nil {
		t.past.storage.history.since.CompareAndSwap(0, uint64(stamp))
	}
}

// HistoryBegan returns that commit, or zero if there has been none.
func (t *Table) HistoryBegan() types.Stamp {
	if t.past == nil {
		return 0
	}
	return types.Stamp(t.past.storage.history.since.Load())
}

// Oldest returns the earliest stamp for which a table with history has every version.
// It only grows, so a reader asks after it has taken its cold sets.
func (t *Table) Oldest() types.Stamp {
	s := t.past.storage
	since := t.HistoryBegan()
	if since == 0 {
		since = types.StampAt(s.store.Hot.Now())
	}
	return max(since, s.set.Load().expired, t.cutoff())
}

// cutoff returns the stamp up to which the versions that ended have expired.
func (t *Table) cutoff() types.Stamp {
	if t.Def.History == schema.Forever {
		return 0
	}
	return types.StampAt(max(0, t.storage.store.Hot.Now()-t.Def.History.Microseconds()))
}

// Expire demotes a table's past versions when they fill a run or begin to expire, and
// drops the runs that have wholly expired. It returns when to call it again even if
// nothing is written, or zero.
func (t *Table) Expire(ctx context.Context) (again time.Duration, err error) {
	if err := t.expire(ctx, false); err != nil || t.past == nil || t.Def.History == schema.Forever {
		return 0, err
	}
	s, pending := t.past.storage, false
	busy, err := s.ifFree(&s.upkeep.demotion, func() error { // No view keeps the tree from being dropped.
		set := s.set.Load()
		pending = set.Len() > 0 || uint64(set.expired) != s.history.unneeded.Load()
		return s.rows.Keys(row.Span{}, func([]byte) bool { pending = true; return false })
	})
	if !busy && !pending {
		return 0, err
	}
	return t.lookInterval(), err
}

func (t *Table) lookInterval() time.Duration {
	return min(max(t.Def.History/8, 100*time.Millisecond), time.Hour)
}

// expire does the work of Expire. With now, it demotes whatever there is, and waits
// for a table that is busy.
func (t *Table) expire(ctx context.Context, now bool) error {
	if t.past == nil {
		return nil
	}
	turn := func(s *storage, job func() error) (err error) {
		if now {
			return s.withUpkeep(job)
		}
		_, err = s.ifFree(&s.upkeep.demotion, job)
		return err
	}
	rows, due := t.past.storage, now
	err := turn(rows, func() (err error) {
		if !due {
			due, err = rows.archiveIsDue(t.cutoff(), t.lookInterval())
		}
		if err != nil {
			return err
		}
		return rows.rollPast(ctx, due, t.cutoff())
	})
	if err != nil || t.chunks == nil {
		return err
	}
	// Each past chunk ended together with a past row, and goes after it.
	chunks := t.chunks.past.storage
	return turn(chunks, func() error {
		return chunks.rollPast(ctx, due || chunks.fillsRun(), types.Stamp(rows.history.unneeded.Load()))
	})
}

func (t *storage) fillsRun() bool { return t.hotBytes() >= t.store.RunBytes/2 }

func (t *storage) archiveIsDue(cutoff types.Stamp, interval time.Duration) (bool, error) {
	if len(t.set.Load().unswept) > 0 {
		return false, nil
	}
	if full := t.fillsRun(); full || cutoff == 0 || t.store.World.Now().Before(t.history.nextLook) {
		return full, nil
	}
	t.history.nextLook = t.store.World.Now().Add(interval)
	return t.rows.HasSettled(cutoff)
}

// rollPast demotes the past versions if asked to, and drops the runs whose versions
// all ended by the cutoff. The caller holds the demotion mutex.
func (t *storage) rollPast(ctx context.Context, demote bool, cutoff types.Stamp) error {
	if demote {
		if err := t.demoteAll(ctx); err != nil {
			return err
		}
	}
	set := t.set.Load()
	r := replacement{removed: slices.DeleteFunc(set.endedBy(cutoff), set.isUnswept)}
	var versions int64
	for _, id := range r.removed {
		run, _ := set.Member(id)
		r.expired = max(r.expired, run.MaxStamp)
		versions += int64(run.Rows)
	}
	if len(r.removed) > 0 {
		if err := t.move(func() error { t.publish(r); return nil }); err != nil {
			return err
		}
		t.store.expired.Add(versions)
	}
	held, err := t.reclaim(ctx)
	if !held {
		t.history.unneeded.Store(uint64(t.set.Load().expired))
	}
	return err
}

// endedBy returns the runs of past versions that all ended at or before a stamp.
func (s *coldSet) endedBy(stamp types.Stamp) (runs []lsm.RunID) {
	for run := range s.All() {
		if run.MaxStamp <= stamp {
			runs = append(runs, run.ID)
		}
	}
	return runs
}
