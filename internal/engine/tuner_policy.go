package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/tiering"
)

// observation is what the tuner sees in one look.
type observation struct {
	work               // Since the look before.
	elapsed            time.Duration
	poolUsed, coldUsed int64 // Bytes that the caches have contents for.
	graphNeeds         int64 // What the cold cache must have for the graphs in use or being built.
}

// settings is all that the tuner controls.
type settings struct {
	poolBytes, coldBytes int64
	policy               tiering.Policy
	compression          lsm.Compression
}

// tuning turns observations into settings. It reads no clock and touches no tier.
type tuning struct {
	leaning
	hotSize  int64
	readOnly bool
	pinning  bool

	load        workload
	memory      division
	policy      tiering.Policy
	compression lsm.Compression

	age       time.Duration // The sum of the times between looks.
	decisions []decision    // The last few, oldest first.
	decided   int64
}

func newTuning(o *Options) tuning {
	t := tuning{
		leaning: leanings[o.Goal], hotSize: o.HotSize, readOnly: o.ReadOnly, pinning: !o.NoPinning && !o.ReadOnly,
		memory: newDivision(o),
	}
	t.policy = tiering.Policy{PinnedBytes: t.pinnedBytes(), MaxOverlap: t.maxOverlap, DeadShare: t.deadShare, RewriteCost: t.rewriteCost}
	t.compression = t.leaning.compression[fastDevice]
	return t
}

func (t *tuning) settings() settings {
	return settings{t.memory.pool.size, t.memory.cold.size, t.policy, t.compression}
}

// decide takes in an observation, and returns the settings from now on.
func (t *tuning) decide(o observation) settings {
	t.age += o.elapsed
	t.load.observe(o.work, o.elapsed)
	t.memory.observe(o, t.writeWeight)
	if move, found := t.memory.choose(o.work, t.load.randomInserts, t.hotSize); found {
		from := FormatSize(move.to.size)
		move.apply()
		t.record(decision{subject: "the size of " + move.to.name, from: from, to: FormatSize(move.to.size), why: move.why})
	}
	if !t.readOnly {
		t.revisePins()
		t.reviseMerges(o.work)
		t.reviseCompression()
	}
	return t.settings()
}

func (t *tuning) pinnedBytes() int64 {
	share := t.pinned[t.load.speed]
	switch {
	case !t.pinning:
		share = 0
	case t.load.writeHeavy:
		share /= 2 // The room lets rows be changed more often before they leave.
	}
	return int64(share * float64(t.hotSize))
}

func (t *tuning) revisePins() {
	was, now := t.policy.PinnedBytes, t.pinnedBytes()
	if now == was {
		return
	}
	why := t.deviceReason()
	if t.load.writeHeavy {
		why = "writes far outnumber reads"
	} else if !slices.ContainsFunc(t.pinned[:], func(share float64) bool { return int64(share*float64(t.hotSize)) == was }) {
		why = "writes no longer outnumber reads"
	}
	t.policy.PinnedBytes = now
	t.record(decision{subject: "the room for pinned rows", from: FormatSize(was), to: FormatSize(now), why: why})
}

// reviseMerges merges more eagerly while reads prevail. It does so only as written rows
// go down, so that reading alone never causes a write to the cold tier.
func (t *tuning) reviseMerges(a work) {
	const readsPerWrite = 16
	if a.demoted == 0 || a.writes == 0 {
		return
	}
	overlap, dead, why := t.maxOverlap, t.deadShare, "reads no longer far outnumber writes"
	if exceeds(t.load.reads, readsPerWrite*t.load.writes, t.policy.MaxOverlap < t.maxOverlap) {
		overlap, dead, why = overlap-overlap/3, dead*3/4, "reads far outnumber writes"
	}
	if was := t.policy.MaxOverlap; overlap != was {
		t.policy.MaxOverlap, t.policy.DeadShare = overlap, dead
		t.record(decision{subject: "the limit on runs that cover a key", from: fmt.Sprint(was), to: fmt.Sprint(overlap), why: why})
	}
}

func (t *tuning) reviseCompression() {
	if was, now := t.compression, t.leaning.compression[t.load.speed]; now != was {
		t.compression = now
		t.record(decision{subject: "the compression of new runs", from: codecName(was), to: codecName(now), why: t.deviceReason()})
	}
}

func (t *tuning) deviceReason() string {
	return "a read of the cold device takes " + formatDuration(t.load.device.mean())
}

// decision is a change of one setting, in words.
type decision struct {
	age               time.Duration
	subject, from, to string
	why               string
}

const maxDecisions = 12

// record notes a decision. Steps that follow each other closely make one entry.
func (t *tuning) record(d decision) {
	t.decided++
	d.age = t.age
	if n := len(t.decisions); n > 0 {
		if last := t.decisions[n-1]; last.subject == d.subject && last.from != d.to && d.age-last.age < time.Second {
			d.from, t.decisions = last.from, t.decisions[:n-1]
		}
	}
	if len(t.decisions) == maxDecisions {
		t.decisions = slices.Delete(t.decisions, 0, 1)
	}
	t.decisions = append(t.decisions, d)
}
