package engine

import (
	"context"
	"errors"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
)

// Five workers keep the database in shape. Writers wake the purger, and it wakes the mover
// and the checkpointer. The mover wakes the merger, and readers wake the placer. Their
// jobs are long, and must not wait for each other.
func (e *Engine) startWorkers() {
	e.purger, e.mover, e.merger, e.placer, e.checkpointer = newWorker(), newWorker(), newWorker(), newWorker(), newWorker()
	e.expiry = time.AfterFunc(0, e.mover.wake)
	e.relent()
	const rest = 5 * time.Millisecond
	e.employ(e.purger, "purge", rest, e.purge)
	e.employ(e.mover, "move", rest, e.move)
	e.employ(e.merger, "merge", rest, e.merge)
	e.employ(e.placer, "place", rest, e.place)
	e.employ(e.checkpointer, "checkpoint", rest, e.checkpointIfDue)
	e.purger.wake()
}

// stopWorkers follows the end of the engine's life.
func (e *Engine) stopWorkers() {
	for _, w := range [...]*worker{e.purger, e.mover, e.merger, e.placer, e.checkpointer} {
		w.wait()
	}
	e.expiry.Stop()
}

func (e *Engine) purge(ctx context.Context) (again bool, err error) {
	defer e.mover.wake()
	defer e.checkpointer.wake()
	return e.hot.Purge(ctx)
}

// move frees what it can, and then demotes.
func (e *Engine) move(ctx context.Context) (again bool, err error) {
	defer e.checkpointer.wake()
	defer e.merger.wake()
	expireErr := e.expire(ctx)
	held, err := e.reclaim(ctx)
	overfull, drainErr := e.drainSome(ctx)
	waiting, overrideErr := e.override(ctx)
	return held || overfull || waiting, errors.Join(expireErr, err, drainErr, overrideErr)
}

func (e *Engine) merge(ctx context.Context) (again bool, err error) {
	merged, err := e.store.Merge(ctx)
	if merged {
		e.mover.wake() // It deletes the old runs, and wakes the merger for more.
	}
	return false, errors.Join(err, e.store.Fold(ctx))
}

func (e *Engine) place(ctx context.Context) (again bool, err error) {
	before := e.pool.NeededBytes()
	err = e.store.Place(ctx, e.hasRoomToPin())
	if e.pool.NeededBytes() != before {
		e.mover.wake()
	}
	return false, err
}

// expire applies each table's retention, and sets a timer for when more will expire.
func (e *Engine) expire(ctx context.Context) error {
	e.expiry.Stop()
	soonest, err := e.expireEras(ctx)
	for _, t := range e.catalog.Load().stored() {
		again, failed := t.Expire(ctx)
		soonest, err = sooner(soonest, again), errors.Join(err, failed)
	}
	if soonest > 0 {
		e.expiry.Reset(soonest)
	}
	return err
}

func (e *Engine) reclaim(ctx context.Context) (left bool, err error) {
	graves, err := e.clearGraves()
	held, reclaimErr := e.store.Reclaim(ctx)
	if e.store.Retiring() {
		e.mover.wake() // Paced deletions wait for no reader, so the mover must not park.
	}
	return graves || held, errors.Join(err, reclaimErr)
}

// Vacuum purges, merges and gives space back now, for one table or, without a
// name, for all. With freeze it first demotes every row that can leave.
func (e *Engine) Vacuum(ctx context.Context, table string, freeze bool) error {
	if e.options.ReadOnly {
		return dberr.New(dberr.ReadOnlyTransaction, "cannot vacuum a read-only database")
	}
	c := e.catalog.Load()
	tables := c.stored()
	if table != "" {
		if tables = []*Table{c.tables.get(table)}; tables[0] == nil {
			return dberr.New(dberr.UndefinedTable, "relation %q does not exist", table)
		}
	}
	defer progress.Start(ctx, "vacuuming", progress.Rows, 0).End()
	return e.call(ctx, func(ctx context.Context) error {
		defer e.purger.wake() // For what readers held up.
		if _, err := e.expireEras(ctx); err != nil {
			return err
		}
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
		moved, err = e.drainFull(ctx)
	}
	if err == nil {
		_, _, err = e.store.Override(ctx, true)
	}
	if err == nil {
		const aboutASecond = 16 << 10 // Rows.
		err = e.store.BuildSmallGraphs(ctx, aboutASecond)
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
