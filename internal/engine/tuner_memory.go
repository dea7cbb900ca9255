package engine

import (
	"fmt"
	"time"
)

// share is one cache's part of the memory that the pool and the cold tier divide.
type share struct {
	name        string
	size, least int64
	used        int64
	cost        latency // Of a miss.

	recent gain // Since the cache last grew.

	// claim is the worth that last won it memory, fading. A cache whose data has just
	// come to fit would gain nothing from more, and yet lose much with less.
	claim float64
}

// gain is what more memory would have saved. Its sums fade.
type gain struct {
	ghostHits    float64
	nanosPerByte float64
	seconds      float64
}

// worth returns the time that a further byte would save in each second.
func (g gain) worth() float64 { return g.nanosPerByte / max(g.seconds, tunerRest.Seconds()) }

// observe takes in a cache's misses. Each also caused some extra time to be spent.
func (s *share) observe(m misses, extra time.Duration, step int64, elapsed time.Duration) {
	const span = time.Second
	s.cost.add(m.timing)
	// A loop over a little more than the cache gains nothing from one step, and all from a few.
	perByte := max(float64(m.stepSaves)/float64(step), float64(m.twiceSaves)/float64(s.size))
	s.recent = gain{
		ghostHits:    fade(s.recent.ghostHits, elapsed, span) + float64(max(m.stepSaves, m.twiceSaves)),
		nanosPerByte: fade(s.recent.nanosPerByte, elapsed, span) + perByte*float64(s.cost.mean()+extra),
		seconds:      fade(s.recent.seconds, elapsed, span) + min(elapsed, span).Seconds(),
	}
	s.claim = fade(s.claim, elapsed, span)
}

func (s *share) full() bool { return s.used >= s.size-s.size/8 }

// division shares memory between the caches. Their sizes always have the same sum.
type division struct {
	pool, cold share
	step       int64
	insertRoom int64 // The pool's least size under random inserts.
	pageWrite  latency
}

const leastCache = 1 << 20 // Neither cache can be smaller.

func newDivision(o *Options) division {
	total := o.cacheMemory()
	least := max(total/16, leastCache)
	return division{
		pool:       share{name: "the buffer pool", size: o.poolMemory(), least: least},
		cold:       share{name: "the cold cache", size: o.coldMemory(), least: least},
		step:       o.memoryStep(),
		insertRoom: min(int64(float64(total)*leanings[o.Goal].insertShare), o.HotSize),
	}
}

func (d *division) observe(o observation, writeWeight float64) {
	d.pool.used, d.cold.used = o.poolUsed, o.coldUsed
	d.cold.least = min(max(d.pool.least, o.graphNeeds), d.pool.size+d.cold.size-d.pool.least)
	// A miss in the pool evicts a page, which may have to be written first.
	d.pageWrite.add(o.pageWrites)
	dirty := min(float64(o.pageWrites.count)/float64(max(o.evictions, 1)), 1)
	d.pool.observe(o.pool, time.Duration(dirty*writeWeight*float64(d.pageWrite.mean())), d.step, o.elapsed)
	d.cold.observe(o.cold, 0, d.step, o.elapsed)
}

// transfer is a move of memory from one cache to the other.
type transfer struct {
	from, to *share
	bytes    int64
	why      string
}

// choose returns the transfer that the observations call for, if any.
func (d *division) choose(a work, randomInserts bool, hotSize int64) (t transfer, found bool) {
	pool, cold := &d.pool, &d.cold
	if cold.size < cold.least {
		return transfer{pool, cold, max(cold.least-cold.size, d.unused(pool, pool.least)), "a vector index is being built"}, true
	}
	poolLeast := pool.least
	if randomInserts {
		// Demotion keeps the written pages within the pool, so it shows no need by missing.
		poolLeast = max(poolLeast, d.insertRoom)
		unused := min(d.unused(cold, cold.least), hotSize-pool.size)
		if lacks := min(poolLeast-pool.size, cold.size-cold.least); lacks > 0 || unused >= d.step {
			return transfer{cold, pool, max(lacks, unused), "random inserts write all over the hot tier"}, true
		}
	}
	if t, found = d.bid(cold, pool, a.cold, poolLeast, randomInserts); found {
		return t, true
	}
	return d.bid(pool, cold, a.pool, cold.least, false)
}

// unused returns what a cache can give up and still have room to grow. With less
// room, the pool's pages would be near the point where early demotion starts.
func (d *division) unused(s *share, least int64) int64 {
	return s.size - max(s.used+s.used/2+d.step, least)
}

// bid lets a full cache ask the other for memory. It gets all that is unused, or else
// a step or a few, if they would save clearly more time with it.
func (d *division) bid(to, from *share, m misses, fromLeast int64, reserved bool) (transfer, bool) {
	const (
		evidence = 8 // Ghost hits.
		clearly  = 1.5
		vastly   = 8
		leap     = 4 // Steps.
	)
	wanting := m.stepSaves+m.twiceSaves > 0
	if !to.full() && !wanting {
		return transfer{}, false
	}
	if unused := d.unused(from, fromLeast); unused >= d.step && !reserved {
		return transfer{from, to, unused, from.name + " was not using it"}, true
	}
	worth, rival := to.recent.worth(), max(from.recent.worth(), from.claim)
	if !wanting || to.recent.ghostHits < evidence || worth < clearly*rival || from.size <= fromLeast {
		return transfer{}, false
	}
	bytes := d.step
	if worth >= vastly*rival {
		bytes *= leap
	}
	why := fmt.Sprintf("it saves more time there, where a miss takes %s", formatDuration(to.cost.mean()))
	return transfer{from, to, min(bytes, from.size-fromLeast), why}, true
}

// apply books a transfer.
func (t transfer) apply() {
	t.from.size -= t.bytes
	t.to.size += t.bytes
	t.to.claim, t.to.recent = t.to.recent.worth(), gain{}
}
