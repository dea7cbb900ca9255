package tiering

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// vacuumDeadShare is how much of a run may be dead after a vacuum.
const vacuumDeadShare = 0.1

// upkeepMutex admits a table's long jobs. A merge and a demotion may run side by side,
// since merges touch only swept runs: a hot tier that fills never waits for one. Any
// other job, such as an index build, runs alone.
type upkeepMutex struct {
	merge, demotion sync.Mutex

	shunMerges, shunOthers shunning

	waiting   atomic.Int32 // Jobs that would run alone.
	interrupt atomic.Pointer[context.CancelFunc]
}

func (m *upkeepMutex) Lock() {
	m.waiting.Add(1)
	defer m.waiting.Add(-1)
	if cancel := m.interrupt.Load(); cancel != nil {
		(*cancel)()
	}
	m.merge.Lock()
	m.demotion.Lock()
}

func (m *upkeepMutex) TryLock() bool {
	if !m.merge.TryLock() {
		return false
	}
	if !m.demotion.TryLock() {
		m.merge.Unlock()
		return false
	}
	return true
}

// tryLocker is the upkeep mutex, or a half of it.
type tryLocker interface {
	sync.Locker
	TryLock() bool
}

// untilWanted returns a context, for the holder of the merge mutex, that ends when another
// job waits to run alone: that one may have the table's writers waiting.
func (m *upkeepMutex) untilWanted(ctx context.Context) (_ context.Context, done func()) {
	ctx, cancel := context.WithCancel(ctx)
	if m.interrupt.Store(&cancel); m.waiting.Load() > 0 {
		cancel()
	}
	return ctx, cancel
}

func (m *upkeepMutex) Unlock() {
	m.demotion.Unlock()
	m.merge.Unlock()
}

// withUpkeep runs a long job alone, unless the table has been dropped.
func (t *storage) withUpkeep(job func() error) error { return t.under(&t.upkeep, job) }

func (t *storage) under(mu sync.Locker, job func() error) error {
	mu.Lock()
	return t.keepUp(mu, job)
}

// ifFree runs background work under a mutex. It passes a busy or damaged table by: one merge or
// index build must not stop all the others from draining.
func (t *storage) ifFree(mu tryLocker, job func() error) (busy bool, err error) {
	if !mu.TryLock() {
		return true, nil
	}
	shun := &t.upkeep.shunOthers
	if mu == &t.upkeep.merge {
		shun = &t.upkeep.shunMerges
	}
	if shun.active(t.store.World) || t.set.Load().damage != nil {
		mu.Unlock()
		return true, nil
	}
	return false, t.keepUp(mu, func() error { return shun.note(t.store.World, job()) })
}

func (t *storage) keepUp(held sync.Locker, job func() error) error {
	defer held.Unlock()
	if t.def == nil {
		return nil
	}
	return job()
}

// Reclaim frees what readers have let go of: discarded values, hot copies and
// retired runs. It reports whether they still hold any.
func (s *Store) Reclaim(ctx context.Context) (left bool, err error) {
	left, err = s.collectDiscarded(ctx, false)
	for _, t := range s.storages() {
		var held bool
		busy, failed := t.ifFree(&t.upkeep.demotion, func() (err error) {
			held, err = t.reclaim(ctx)
			return err
		})
		left, err = left || busy || held, errors.Join(err, failed)
	}
	queued, failed := s.DeleteRetired(true)
	return left || queued, errors.Join(err, failed)
}

// Merge does at most one merge, or builds one graph, for each table, and reports whether
// there was any to do.
func (s *Store) Merge(ctx context.Context) (merged bool, err error) {
	for _, t := range s.storages() {
		_, failed := t.ifFree(&t.upkeep.merge, func() error {
			did, err := t.mergeOrBuild(ctx, t.pickCostly)
			merged = merged || did
			return err
		})
		err = errors.Join(err, failed)
	}
	return merged, err
}

// mergeOrBuild builds a graph only for a run that is not about to be merged.
func (t *storage) mergeOrBuild(ctx context.Context, orElse func(Policy) []lsm.Member) (did bool, err error) {
	if did, err = t.mergeOnce(ctx, *t.store.policy.Load(), orElse); did || err != nil {
		return did, err
	}
	return t.buildGraph(ctx)
}

// mergeOnce does what the policy demands or, failing that, what else is picked.
func (t *storage) mergeOnce(ctx context.Context, p Policy, orElse func(Policy) []lsm.Member) (merged bool, err error) {
	if t.def.Versions || t.held.Load() > 0 {
		return false, nil // Runs of past versions stay grouped by when those ended.
	}
	sources := t.set.Load().pickMerge(p, t.vectors.shape.Load() != nil)
	if len(sources) == 0 {
		sources = orElse(p)
	}
	if len(sources) == 0 {
		sources = t.pickForGraphs(false)
	}
	if len(sources) == 0 {
		return false, nil
	}
	return true, t.merge(ctx, sources)
}

// Vacuum merges and frees all that it can of some tables, now. It first
// demotes their past versions, and moves the rows of a table that names a tier there.
// With freeze it demotes every row that can leave.
func (s *Store) Vacuum(ctx context.Context, tables []*Table, freeze bool) error {
	for _, table := range tables {
		if err := table.expire(ctx, true); err != nil {
			return err
		}
	}
	if _, err := s.collectDiscarded(ctx, true); err != nil {
		return err
	}
	for _, table := range tables {
		for _, part := range table.parts() {
			t := part.storage
			if err := t.withUpkeep(func() error { return t.vacuum(ctx, freeze) }); err != nil {
				return err
			}
		}
		if err := s.SettleVectors(ctx, table); err != nil {
			return err
		}
		if err := table.storage.withUpkeep(func() error { _, err := table.storage.reclaim(ctx); return err }); err != nil {
			return err
		}
	}
	_, err := s.DeleteRetired(false)
	return err
}

// demoteAll demotes every row that can leave.
func (t *storage) demoteAll(ctx context.Context) (err error) {
	expected, _ := t.rows.Estimate(nil, nil) // The walk will meet the same fault.
	task := progress.Start(ctx, "freezing "+t.def.Name, progress.Rows, int64(expected))
	defer task.End()
	for t.hand = nil; ; {
		if _, err = t.demote(ctx, row.Span{Low: t.hand}, t.leaveRule(false)); err == nil {
			_, err = t.reclaim(ctx)
		}
		if err != nil || t.hand == nil {
			return err
		}
	}
}

func (t *storage) vacuum(ctx context.Context, freeze bool) (err error) {
	switch damage := t.set.Load().damage; {
	case damage != nil:
		return damage
	case t.def.Tier == schema.TierHot:
		for more := true; more && err == nil; {
			more, err = t.thawRun(ctx)
		}
	case freeze || t.def.Tier == schema.TierCold:
		if err = t.forgetPopularity(ctx); err == nil {
			err = t.demoteAll(ctx)
		}
	}
	policy := *t.store.policy.Load()
	policy.DeadShare = min(policy.DeadShare, vacuumDeadShare)
	for merged := true; merged && err == nil; {
		if _, err = t.reclaim(ctx); err == nil {
			merged, err = t.mergeOnce(ctx, policy, t.pickInterleaved)
		}
	}
	return err
}
