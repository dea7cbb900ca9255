package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/tiering"
)

// Beside its pages, a checkpoint stores:
//
//	| uvarint: log position of the cut | length, transaction state | run catalog |
type checkpointer struct {
	mu    sync.Mutex
	cutAt atomic.Int64 // The log's count of appended bytes at the last published cut.
	taken atomic.Int64

	replayed int64 // Bytes of log that opening redid.

	// The background job's view of whether the database is busy.
	lastActivity activity
	lastChange   time.Time
	settled      bool // It has been shrunk since.
}

type activity struct{ logged, live int64 }

// atOnce tells a checkpoint not to pace itself.
var atOnce = func() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// logTail returns how much log a recovery would have to redo.
func (e *Engine) logTail() int64 { return e.log.Stats().Appended - e.checkpoints.cutAt.Load() }

// checkpoint publishes a consistent cut of the hot tier and the run catalog.
// Work stops only while the cut is taken, which needs no I/O.
func (e *Engine) checkpoint(hurry <-chan struct{}, closing bool) (err error) {
	e.checkpoints.mu.Lock()
	defer e.checkpoints.mu.Unlock()
	if err := e.store.PrepareCut(); err != nil {
		return err
	}

	var (
		pages    *bufpool.Cut
		runs     tiering.Catalog
		state    []byte
		cut      wal.LSN
		appended int64
	)
	e.hot.Cut(closing, func(at wal.LSN, transactions []byte) {
		if runs, err = e.store.Cut(); err == nil {
			pages, cut, appended = e.pool.Cut(), at, e.log.Stats().Appended
			state = codec.AppendBytes(codec.AppendUint(nil, at), transactions)
		}
	})
	if err != nil {
		return err
	}
	defer pages.Abandon()
	if err := pages.Write(hurry); err != nil {
		return err
	}
	// The pages hold commits that did not wait for a sync. Should the publication
	// be lost, the log must have them, or a later commit could outlive them.
	if err := e.log.Sync(cut); err != nil {
		return err
	}
	if err := pages.Publish(runs.Append(state)); err != nil {
		return err
	}
	e.checkpoints.cutAt.Store(appended)
	e.checkpoints.taken.Add(1)
	return e.log.Release(cut)
}

// shrink gives the file system all that the page file and the log can spare. The
// first checkpoint frees slots, and each later one moves pages down into them.
func (e *Engine) shrink(hurry <-chan struct{}, closing bool) error {
	const maxRounds = 3
	for round := 1; ; round++ {
		if err := e.checkpoint(hurry, closing); err != nil {
			return err
		}
		if round == maxRounds {
			break
		}
		if moved, err := e.pool.Compact(); err != nil {
			return err
		} else if moved == 0 {
			break
		}
	}
	return e.log.Trim()
}

// slackFloor is how much spare space is not worth a checkpoint.
const slackFloor = 2 << 20

// hasSlack reports whether the hot tier takes much more disk than its pages need.
func (e *Engine) hasSlack() bool {
	pages := e.pool.Stats()
	return pages.FileBytes+e.log.Stats().DiskBytes > pages.LiveBytes+pages.LiveBytes/4+slackFloor
}

// quietAfter is how long without a change counts as the end of a burst of work.
const quietAfter = 500 * time.Millisecond

// checkpointIfDue is the background job. While work goes on, it bounds the log and
// the file. Once work stops, it gives the slack back, one time.
func (e *Engine) checkpointIfDue(ctx context.Context) (again bool, err error) {
	c, pages := &e.checkpoints, e.pool.Stats()
	if now := (activity{e.log.Stats().Appended, pages.LiveBytes}); now != c.lastActivity {
		c.lastActivity, c.lastChange, c.settled = now, time.Now(), false
	}
	// Copy-on-write alone can double the file, so only more than that is waste,
	// unless the file is over its budget.
	spare := pages.FileBytes - pages.LiveBytes
	bloated := spare > 2*pages.LiveBytes+8*slackFloor ||
		pages.FileBytes > e.options.HotSize && spare > max(pages.FileBytes/3, slackFloor)
	switch {
	case c.settled:
		return false, nil
	case time.Since(c.lastChange) >= quietAfter:
		if e.hasSlack() || e.logTail() > slackFloor {
			err = e.shrink(ctx.Done(), false)
		}
		c.settled = err == nil
	case bloated:
		err = e.shrink(ctx.Done(), false)
	case e.logTail() >= e.options.logLimit() || e.pool.Room() != nil && pages.ShadowBytes > 0:
		err = e.checkpoint(ctx.Done(), false)
	}
	return !c.settled, err
}
