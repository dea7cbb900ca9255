package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/wal"
	"github.com/firndb/firn/internal/world"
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

	trend trend
}

// atOnce tells a checkpoint not to pace itself.
var atOnce = func() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// logTail returns how much log a recovery would have to redo.
func (e *Engine) logTail() int64 { return e.log.Stats().Appended - e.checkpoints.cutAt.Load() }

// cut is the hot tier and the run catalog at one instant.
type cut struct {
	pages        *bufpool.Cut
	runs         tiering.Catalog
	transactions []byte
	at           wal.LSN
	appended     int64 // The log's count of bytes.
}

func (c *cut) state() []byte {
	return c.runs.Append(codec.AppendBytes(codec.AppendUint(nil, c.at), c.transactions))
}

// writeCut takes a cut and writes its pages. Work stops only while it is taken, which
// needs no I/O. The caller holds the checkpointer's mutex until it has ended the cut.
func (e *Engine) writeCut(hurry <-chan struct{}, closing bool) (c cut, err error) {
	if err := e.store.PrepareCut(); err != nil {
		return c, err
	}
	e.hot.Cut(closing, func(at wal.LSN, transactions []byte) {
		if c.runs, err = e.store.Cut(); err == nil {
			c.pages, c.transactions, c.at, c.appended = e.pool.Cut(), transactions, at, e.log.Stats().Appended
		}
	})
	if err != nil {
		return c, err
	}
	e.options.World.Yield(world.Checkpoint)
	defer e.options.World.Yield(world.Checkpoint)
	// The pages hold commits that did not wait for a sync. Should the publication
	// be lost, the log must have them, or a later commit could outlive them.
	if err = c.pages.Write(hurry); err == nil {
		err = e.log.Sync(c.at)
	}
	if err != nil {
		c.pages.Abandon()
	}
	return c, err
}

// checkpoint publishes a cut.
func (e *Engine) checkpoint(hurry <-chan struct{}, closing bool) error {
	e.checkpoints.mu.Lock()
	defer e.checkpoints.mu.Unlock()
	c, err := e.writeCut(hurry, closing)
	if err != nil {
		return err
	}
	if err := c.pages.Publish(c.state()); err != nil {
		return err
	}
	e.checkpoints.cutAt.Store(c.appended)
	e.checkpoints.taken.Add(1)
	e.store.Checkpointed(c.runs)
	e.mover.wake()
	return e.log.Release(c.at)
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
const slackFloor = 1 << 20

// hasSlack reports whether the hot tier takes much more disk than its pages need,
// or more than its budget when they would fit.
func (e *Engine) hasSlack() bool {
	pages := e.pool.Stats()
	return pages.FileBytes+e.log.Stats().DiskBytes > pages.LiveBytes+pages.LiveBytes/4+slackFloor ||
		pages.FileBytes > e.options.HotSize && !e.overfull()
}

// quietAfter is how long without a change counts as the end of a burst of work.
const quietAfter = 500 * time.Millisecond

// trend is what the background job has seen of the load.
type trend struct {
	logged, live      int64
	changedAt, fellAt time.Time
	level             int64 // The most live pages since fellAt.
	peak              int64 // Of the live pages, since space was last given back.
	settled           bool  // Nothing has changed since then.
}

func (t *trend) observe(now time.Time, logged, live int64) {
	if logged != t.logged || live != t.live {
		t.changedAt, t.settled = now, false
	}
	if t.level = max(t.level, live); live < t.level-t.level/32 {
		t.level, t.fellAt = live, now
	}
	t.logged, t.live, t.peak = logged, live, max(t.peak, live)
}

// checkpointIfDue is the background job. While work goes on, it bounds the log and
// the file. When work stops, or a wave of deletions has passed, it gives space back.
func (e *Engine) checkpointIfDue(ctx context.Context) (again bool, err error) {
	t, pages, now := &e.checkpoints.trend, e.pool.Stats(), e.options.World.Now()
	t.observe(now, e.log.Stats().Appended, pages.LiveBytes)
	quiet := now.Sub(t.changedAt) >= quietAfter
	ebbed := t.peak > t.live+max(t.live/8, slackFloor/4) && now.Sub(t.fellAt) >= quietAfter
	switch {
	case t.settled:
	case quiet || ebbed:
		if quiet {
			e.limits.drainAbove.Store(e.options.drainAbove())
		}
		if err = e.hot.Pack(ctx, false); err == nil && (e.hasSlack() || e.logTail() > slackFloor) {
			err = e.shrink(ctx.Done(), false)
		}
		if err == nil {
			t.live = e.pool.LiveBytes()
			t.peak, t.settled = t.live, quiet
		}
	case e.shadowsCrowd(pages):
		e.makeRoomForShadows()
		err = e.checkpoint(atOnce, false)
	case pages.FileBytes > max(e.options.HotSize+e.options.HotSize/16, 3*pages.LiveBytes/2)+slackFloor:
		err = e.shrink(ctx.Done(), false)
	case e.logTail() >= e.options.logLimit() || e.pool.Room() != nil && pages.ShadowBytes > 0:
		e.makeRoomForShadows()
		err = e.checkpoint(ctx.Done(), false)
	}
	e.limits.checkpointsFail.Store(err != nil)
	return !t.settled, err
}
