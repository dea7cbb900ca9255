package btree

// pattern is what a page remembers of its inserts. A stream of ascending or
// descending keys shows as inserts next to each other, wherever in the tree it is
// and however many others there are.
type pattern struct {
	last  int // The index of the last insert.
	trend int // Positive after ascending inserts, negative after descending ones.
}

type direction int8

const (
	scattered direction = iota
	ascending
	descending
)

const (
	maxTrend  = 16
	sureTrend = 3

	// streamFill is the least that a stream leaves on a page. The rest is for keys
	// that come late and values that grow.
	streamFill = nodeSize * 15 / 16
)

func (n *node) pattern() pattern { return pattern{n.get(atLastInsert), int(int16(n.get(atTrend)))} }

func (n *node) setPattern(p pattern) {
	n.set(atLastInsert, p.last)
	n.set(atTrend, p.trend)
}

// after returns the pattern after an insert at index i of count. A near miss counts
// for nothing, since concurrent writers deliver a stream slightly out of order.
func (p pattern) after(i, count int) pattern {
	switch step := i - p.last; {
	case step == 1 || step > 1 && i == count:
		p.trend = min(p.trend+1, maxTrend)
	case step == 0 || i == 0:
		p.trend = max(p.trend-1, -maxTrend)
	case max(step, -step) > count/8:
		p.trend /= 2
	}
	p.last = i
	return p
}

func (p pattern) direction() direction {
	switch {
	case p.trend >= sureTrend:
		return ascending
	case p.trend <= -sureTrend:
		return descending
	default:
		return scattered
	}
}

// splitPoint chooses where to cut contents that item at has overfilled, and the
// fence for the cut. It returns zero if no cut fits, which takes a damaged page.
//
// Scattered inserts halve the page. A stream is first parted from the keys ahead
// of it, and gets all the key space up to them. From then on it is at the edge of
// its page, and each split leaves a full page behind.
func (w *workspace) splitPoint(at int, d direction) (i int, fence []byte) {
	last := len(w.items) - 1
	switch d {
	case ascending:
		for i = min(at+1, last); i > 1 && w.leftSize(i-1) >= streamFill; {
			i--
		}
		if i == at+1 {
			fence = w.items[i].key
		}
	case descending:
		for i = max(at, 1); i < last && w.rightSize(i+1) >= streamFill; {
			i++
		}
		if behind := w.items[i-1].key; i == at && len(behind) < MaxKeySize {
			fence = w.keep(behind, []byte{0})
		}
	default:
		i = w.middle()
	}
	if w.level > 0 {
		i = max(min(i, last-1), 2) // An inner page with one child only adds height.
	} else if fence != nil && w.fits(i, fence, nodeSize) {
		return i, fence
	}
	if i = w.nearestCut(i, nodeSize); i == 0 {
		return 0, nil
	}
	return i, w.separator(i)
}

func (c *contents) leftSize(i int) int {
	left, _ := c.cut(i, c.separator(i))
	return left.size()
}

func (c *contents) rightSize(i int) int {
	_, right := c.cut(i, c.separator(i))
	return right.size()
}
