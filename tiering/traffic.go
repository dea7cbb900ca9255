package tiering

import (
	"sync/atomic"

	"github.com/firndb/firn/internal/schema"
)

// traffic counts uses of keys by what the tracker knew of them, which tells the
// mapper what each clock value is worth.
type traffic struct {
	unpinned [clocks]int64
	pinned   int64
	all      int64 // With the keys that it did not know.
	bytes    int64 // Of all their rows.
}

func (t *traffic) count(before trackerEntry) {
	t.all++
	if before.pinned() {
		t.pinned++
	} else if before != 0 {
		t.unpinned[before.clock()]++
	}
}

// sharedTraffic is the traffic since the mapper last took it.
type sharedTraffic struct {
	unpinned           [clocks]atomic.Int64
	pinned, all, bytes atomic.Int64
}

// add returns the count of all uses.
func (s *sharedTraffic) add(t *traffic) int64 {
	for c, n := range t.unpinned {
		if n > 0 {
			s.unpinned[c].Add(n)
		}
	}
	if t.pinned > 0 {
		s.pinned.Add(t.pinned)
	}
	s.bytes.Add(t.bytes)
	return s.all.Add(t.all)
}

func (s *sharedTraffic) take() traffic {
	t := traffic{all: s.all.Swap(0), pinned: s.pinned.Swap(0), bytes: s.bytes.Swap(0)}
	for c := range t.unpinned {
		t.unpinned[c] = s.unpinned[c].Swap(0)
	}
	return t
}

// trail is the uses that one [Access] has yet to tell the tracker. A word of the
// tracker is seldom in the processor's cache. Told in batches, the misses overlap,
// and the shared counters are touched once.
type trail struct {
	hashes [64]keyHash
	n      int
	counts traffic
	last   keyHash // Reading a row and then changing it is one use.
}

// The placer is woken after this many uses, or this many reads of cold rows. So a
// few reads never move anything.
const (
	usesInRound      = 16 << 10
	coldReadsInRound = 64
)

// note records a use of a hot or pinned row.
func (a *Access) note(t *storage, key []byte, payloadSize int) {
	if a.follow(t, key, payloadSize) {
		tr := &a.trail
		tr.hashes[tr.n] = tr.last
		if tr.n++; tr.n == len(tr.hashes) {
			a.flushTrail()
		}
	}
}

// noteCold records a read of a cold row, and offers it to the placer if that makes
// it popular enough. The placer then need not read it again.
func (a *Access) noteCold(t *storage, key []byte, r *coldRow) (offered bool) {
	if !a.follow(t, key, len(r.payload)) {
		return false
	}
	p := &a.store.placer
	before := p.tracker.touch(a.trail.last)
	a.trail.counts.count(before)
	a.flushTrail()
	if level := min(before.clock()+1, maxClock); before != 0 && level >= p.leastPopular() {
		offered = p.offer(t, key, r, level)
	}
	if p.coldReads.Add(1) == coldReadsInRound {
		a.store.WakePlacer()
	}
	return offered
}

// follow makes a key the trail's last, unless its use does not count. None does
// without an Access.
func (a *Access) follow(t *storage, key []byte, payloadSize int) bool {
	tracker := t.store.placer.tracker
	if a == nil || a.Untracked || tracker == nil || t.tier() != schema.TierAuto {
		return false
	}
	h := tracker.hash(t.salt.Load(), key)
	if h == a.trail.last {
		return false
	}
	a.trail.last = h
	a.trail.counts.bytes += int64(len(key) + payloadSize)
	return true
}

func (a *Access) flushTrail() {
	tr, p := &a.trail, &a.store.placer
	hashes := tr.hashes[:tr.n]
	for _, h := range hashes {
		p.tracker.wordOf(h).Load()
	}
	for _, h := range hashes {
		tr.counts.count(p.tracker.touch(h))
	}
	if p.traffic.add(&tr.counts) >= usesInRound {
		a.store.WakePlacer()
	}
	tr.n, tr.counts = 0, traffic{}
}
