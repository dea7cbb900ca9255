package engine

import (
	"strings"
	"testing"
	"time"

	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/tiering"
)

const megabyte = 1 << 20

// simulation runs a tuning against caches whose misses follow from their sizes.
type simulation struct {
	tuning
	t       *testing.T
	options Options
}

func simulate(t *testing.T, o Options) *simulation {
	o.Memory, o.HotSize = 64*megabyte, 100*megabyte
	o, err := o.withDefaults()
	must(t, err)
	return &simulation{newTuning(&o), t, o}
}

// traffic is reads that are spread evenly over some bytes.
type traffic struct {
	bytes, reads int64
	cost         time.Duration
}

func (r traffic) on(size, step int64) (m misses, used int64) {
	missed := func(size int64) int64 { return r.reads * max(r.bytes-size, 0) / max(r.bytes, 1) }
	n := missed(size)
	return misses{timing{n, n * int64(r.cost)}, n - missed(size+step), n - missed(2*size)}, min(r.bytes, size)
}

// run makes some looks, with the same work and the caches' traffic in each.
func (s *simulation) run(looks int, a work, pool, cold traffic) (now settings) {
	for range looks {
		o := observation{work: a, elapsed: tunerRest}
		o.pool, o.poolUsed = pool.on(s.memory.pool.size, s.memory.step)
		o.cold, o.coldUsed = cold.on(s.memory.cold.size, s.memory.step)
		now = s.decide(o)
		if now.poolBytes+now.coldBytes != s.options.cacheMemory() || min(now.poolBytes, now.coldBytes) < s.memory.pool.least {
			s.t.Fatalf("the caches have %d and %d of %d bytes", now.poolBytes, now.coldBytes, s.options.cacheMemory())
		}
	}
	return now
}

func (s *simulation) load(looks int, a work) settings {
	return s.run(looks, a, traffic{}, traffic{})
}

func (s *simulation) wantPoolShare(when string, least, most float64) {
	s.t.Helper()
	if share := float64(s.memory.pool.size) / float64(s.options.cacheMemory()); share < least || share > most {
		s.t.Fatalf("%s, the pool has %.2f of the memory; want %.2f to %.2f\n%v", when, share, least, most, s.decisions)
	}
}

var (
	cheapMisses = traffic{100 * megabyte, 10_000, 5 * time.Microsecond}
	dearMisses  = traffic{100 * megabyte, 1000, 500 * time.Microsecond}
)

func TestGraphsGetAndKeepTheirMemory(t *testing.T) {
	s := simulate(t, Options{})
	const needs = 18 * megabyte
	for range 100 {
		o := observation{elapsed: tunerRest, coldUsed: needs, graphNeeds: needs}
		o.pool, o.poolUsed = dearMisses.on(s.memory.pool.size, s.memory.step)
		if got := s.decide(o).coldBytes; got != needs {
			t.Fatalf("the cold cache has %d bytes, and its graphs need %d", got, needs)
		}
	}
	s.run(100, work{}, dearMisses, traffic{})
	s.wantPoolShare("once the graphs are idle", 0.93, 1)
}

func TestUnusedMemoryMovesInOneLook(t *testing.T) {
	s := simulate(t, Options{})
	s.run(1, work{}, traffic{}, dearMisses)
	s.wantPoolShare("with cold data only", 0, 0.07)
	s.run(1, work{}, cheapMisses, traffic{})
	s.wantPoolShare("with hot data only", 0.93, 1)
}

func TestMemoryStaysWhileEverythingFits(t *testing.T) {
	for hot := int64(0); hot <= 26*megabyte; hot += megabyte {
		s := simulate(t, Options{})
		cold := s.options.cacheMemory()*6/10 - hot
		s.run(200, work{}, traffic{hot, 1000, time.Microsecond}, traffic{max(cold, 0), 1000, time.Millisecond})
		if s.decided > 2 {
			t.Fatalf("with %d hot bytes: %v", hot, s.decisions)
		}
	}
}

func TestMemoryGoesWhereItSavesMoreTime(t *testing.T) {
	s := simulate(t, Options{})
	s.run(10, work{}, cheapMisses, dearMisses)
	s.wantPoolShare("with dear cold misses", 0, 0.07)
	s.run(50, work{}, dearMisses, cheapMisses)
	s.wantPoolShare("with dear hot misses", 0.93, 1)

	s = simulate(t, Options{})
	if s.run(200, work{}, cheapMisses, cheapMisses); s.decided > 0 {
		t.Fatalf("between equals: %v", s.decisions)
	}
}

func TestMemorySettlesWhereTheDearDataFits(t *testing.T) {
	s := simulate(t, Options{})
	fitting := traffic{s.options.cacheMemory() * 6 / 10, 1000, 500 * time.Microsecond}
	s.run(40, work{}, cheapMisses, fitting)
	const looks = 400
	var missed int64
	for range looks {
		m, _ := fitting.on(s.run(1, work{}, cheapMisses, fitting).coldBytes, s.memory.step)
		missed += m.count
		s.wantPoolShare("beside dear data", 0.25, 0.55)
	}
	// Being a sliver short may be right, so it is the misses that count.
	if reads := looks * fitting.reads; missed > reads/200 {
		t.Fatalf("%d of %d dear reads missed", missed, reads)
	}
}

