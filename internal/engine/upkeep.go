package engine

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// Three workers keep the database in shape. Writers wake the purger, and it wakes
// the other two, whose jobs are long and must not wait for each other.
func (e *Engine) startWorkers() {
	e.purger, e.mover, e.checkpointer = newWorker(), newWorker(), newWorker()
	e.expiry = time.AfterFunc(0, e.mover.wake)
	logger := e.options.Logger
	go e.purger.run(e.life, logger.With("job", "purge"), 5*time.Millisecond, e.purge)
	go e.mover.run(e.life, logger.With("job", "move"), 5*time.Millisecond, e.move)
	go e.checkpointer.run(e.life, logger.With("job", "checkpoint"), 20*time.Millisecond, e.checkpointIfDue)
	e.purger.wake()
}

func (e *Engine) purge(ctx context.Context) (again bool, err error) {
	defer e.mover.wake()
	defer e.checkpointer.wake()
	return e.hot.Purge(ctx)
}

// move frees what it can, and then demotes or merges.
func (e *Engine) move(ctx context.Context) (again bool, err error) {
	defer e.checkpointer.wake()
	expireErr := e.expire(ctx)
	again, err = e.reclaim(ctx)
	drained, drainErr := e.drainOnce(ctx)
	merged, mergeErr := e.store.Merge(ctx)
	if drained || merged {
		e.mover.wake()
	}
	return again || e.overfull(), errors.Join(expireErr, err, drainErr, mergeErr, e.store.Fold(ctx))
}

// expire applies each table's retention, and sets a timer for when more will expire.
func (e *Engine) expire(ctx context.Context) (err error) {
	e.expiry.Stop()
	var soonest time.Duration
	for _, t := range e.catalog.Load().tables {
		again, failed := t.Expire(ctx)
		if err = errors.Join(err, failed); again > 0 && (soonest == 0 || again < soonest) {
			soonest = again
		}
	}
	if soonest > 0 {
		e.expiry.Reset(soonest)
	}
	return err
}

func (e *Engine) reclaim(ctx context.Context) (left bool, err error) {
	graves, err := e.clearGraves()
	held, reclaimErr := e.store.Reclaim(ctx)
	return graves || held, errors.Join(err, reclaimErr)
}

// drainState is what the mover knows of its efforts to empty the hot tier.
type drainState struct {
	working   atomic.Bool // The last attempt moved rows, so slowing writers helps.
	notBefore time.Time
}

func (e *Engine) overfull() bool { return e.pool.LiveBytes() > e.options.drainAbove() }

func (e *Engine) drainOnce(ctx context.Context) (moved bool, err error) {
	start := time.Now()
	if !e.overfull() {
		e.drain.working.Store(false)
		return false, nil
	}
	if start.Before(e.drain.notBefore) {
		return false, nil
	}
	moved, err = e.store.Drain(ctx)
	if e.drain.working.Store(moved); !moved {
		// Nothing can leave just now. Looking again takes a tenth of the time at most.
		e.drain.notBefore = time.Now().Add(min(10*time.Since(start), 2*time.Second))
	}
	return moved, err
}

// pace slows a writer in step with how far the hot tier is past the point where
// it began to drain. What cannot leave slows nobody.
func (e *Engine) pace(debt *time.Duration, written int64) {
	if !e.drain.working.Load() {
		return
	}
	const (
		atHotSize = 10 * time.Nanosecond // For each byte written.
		maxExcess = 4
		maxSleep  = 100 * time.Millisecond
	)
	start := e.options.drainAbove()
	excess := min(max(float64(e.pool.LiveBytes()-start)/float64(e.options.HotSize-start), 0), maxExcess)
	if *debt += time.Duration(excess * excess * float64(written) * float64(atHotSize)); *debt >= time.Millisecond {
		sleep(e.life, min(*debt, maxSleep))
		*debt = 0
	}
}

// Vacuum purges, merges and gives space back now, for one table or, without a
// name, for all. With freeze it first demotes every row that can leave.
func (e *Engine) Vacuum(ctx context.Context, table string, freeze bool) error {
	if e.options.ReadOnly {
		return dberr.New(dberr.ReadOnlyTransaction, "cannot vacuum a read-only database")
	}
	all := e.catalog.Load().tables
	tables := slices.Collect(maps.Values(all))
	if table != "" {
		if tables = []*Table{all[table]}; tables[0] == nil {
			return dberr.New(dberr.UndefinedTable, "relation %q does not exist", table)
		}
	}
	return e.call(ctx, func(ctx context.Context) error {
		defer e.purger.wake() // For what readers held up.
		if _, err := e.hot.Purge(ctx); err != nil {
			return err
		}
		if _, err := e.clearGraves(); err != nil {
			return err
		}
		if err := e.store.Vacuum(ctx, tables, freeze); err != nil {
			return err
		}
		if err := e.hot.Pack(ctx, true); err != nil {
			return err
		}
		if err := e.shrink(atOnce, false); err != nil {
			return err
		}
		return e.store.Fold(ctx)
	})
}

// finishUpkeep is the last work of Close. Without it, a database that is only ever
// open for moments would never drain.
func (e *Engine) finishUpkeep() error {
	ctx := context.Background()
	_, err := e.hot.Purge(ctx)
	if err == nil {
		_, err = e.reclaim(ctx)
	}
	for moved := true; moved && err == nil && e.overfull(); {
		moved, err = e.store.Drain(ctx)
	}
	if err == nil {
		_, err = e.store.DeleteRetired(false)
	}
	if err == nil {
		err = e.hot.Pack(ctx, false)
	}
	if e.logTail() > 0 || e.pool.Stats().DirtyBytes > 0 || e.hasSlack() {
		err = errors.Join(err, e.shrink(atOnce, true))
	}
	if err == nil {
		err = e.store.Fold(ctx)
	}
	return err
}
