package engine

import (
	"context"
	"math"
	"time"

	"github.com/firndb/firn/tiering"
)

// drainState is what the mover knows of its efforts to empty the hot tier.
type drainState struct {
	notBefore time.Time // After an attempt that moved nothing.

	logged    int64 // The log's length at the last look, and when it last grew.
	changedAt time.Time
}

func (e *Engine) overfull() bool { return e.pool.LiveBytes() > e.options.drainAbove() }

// crowded reports whether popular rows can no longer be favoured.
func (e *Engine) crowded() bool { return e.pool.LiveBytes() > e.options.HotSize/10*8 }

func (e *Engine) hasRoomToPin() bool {
	return !e.crowded() && e.pool.NeededBytes() < e.options.fileBudget()/16*15 && e.pool.Room() == nil
}

// drainSome demotes for as long as that is needed, within a few runs, and reports
// whether it still is.
func (e *Engine) drainSome(ctx context.Context) (again bool, err error) {
	const maxRuns = 8
	for range maxRuns {
		start := e.options.World.Now()
		full, scattered := e.pool.LiveBytes() > e.limits.drainAbove.Load(), e.watchScattered()
		if !e.overfull() {
			e.limits.file.Store(e.options.fileBudget())
		}
		if !full && !scattered || start.Before(e.drain.notBefore) {
			return full || scattered, nil
		}
		var moved bool
		if scattered {
			moved, err = e.store.Drain(ctx, tiering.Scattered)
		}
		if full && !moved && err == nil {
			moved, err = e.drainFull(ctx)
		}
		if !moved || err != nil {
			// What cannot leave slows nobody. Looking again takes a tenth of the time at most.
			e.limits.lift(e.overfull())
			e.drain.notBefore = e.options.World.Now().Add(min(10*e.options.World.Since(start), 2*time.Second))
			return true, err
		}
		e.tighten()
		e.checkpointer.wake()
	}
	e.mover.wake()
	return true, nil
}

func (e *Engine) drainFull(ctx context.Context) (moved bool, err error) {
	if moved, err = e.store.Drain(ctx, tiering.Full); moved || err != nil || !e.crowded() {
		return moved, err
	}
	// The pins may be those of a larger HotSize, and no reader need come to wake the placer.
	if err = e.store.Place(ctx, false); err != nil || !e.crowded() {
		return false, err
	}
	return e.store.Drain(ctx, tiering.Crowded)
}

// watchScattered reports whether the trees under random inserts have outgrown the pool, or
// their room in the file, and tells writers how far the hot tier may grow meanwhile.
func (e *Engine) watchScattered() bool {
	const slowFrom, stopAt = 0.95, 1.15 // Of the pool.
	pool, live := float64(min(e.pool.Capacity(), e.options.roomToRewrite())), e.pool.LiveBytes()
	var trees, tables int64
	if float64(live) > pool {
		trees, tables = e.store.ScatteredBytes()
	}
	if float64(trees) <= pool {
		e.limits.slowLive.Store(math.MaxInt64)
		return false
	}
	if e.options.World.Now().After(e.drain.notBefore) {
		pool = max(pool, float64(trees)) // An excess is worked off, not waited for.
		growth := float64(tables) / float64(trees)
		e.limits.liveRange.Store(int64((stopAt - slowFrom) * pool * growth))
		e.limits.slowLive.Store(live + int64((slowFrom*pool-float64(trees))*growth))
	}
	return true
}

// override moves the rows of the tables that name a tier. The last few rows of a cold
// table wait until the writing has stopped.
func (e *Engine) override(ctx context.Context) (again bool, err error) {
	d := &e.drain
	if logged := e.log.Stats().Appended; logged != d.logged {
		d.logged, d.changedAt = logged, e.options.World.Now()
	}
	more, waiting, err := e.store.Override(ctx, e.options.World.Since(d.changedAt) >= quietAfter/2)
	if more {
		e.mover.wake()
	}
	return waiting, err
}