func TestRandomInsertsKeepRoomInThePool(t *testing.T) {
	for goal, l := range leanings {
		s := simulate(t, Options{Goal: goal})
		s.run(1, work{}, traffic{}, dearMisses)
		s.run(20, work{writes: 1000, randomSplits: 10}, traffic{}, dearMisses)
		s.wantPoolShare(string(goal)+", under random inserts", l.insertShare-0.01, l.insertShare+0.01)
		s.run(40, work{coldReads: 1000, randomSplits: 10}, traffic{}, dearMisses)
		s.wantPoolShare(string(goal)+", when only pins split pages", 0, 0.07)
	}
}

func TestPinnedShareFollowsTheLoad(t *testing.T) {
	s := simulate(t, Options{})
	slowReads := work{coldReads: 100, deviceReads: timing{100, 100 * int64(500*time.Microsecond)}}
	for _, step := range []struct {
		when    string
		looks   int
		load    work
		percent int64
	}{
		{"at first", 1, work{}, 40},
		{"under a trickle of writes", 50, work{writes: 5}, 40},
		{"with as many reads as writes", 50, work{writes: 5000, hotReads: 5000}, 40},
		{"in a load", 50, work{writes: 50_000}, 20},
		{"at the first reads", 1, work{coldReads: 10}, 40},
		{"in another load", 1, work{writes: 50_000}, 20},
		{"at rest", 40, work{}, 40},
		{"on a slow device", 3, slowReads, 50},
	} {
		if got := s.load(step.looks, step.load).policy.PinnedBytes; got != step.percent*megabyte {
			t.Fatalf("%s, %s may be pinned; want %d MB", step.when, FormatSize(got), step.percent)
		}
	}
	if got := simulate(t, Options{NoPinning: true}).load(10, slowReads); got.policy.PinnedBytes != 0 {
		t.Fatalf("without pinning: %+v", got)
	}
}

func TestOnlyWritingMakesMergesMoreEager(t *testing.T) {
	s := simulate(t, Options{})
	first := s.policy
	if got := s.load(50, work{coldReads: 5000, demoted: 100}).policy; got != first {
		t.Fatalf("reads alone changed %+v to %+v", first, got)
	}
	got := s.load(50, work{coldReads: 5000, writes: 50, demoted: 100}).policy
	if got.MaxOverlap >= first.MaxOverlap || got.DeadShare >= first.DeadShare {
		t.Fatalf("mostly reads changed %+v to %+v", first, got)
	}
	if got := s.load(50, work{coldReads: 5000, writes: 5000, demoted: 100}).policy; got != first {
		t.Fatalf("a mixed load has %+v, not %+v", got, first)
	}
}

func TestCompressionFollowsTheDevice(t *testing.T) {
	s := simulate(t, Options{Goal: Reads})
	for _, step := range []struct {
		micros int64
		want   lsm.Compression
	}{{10, lsm.None}, {200, lsm.None}, {500, lsm.Fast}, {200, lsm.Fast}, {8000, lsm.Small}, {10, lsm.None}} {
		if got := s.load(50, work{deviceReads: timing{500, 500 * step.micros * 1000}}).compression; got != step.want {
			t.Fatalf("at %d µs a read: %s, want %s", step.micros, codecName(got), codecName(step.want))
		}
	}
}

func TestRecordOfDecisionsIsBounded(t *testing.T) {
	s := simulate(t, Options{})
	for range 3 * maxDecisions {
		s.load(30, work{writes: 50_000})
		s.load(30, work{hotReads: 50_000})
	}
	last := s.decisions[len(s.decisions)-1]
	if len(s.decisions) != maxDecisions || last.from != "20.0 MB" || last.to != "40.0 MB" || !strings.Contains(last.why, "no longer") {
		t.Fatal(s.decisions)
	}
}

func TestAdviceGivesFigures(t *testing.T) {
	s := simulate(t, Options{})
	s.run(1, work{}, traffic{}, dearMisses)
	r := report{tuning: &s.tuning, options: &s.options, tiers: tiering.Stats{PopularBytes: 60 * megabyte}}
	r.elapsed, r.coldUsed = 90*time.Second, s.memory.cold.size
	r.work = work{hotReads: 3000, coldReads: 1000, cold: misses{timing{800, int64(400 * time.Millisecond)}, 10, 200}}
	var text string
	for _, a := range r.advice() {
		text += strings.Join(a.Sentences, "\n") + "\n"
	}
	for _, want := range []string{
		"In the last 1m30s the tuner saw 4000 point reads and 0 writes.", "served 75% of the reads", "missed 800 times, at 500µs each",
		"the size of the cold cache went from " + FormatSize(s.options.coldMemory()), "because the buffer pool was not using it",
		"(128.0 MB) would have saved about 200 of the 800 misses (25%), and 100ms of the 400ms",
		"A hot size of 150.0 MB would hold them all, and save up to 1000 cold reads",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}
