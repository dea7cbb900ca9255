package bufpool

import "bytes"

// slot is a page-sized place in the file. Slot zero has the file's header, so zero
// also means no slot.
type slot uint32

func (s slot) offset() int64 { return int64(s) * PageSize }

// holder is a set of reasons why a slot may not be written.
type holder = byte

const (
	byPage     holder = 1 << iota // It has the current image of a live page.
	byDurable                     // It has a page of the durable checkpoint.
	byCut                         // It has a page of the checkpoint in progress.
	byWrite                       // A write to it has not landed.
	byManifest                    // It has the header, or part of a manifest.
	byImage                       // It has a page that a backup has yet to copy.
)

// slotMap tracks the slots of the file. It is guarded by Pool.mu.
type slotMap struct {
	holders []holder
	free    int
	shadows int  // Slots that only checkpoints hold.
	imaged  int  // Slots that only a backup holds.
	lowest  slot // No slot below it is free.
}

func (m *slotMap) len() int { return len(m.holders) }

func (m *slotMap) held(s slot, by holder) bool { return m.holders[s]&by != 0 }

func (m *slotMap) hold(s slot, by holder) { m.set(s, m.holders[s]|by) }

func (m *slotMap) release(s slot, by holder) { m.set(s, m.holders[s]&^by) }

func (m *slotMap) set(s slot, to holder) {
	m.tally(m.holders[s], -1)
	m.tally(to, +1)
	m.holders[s] = to
	if to == 0 {
		m.lowest = min(m.lowest, s)
	}
}

func (m *slotMap) tally(h holder, n int) {
	switch {
	case h == 0:
		m.free += n
	case h == byImage:
		m.imaged += n
	case h&byPage == 0 && h&(byDurable|byCut) != 0:
		m.shadows += n
	}
}

// take holds the lowest free slot, which lets the end of the file drain. There must
// be one.
func (m *slotMap) take(by holder) slot {
	s := m.lowest + slot(bytes.IndexByte(m.holders[m.lowest:], 0))
	m.hold(s, by)
	m.lowest = s + 1
	return s
}

// transfer drops some holds on every slot, and adds one to those that from held.
func (m *slotMap) transfer(from, drop, add holder) {
	for s, h := range m.holders {
		to := h &^ drop
		if h&from != 0 {
			to |= add
		}
		if to != h {
			m.set(slot(s), to)
		}
	}
}

// end returns the number of slots up to the last one that is held.
func (m *slotMap) end() int { return len(bytes.TrimRight(m.holders, "\x00")) }

// resize adds or removes free slots at the end.
func (m *slotMap) resize(n int) {
	m.free += n - len(m.holders)
	if n > len(m.holders) {
		m.holders = append(m.holders, make([]holder, n-len(m.holders))...)
	}
	m.holders = m.holders[:n]
}
