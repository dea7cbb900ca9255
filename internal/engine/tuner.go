package engine

import (
	"context"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/firndb/firn/internal/schema"
)

// tuner is the worker that measures the tiers, asks [tuning] what to do, and does it.
// A miss in either cache wakes it, as does a new page. It goes on looking, ever more
// seldom, until it sees nothing happen.
type tuner struct {
	*worker

	mu sync.Mutex
	tuning
	applied settings // The pool's size may lag behind what was decided.

	seen   work // At the last look.
	seenAt time.Time
	marks  [2]mark // Advice covers the time since the first.

	splits       map[schema.ID]int64 // Of each tree, at the last look.
	randomSplits int64
}

// mark is the work up to an age of the tuning.
type mark struct {
	work
	age time.Duration
}

const (
	tunerRest  = 50 * time.Millisecond
	adviceSpan = time.Minute // Advice covers the last one or two of these that had work.
)

// newTuner comes before the tiers open, since they start with its settings.
func newTuner(o *Options) *tuner {
	t := &tuner{worker: newWorker(), tuning: newTuning(o), seenAt: o.World.Now(), splits: map[schema.ID]int64{}}
	t.applied = t.settings()
	return t
}

func (e *Engine) startTuner() {
	e.employ(e.tuner.worker, "tune", tunerRest, e.tune)
}

// tune is the background job.
func (e *Engine) tune(context.Context) (again bool, err error) {
	t := e.tuner
	t.mu.Lock()
	o := e.look()
	was, want := t.applied, t.decide(o)
	again = o.work != work{} || !t.load.atRest()
	t.mu.Unlock()

	now, err := e.apply(was, want) // It may write pages, which Stats should not wait for.
	t.mu.Lock()
	defer t.mu.Unlock()
	t.applied = now
	return again || now != want, err
}

// look returns what has happened since the last look. The caller holds the tuner's mutex.
func (e *Engine) look() (o observation) {
	t, now := e.tuner, e.options.World.Now()
	t.countSplits(e)
	total := e.measure()
	o = total
	o.work, o.elapsed = total.since(t.seen), now.Sub(t.seenAt)
	if t.age-t.marks[1].age >= adviceSpan && o.work != (work{}) {
		t.marks = [2]mark{t.marks[1], {t.seen, t.age}}
	}
	t.seen, t.seenAt = total.work, now
	return o
}

// countSplits tells whether random inserts are going on. A tree's pattern alone
// would not, since it lasts after they have stopped.
func (t *tuner) countSplits(e *Engine) {
	trees := e.hot.Trees()
	maps.DeleteFunc(t.splits, func(id schema.ID, _ int64) bool { return trees[id] == nil })
	for id, tree := range trees {
		if n := tree.Splits(); n > t.splits[id] {
			if tree.Pattern().Random {
				t.randomSplits += n - t.splits[id]
			}
			t.splits[id] = n
		}
	}
}

// measure returns the work since opening. The caller holds the tuner's mutex.
func (e *Engine) measure() observation {
	pool, cold, tiers := e.pool.Demand(), e.cold.Stats(), e.store.Stats()
	a := work{
		randomSplits: e.tuner.randomSplits, demoted: tiers.Demoted, thawed: tiers.Thawed,
		pool:        misses{timing{pool.Misses, pool.MissNanos}, pool.GhostHits[0], pool.GhostHits[1]},
		cold:        misses{timing{cold.CacheMisses, cold.MissNanos}, cold.GhostHits[0], cold.GhostHits[1]},
		evictions:   pool.Evictions,
		pageWrites:  timing{pool.Writes, pool.WriteNanos},
		deviceReads: timing{cold.DeviceReads, cold.DeviceNanos},
	}
	for _, stat := range e.sessionStats() {
		switch stat.Name {
		case "reads.hot":
			a.hotReads = stat.Value
		case "reads.cold":
			a.coldReads = stat.Value
		}
	}
	for _, s := range e.sessions.list() {
		a.writes += s.writes.Load()
	}
	return observation{work: a, poolUsed: pool.UsedBytes, coldUsed: cold.CacheBytes, graphNeeds: cold.GraphNeeds}
}

// apply changes the tiers' settings, and returns those that they have now. One cache
// grows only by what the other has given up.
func (e *Engine) apply(was, want settings) (now settings, err error) {
	now = want
	if want.coldBytes < was.coldBytes {
		e.cold.SetMemory(want.coldBytes)
	}
	if want.poolBytes != was.poolBytes {
		var excess int64
		excess, err = e.pool.Resize(want.poolBytes)
		now.poolBytes, now.coldBytes = want.poolBytes+excess, want.coldBytes-excess
	}
	if now.coldBytes > was.coldBytes {
		e.cold.SetMemory(now.coldBytes)
	}
	if want.compression != was.compression {
		e.cold.SetCompression(want.compression)
	}
	if want.policy != was.policy {
		e.store.SetPolicy(want.policy)
		e.mover.wake()
		e.placer.wake()
	}
	return now, err
}

// tunerStats returns the present settings, for firn_stats.
func (e *Engine) tunerStats() []Stat {
	t := e.tuner
	t.mu.Lock()
	defer t.mu.Unlock()
	return []Stat{
		{"tuner.pool_bytes", t.applied.poolBytes},
		{"tuner.cold_cache_bytes", t.applied.coldBytes},
		{"tuner.pinned_bytes", t.applied.policy.PinnedBytes},
		{"tuner.max_overlap", int64(t.applied.policy.MaxOverlap)},
		{"tuner.dead_percent", int64(math.Round(100 * t.applied.policy.DeadShare))},
		{"tuner.decisions", t.decided},
	}
}
