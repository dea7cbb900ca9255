package engine

import (
	"math"
	"time"
)

// work is what a database has done: since it was opened, or between two looks.
type work struct {
	hotReads, coldReads int64 // Point reads.
	writes              int64 // Of rows.
	randomSplits        int64 // Page splits in trees whose inserts are random.
	demoted, thawed     int64 // Rows.

	pool, cold  misses
	evictions   int64 // From the pool.
	pageWrites  timing
	deviceReads timing // Of the cold tier.
}

func (a work) since(b work) work {
	return work{
		hotReads: a.hotReads - b.hotReads, coldReads: a.coldReads - b.coldReads,
		writes: a.writes - b.writes, randomSplits: a.randomSplits - b.randomSplits,
		demoted: a.demoted - b.demoted, thawed: a.thawed - b.thawed,
		pool: a.pool.since(b.pool), cold: a.cold.since(b.cold), evictions: a.evictions - b.evictions,
		pageWrites: a.pageWrites.since(b.pageWrites), deviceReads: a.deviceReads.since(b.deviceReads),
	}
}

func (a work) reads() int64 { return a.hotReads + a.coldReads }

// misses are those of one cache.
type misses struct {
	timing
	stepSaves, twiceSaves int64 // Those that one more step of memory, or twice as much, would have saved.
}

func (m misses) since(n misses) misses {
	return misses{m.timing.since(n.timing), m.stepSaves - n.stepSaves, m.twiceSaves - n.twiceSaves}
}

// timing is a number of events and the time that they took in all.
type timing struct{ count, nanos int64 }

func (t timing) since(u timing) timing { return timing{t.count - u.count, t.nanos - u.nanos} }

func (t timing) mean() time.Duration { return time.Duration(t.nanos / max(t.count, 1)) }

// latency is the mean time of about the last thousand events. The zero value has none.
type latency struct{ timing }

func (l *latency) add(t timing) {
	const remembered = 1024
	if l.count > remembered {
		l.timing = timing{remembered, int64(l.mean()) * remembered}
	}
	l.timing = timing{l.count + t.count, l.nanos + t.nanos}
}

// fade returns what is left of a quantity that loses 63% in each span.
func fade(x float64, elapsed, span time.Duration) float64 {
	return x * math.Exp(-float64(elapsed)/float64(span))
}

// speed is a class of devices.
type speed int

const (
	fastDevice speed = iota // Local flash, or the system's cache.
	slowDevice              // Cheap flash, or a network volume.
	diskDevice              // One that seeks, or is far away.
	speeds
)

// speedLimits are the least read latencies of the classes.
var speedLimits = [speeds]time.Duration{0, 250 * time.Microsecond, 2 * time.Millisecond}

// workload is what the tuner makes of recent work. Each judgement takes more to
// begin than to go on, so that a load near a limit does not flip the settings.
type workload struct {
	reads, writes, randomSplits float64 // Fading counts.
	device                      latency

	speed         speed // Of the cold device.
	writeHeavy    bool
	randomInserts bool
}

func (w *workload) observe(a work, elapsed time.Duration) {
	const (
		span        = 300 * time.Millisecond
		manyWrites  = 1000 // In about a span.
		someWrites  = 100
		someSplits  = 2
		enoughReads = 256 // Of the device, to judge it.
	)
	w.reads = fade(w.reads, elapsed, span) + float64(a.reads())
	w.writes = fade(w.writes, elapsed, span) + float64(a.writes)
	w.randomSplits = fade(w.randomSplits, elapsed, span) + float64(a.randomSplits)

	// Reads end it at once, since they may be far slower than the load before them.
	w.writeHeavy = a.reads() <= a.writes && exceeds(w.writes, max(manyWrites, 4*w.reads), w.writeHeavy)
	// Pins split pages too, but only writers need the pages to stay.
	w.randomInserts = exceeds(w.randomSplits, someSplits, w.randomInserts) && exceeds(w.writes, someWrites, w.randomInserts)

	if w.device.add(a.deviceReads); w.device.count >= enoughReads {
		was := w.speed
		for s := range speeds {
			if exceeds(float64(w.device.mean()), float64(speedLimits[s]), s <= was) {
				w.speed = s
			}
		}
	}
}

// exceeds reports whether x reaches a limit, or half of it if it did before.
func exceeds(x, limit float64, before bool) bool { return x >= limit || before && x >= limit/2 }

// atRest reports that nothing is left which only time would change.
func (w *workload) atRest() bool { return !w.writeHeavy && !w.randomInserts }
