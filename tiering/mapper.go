package tiering

// mapper turns what the tracker knows into the least clock value that earns a row
// a place on the hot tier. Its time is counted in uses of keys, so an idle database
// forgets nothing, and its scale is the capacity: how many rows the pinned share holds.
type mapper struct {
	// Recent uses of the unpinned keys at each clock, and how many there would have
	// been had each of those keys got all the traffic. Their ratio is one key's share.
	uses, exposure [clocks]float64

	rows, bytes float64 // Recent, for the size of a row.

	window    traffic // Since the last look at how the pins are doing.
	bestShare float64 // Of a window's uses, the most that they have served lately.
	sinceTick int64
}

const (
	// neverPopular is a threshold that no key reaches.
	neverPopular = maxClock + 1

	// A row is worth its place if it gets one use while traffic turns the capacity over
	// this many times. Under uniform reads of a large table no clock value is, however
	// many keys have reached it by chance.
	worthTurnovers = 16
	minEvidence    = 8 // Uses.

	// The hand goes round once in this many turnovers.
	tickTurnovers = 4
	minCapacity   = 1024
)

// mapping is the mapper's verdict.
type mapping struct {
	threshold clock
	// tight says that the keys at the threshold itself do not all fit.
	tight     bool
	displaced float64 // Pins below a tight threshold.
	popular   float64 // Bytes that all the rows worth a place would take.
	tick      bool    // It is time to age the tracker.
}

// observe takes in the traffic since the last call. The tracker can flag at most
// maxPins keys.
func (m *mapper) observe(t traffic, h histogram, pinnedShare int64, maxPins int) mapping {
	for c := range clocks {
		m.uses[c] += float64(t.unpinned[c])
		m.exposure[c] += float64(t.all) * h.unpinned[c]
	}
	m.rows, m.bytes = m.rows+float64(t.all), m.bytes+float64(t.bytes)
	rowSize := float64(pinCost(1, int64(m.bytes/max(m.rows, 1))))
	capacity := min(float64(pinnedShare)/rowSize, float64(maxPins))
	scale := max(capacity, minCapacity)

	out := mapping{threshold: m.leastWorthwhile(scale), tick: m.tickIsDue(t, scale)}
	var keys float64
	for c, least := maxClock, out.threshold; c >= least; c-- {
		if keys += h.unpinned[c] + h.pinned[c]; keys > capacity && !out.tight {
			out.threshold, out.tight = c, true
		}
	}
	out.popular = keys * rowSize
	for c := clock(0); out.tight && c < out.threshold; c++ {
		out.displaced += h.pinned[c]
	}
	return out
}

// leastWorthwhile never returns zero: one read of a row says nothing.
func (m *mapper) leastWorthwhile(capacity float64) clock {
	for c := range neverPopular {
		if m.uses[c] >= minEvidence && m.uses[c]*worthTurnovers*capacity >= m.exposure[c] {
			return max(c, 1)
		}
	}
	return neverPopular
}

// tickIsDue keeps the hand slow, as each turn unpins some rows that will be wanted
// again. But when the pins suddenly serve far less than they did, the popular set has
// changed, and it hurries until they have made way.
func (m *mapper) tickIsDue(t traffic, capacity float64) (due bool) {
	w := &m.window
	w.all, w.pinned, m.sinceTick = w.all+t.all, w.pinned+t.pinned, m.sinceTick+t.all
	if float64(w.all) < capacity/2 {
		return false
	}
	share := float64(w.pinned) / float64(w.all)
	m.window, m.rows, m.bytes = traffic{}, m.rows/2, m.bytes/2
	for c := range clocks {
		// A class that is pinned as soon as it is reached has little traffic, and keeps
		// its last estimate.
		if m.uses[c] >= 2*minEvidence {
			m.uses[c], m.exposure[c] = m.uses[c]/2, m.exposure[c]/2
		}
	}
	const notable, fading = 0.1, 0.8
	if due = m.bestShare > notable && share < m.bestShare/2 || float64(m.sinceTick) >= tickTurnovers*capacity; due {
		m.sinceTick, m.bestShare = 0, m.bestShare*fading
	}
	m.bestShare = max(m.bestShare, share)
	return due
}
