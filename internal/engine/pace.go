package engine

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/world"
)

// limits are what writers are paced against, while the workers make room.
type limits struct {
	// file is the most that the page file should need: the budget, or more while an
	// excess is being worked off.
	file            atomic.Int64
	checkpointsFail atomic.Bool
	// drainAbove is the live bytes from which rows go down: see [Engine.makeRoomForShadows].
	drainAbove atomic.Int64

	// Under random inserts, writers slow down over a range of live bytes.
	slowLive, liveRange atomic.Int64
}

// The page file holds live pages, and the old images of those that changed since the last
// checkpoint. Demotion bounds the first, checkpoints the second, and pacing keeps writers
// from outrunning either. These are shares of the file's limit.
const (
	checkpointAt = 0.82
	slowAt       = 0.88
)

// fileBudget is HotSize, unless that is too small for a checkpoint's worth of changes.
func (o *Options) fileBudget() int64 { return max(o.HotSize, 2*slackFloor) }

// roomToRewrite is the live bytes that fit the file even if every page takes three slots.
func (o *Options) roomToRewrite() int64 { return o.fileBudget() * 7 / 25 }

// lift stops pacing that would not help.
func (l *limits) lift(file bool) {
	l.slowLive.Store(math.MaxInt64)
	if file {
		l.file.Store(math.MaxInt64)
	}
}

// relent sets the first limits. A database may be opened with less than it has.
func (e *Engine) relent() {
	e.limits.drainAbove.Store(e.options.drainAbove())
	e.limits.lift(e.overfull())
	if !e.overfull() {
		e.limits.file.Store(e.options.fileBudget())
	}
}

// tighten follows a demotion. An excess comes down by a part of what each run frees, and
// writers may use the rest, so they are never stopped until it is gone.
func (e *Engine) tighten() {
	limit := min(e.limits.file.Load(), int64(float64(e.pool.NeededBytes())/checkpointAt)+e.options.runBytes())
	e.limits.file.Store(max(limit-e.options.runBytes()/2, e.options.fileBudget()))
}

// shadowsCrowd reports whether a checkpoint should free the old images now.
func (e *Engine) shadowsCrowd(pages bufpool.Stats) bool {
	limit := e.limits.file.Load()
	if limit == math.MaxInt64 {
		limit = max(e.options.fileBudget(), pages.LiveBytes*3/2)
	}
	return float64(e.pool.NeededBytes()) > checkpointAt*float64(limit) && pages.ShadowBytes > limit/16
}

// makeRoomForShadows comes before a checkpoint under load. Writes all over the hot tier
// change every page soon after each checkpoint, and such a page takes up to three slots:
// durable, cut and current. If that forces checkpoints long before the log asks for one,
// fewer live pages are kept, down to [Options.roomToRewrite]. Otherwise more are again.
func (e *Engine) makeRoomForShadows() {
	o, tail := &e.options, e.logTail()
	mark := e.limits.drainAbove.Load()
	switch {
	case tail >= o.logLimit():
		mark += o.HotSize / 64
	case tail > 0 && tail < o.logLimit()/2:
		mark = min(mark, e.pool.LiveBytes()) - o.HotSize/16
	}
	e.limits.drainAbove.Store(min(max(mark, o.roomToRewrite()), o.drainAbove()))
}

// awaitCheckpoint holds a demotion back while the file is near its limit. Each page that it
// changed during a checkpoint would take another slot.
func (e *Engine) awaitCheckpoint() {
	if w := e.options.World; w.Simulated() {
		w.Yield(world.Demotion)
	} else if float64(e.pool.NeededBytes()) > slowAt*float64(e.limits.file.Load()) {
		e.checkpoints.mu.Lock()
		defer e.checkpoints.mu.Unlock()
	}
}

// pressure is 0 where writers begin to be slowed, and 1 at a limit.
func (e *Engine) pressure() (p float64) {
	l := &e.limits
	if need, limit := float64(e.pool.NeededBytes()), float64(l.file.Load()); need > slowAt*limit && !l.checkpointsFail.Load() {
		p = (need/limit - slowAt) / (1 - slowAt)
	}
	if over := e.pool.LiveBytes() - l.slowLive.Load(); over > 0 {
		p = max(p, float64(over)/float64(l.liveRange.Load()))
	}
	return p
}

// pacer is one writer's account.
type pacer struct {
	debt   time.Duration
	needed int64 // By the page file, after its last write.
}

// pace slows a writer in step with the pressure. The delay doubles twelve times on the way
// to the limit, so writers settle at whatever rate the workers sustain, on any disk.
func (e *Engine) pace(w *pacer, written int64) {
	const (
		doublings   = 12 // From a nanosecond for each byte written.
		maxPressure = 1.25
		maxSleep    = 50 * time.Millisecond
	)
	p := min(e.pressure(), maxPressure)
	if p == 0 || e.options.World.Simulated() {
		return
	}
	if needed := e.pool.NeededBytes(); needed != w.needed {
		if needed > w.needed {
			written += bufpool.PageSize / 4 // A few bytes can cost the file a page.
		}
		w.needed = needed
	}
	if w.debt += time.Duration((math.Exp2(doublings*p) - 1) * float64(written)); w.debt >= time.Millisecond {
		start := time.Now()
		sleep(e.life, min(w.debt, maxSleep))
		e.paced.Add(int64(time.Since(start)))
		w.debt = 0
	}
}
