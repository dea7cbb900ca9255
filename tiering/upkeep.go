package tiering

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

// How much of a run may be dead before it is rewritten.
const (
	backgroundDeadShare = 0.4
	vacuumDeadShare     = 0.1
)

// withUpkeep runs a long job, unless the table has been dropped.
func (t *storage) withUpkeep(job func() error) error {
	t.upkeep.Lock()
	return t.keepUp(job)
}

// ifIdle is withUpkeep for background work, which passes a busy table by: one
// index build must not stop all the others from draining.
func (t *storage) ifIdle(job func() error) (busy bool, err error) {
	if !t.upkeep.TryLock() {
		return true, nil
	}
	return false, t.keepUp(job)
}

func (t *storage) keepUp(job func() error) error {
	defer t.upkeep.Unlock()
	if t.def == nil {
		return nil
	}
	return job()
}

// Drain demotes one run's worth of rows from the largest table that has any that
// can leave, and reports whether there were any. Within a table, demotion goes
// round the keys like a clock's hand, so ascending keys leave oldest first.
func (s *Store) Drain(ctx context.Context) (moved bool, err error) {
	tables, sizes := s.storages(), map[*storage]int64{}
	for _, t := range tables {
		sizes[t] = t.hotBytes()
	}
	slices.SortFunc(tables, func(a, b *storage) int { return cmp.Compare(sizes[b], sizes[a]) })
	for _, t := range tables {
		if sizes[t] < s.RunBytes/minRunShare {
			break // Its runs would be tiny, and its pages are not the trouble.
		}
		_, err := t.ifIdle(func() (err error) {
			moved, err = t.drain(ctx)
			return err
		})
		if moved || err != nil {
			return moved, err
		}
	}
	return false, nil
}

const minRunShare = 8

func (t *storage) hotBytes() int64 {
	t.moves.Lock()
	defer t.moves.Unlock()
	size := t.rows.Bytes()
	for _, x := range t.indexes {
		size += x.entries.Bytes()
	}
	return size
}

func (t *storage) drain(ctx context.Context) (moved bool, err error) {
	if _, err := t.reclaim(ctx); err != nil || len(t.set.Load().unswept) > 0 {
		return false, err // While a reader holds the copies, more runs free nothing.
	}
	wrapped := t.hand != nil
	rows, err := t.demote(ctx)
	if rows == 0 && wrapped && err == nil {
		rows, err = t.demote(ctx)
	}
	if err == nil {
		_, err = t.reclaim(ctx)
	}
	return rows > 0, err
}

// Reclaim frees what readers have let go of: discarded values, hot copies and
// retired runs. It reports whether they still hold any.
func (s *Store) Reclaim(ctx context.Context) (left bool, err error) {
	left, err = s.collectDiscarded(ctx)
	for _, t := range s.storages() {
		var held bool
		busy, failed := t.ifIdle(func() (err error) {
			held, err = t.reclaim(ctx)
			return err
		})
		left, err = left || busy || held, errors.Join(err, failed)
	}
	queued, failed := s.DeleteRetired(true)
	return left || queued, errors.Join(err, failed)
}

// Merge does at most one merge for each table, and reports whether it did any.
func (s *Store) Merge(ctx context.Context) (merged bool, err error) {
	for _, t := range s.storages() {
		_, failed := t.ifIdle(func() error {
			did, err := t.mergeOnce(ctx, backgroundDeadShare)
			merged = merged || did
			return err
		})
		err = errors.Join(err, failed)
	}
	return merged, err
}

func (t *storage) mergeOnce(ctx context.Context, deadShare float64) (merged bool, err error) {
	if t.def.Versions || t.held.Load() > 0 {
		return false, nil // Runs of past versions stay grouped by when those ended.
	}
	sources := t.set.Load().pickMerge(deadShare)
	if len(sources) == 0 {
		return false, nil
	}
	return true, t.merge(ctx, sources)
}

// Vacuum merges and frees all that it can of some tables, now. It first
// demotes their past versions and, with freeze, every row that can leave.
func (s *Store) Vacuum(ctx context.Context, tables []*Table, freeze bool) error {
	for _, table := range tables {
		if err := table.expire(ctx, true); err != nil {
			return err
		}
	}
	if _, err := s.collectDiscarded(ctx); err != nil {
		return err
	}
	for _, table := range tables {
		for _, part := range table.parts() {
			t := part.storage
			if err := t.withUpkeep(func() error { return t.vacuum(ctx, freeze) }); err != nil {
				return err
			}
		}
	}
	_, err := s.DeleteRetired(false)
	return err
}

// demoteAll demotes every row that can leave.
func (t *storage) demoteAll(ctx context.Context) (err error) {
	for t.hand = nil; ; {
		if _, err = t.demote(ctx); err == nil {
			_, err = t.reclaim(ctx)
		}
		if err != nil || t.hand == nil {
			return err
		}
	}
}

func (t *storage) vacuum(ctx context.Context, freeze bool) (err error) {
	if freeze {
		err = t.demoteAll(ctx)
	}
	for merged := true; merged && err == nil; {
		if _, err = t.reclaim(ctx); err == nil {
			merged, err = t.mergeOnce(ctx, vacuumDeadShare)
		}
	}
	return err
}
