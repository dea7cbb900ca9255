package tiering

import (
	"math/bits"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
)

// tracker remembers how often keys have been used lately, with a 2-bit CLOCK for
// each. It holds no keys: a hash picks a word, whose four entries are told apart by
// a tag. So it takes two bytes a key and no lock, and may now and then confuse two
// keys or lose a use, which only costs a wrong guess about popularity.
//
//	entry: | tag 13 | pinned 1 | clock 2 |      zero is empty
//
// A key enters at clock 0, each further use adds one, and [tracker.age] takes one
// away. A pinned key goes straight to the top, so that it keeps its place against
// an equal.
type tracker struct {
	words []atomic.Uint64
}

// keyHash stands for one key of one table.
type keyHash uint64

type clock uint8

const (
	maxClock clock = 3
	clocks         = int(maxClock) + 1

	// newPinClock lets a pin outlast two ticks, however few uses earned it.
	newPinClock clock = 2
)

type trackerEntry uint16

const (
	entryBits                  = 16
	entriesInWord              = 64 / entryBits
	entryPinned   trackerEntry = 1 << 2
	entryState                 = entryPinned | trackerEntry(maxClock)
)

func (e trackerEntry) clock() clock { return clock(e) & maxClock }
func (e trackerEntry) pinned() bool { return e&entryPinned != 0 }

// worth orders the entries of a word for replacement.
func (e trackerEntry) worth() int {
	if e == 0 {
		return -1
	}
	return int(e & entryState)
}

func entryAt(word uint64, i int) trackerEntry { return trackerEntry(word >> (i * entryBits)) }

func withEntry(word uint64, i int, e trackerEntry) uint64 {
	return word ^ uint64(entryAt(word, i)^e)<<(i*entryBits)
}

func newTracker(bytes int64) *tracker {
	return &tracker{words: make([]atomic.Uint64, max(bytes/8, sampleWords))}
}

func (t *tracker) size() int { return len(t.words) * entriesInWord }

// hash mixes in a number that tells tables apart.
func (t *tracker) hash(salt uint64, key []byte) keyHash {
	return keyHash(xxhash.Sum64(key) ^ salt)
}

func (t *tracker) wordOf(h keyHash) *atomic.Uint64 {
	i, _ := bits.Mul64(uint64(h), uint64(len(t.words)))
	return &t.words[i]
}

func (h keyHash) tag() trackerEntry { return max(trackerEntry(h)&^entryState, entryState+1) }

// find returns where the key is in a word or, if it is not, the place worth least.
func (h keyHash) find(word uint64) (i int, found bool) {
	tag := h.tag()
	for i := range entriesInWord {
		if entryAt(word, i)&^entryState == tag {
			return i, true
		}
	}
	least := int(h>>entryBits) % entriesInWord // Equals take turns.
	for i := range entriesInWord {
		if entryAt(word, i).worth() < entryAt(word, least).worth() {
			least = i
		}
	}
	return least, false
}

// lookUp returns a key's entry, or zero.
func (t *tracker) lookUp(h keyHash) trackerEntry {
	word := t.wordOf(h).Load()
	if i, found := h.find(word); found {
		return entryAt(word, i)
	}
	return 0
}

// touch notes a use of a key, and returns its entry as it was. The most popular keys
// change nothing, so their words stay shared between cores.
func (t *tracker) touch(h keyHash) (before trackerEntry) {
	slot := t.wordOf(h)
	word := slot.Load()
	i, found := h.find(word)
	e := entryAt(word, i)
	switch {
	case found && e.pinned():
		before, e = e, e|trackerEntry(maxClock)
	case found:
		before, e = e, e&^entryState|trackerEntry(min(e.clock()+1, maxClock))
	case e.pinned(): // All four are.
	case e.clock() > 0:
		e-- // It gets a second chance, and the newcomer waits.
	default:
		e = h.tag()
	}
	if next := withEntry(word, i, e); next != word {
		slot.CompareAndSwap(word, next)
	}
	return before
}

// pin flags a key, which no newcomer can then push out. It fails if the key's word
// is full of others that are.
func (t *tracker) pin(h keyHash) bool {
	for slot := t.wordOf(h); ; {
		word := slot.Load()
		i, found := h.find(word)
		level := newPinClock
		if e := entryAt(word, i); found {
			level = max(level, e.clock())
		} else if e.pinned() {
			return false
		}
		if slot.CompareAndSwap(word, withEntry(word, i, h.tag()|entryPinned|trackerEntry(level))) {
			return true
		}
	}
}

func (t *tracker) unpin(h keyHash) {
	slot := t.wordOf(h)
	if i, found := h.find(slot.Load()); found {
		slot.And(^withEntry(0, i, entryPinned)) // A flagged entry stays in its place.
	}
}

// age is one turn of the clock's hand. Pinned keys that were at zero already lose
// their flag, and it returns how many did.
func (t *tracker) age() (cooled int64) {
	const lowBits = 0x0001_0001_0001_0001
	for i := range t.words {
		for slot := &t.words[i]; ; {
			word := slot.Load()
			ticking := (word | word>>1) & lowBits
			spent := word & ((lowBits &^ ticking) * uint64(entryPinned))
			if ticking|spent == 0 || slot.CompareAndSwap(word, word-ticking-spent) {
				cooled += int64(bits.OnesCount64(spent))
				break
			}
		}
	}
	return cooled
}

// histogram counts keys by their clock.
type histogram struct{ unpinned, pinned [clocks]float64 }

// sampleWords is enough to estimate any class that matters to a few percent.
const sampleWords = 1024

// sample estimates the histogram from a stretch of words. Hashing makes any stretch
// a fair sample, and each round has its own.
func (t *tracker) sample(round int) (h histogram) {
	stretches := len(t.words) / sampleWords
	words, weight := t.words[round%stretches*sampleWords:][:sampleWords], float64(len(t.words))/sampleWords
	for w := range words {
		word := words[w].Load()
		for i := range entriesInWord {
			if e := entryAt(word, i); e.pinned() {
				h.pinned[e.clock()] += weight
			} else if e != 0 {
				h.unpinned[e.clock()] += weight
			}
		}
	}
	return h
}
