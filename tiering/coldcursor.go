package tiering

import (
	"bytes"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// seekRun returns the first RID whose key is at or after key. Bounds outside the
// run cost no I/O.
func seekRun(run *lsm.Run, key []byte) (uint32, error) {
	switch {
	case bytes.Compare(key, run.MinKey) <= 0:
		return 0, nil
	case bytes.Compare(key, run.MaxKey) > 0:
		return run.Rows, nil
	default:
		return run.Seek(key)
	}
}

// ridsInSpans returns the RIDs, dead or alive, of the keys in some spans.
func ridsInSpans(run *lsm.Run, spans []row.Span) (*roaring.Bitmap, error) {
	rids := roaring.New()
	for _, span := range spans {
		from, err := seekRun(run, span.Low)
		to := run.Rows
		if err == nil && span.High != nil {
			to, err = seekRun(run, span.High)
		}
		if err != nil {
			return nil, err
		}
		rids.AddRange(uint64(from), uint64(to))
	}
	return rids, nil
}

// coldCursor walks the live rows of some runs in key order, in one direction.
// A run is opened only when the walk reaches its range.
type coldCursor struct {
	def     *schema.Table
	upTo    types.Stamp // Later rows are passed over.
	forward bool
	from    []byte
	fromEnd bool

	waiting []lsm.Member // Not yet reached; the nearest is last.
	active  []*runCursor // Ordered by key; the current one is last.
	spare   []*runCursor
	payload []byte

	transient bool // As in [lsm.Reader].
}

type runCursor struct {
	lsm.Member
	reader lsm.Reader
	rid    uint32
	key    []byte
	stamp  types.Stamp
}

// seek moves to the first row at or after key or, backward, to the last before
// it. Backward, a nil key is past the end.
func (c *coldCursor) seek(runs *lsm.Set, key []byte, forward bool) error {
	c.close()
	c.forward, c.from, c.fromEnd = forward, append(c.from[:0], key...), !forward && key == nil
	for run := range runs.All() {
		if forward && bytes.Compare(run.MaxKey, key) >= 0 || !forward && (key == nil || bytes.Compare(run.MinKey, key) < 0) {
			c.waiting = append(c.waiting, run)
		}
	}
	if forward {
		slices.Reverse(c.waiting)
	} else {
		slices.SortFunc(c.waiting, func(a, b lsm.Member) int { return bytes.Compare(a.MaxKey, b.MaxKey) })
	}
	return c.admit()
}

// compare orders keys by when the walk meets them.
func (c *coldCursor) compare(a, b []byte) int {
	if c.forward {
		return bytes.Compare(a, b)
	}
	return bytes.Compare(b, a)
}

// admit opens the runs that may hold a row before the current one.
func (c *coldCursor) admit() error {
	for len(c.waiting) > 0 {
		run := c.waiting[len(c.waiting)-1]
		edge := run.MinKey
		if !c.forward {
			edge = run.MaxKey
		}
		if head := c.head(); head != nil && c.compare(head.key, edge) < 0 {
			return nil
		}
		c.waiting = c.waiting[:len(c.waiting)-1]
		if err := c.open(run); err != nil {
			return err
		}
	}
	return nil
}

func (c *coldCursor) open(run lsm.Member) (err error) {
	rid := run.Rows
	if !c.fromEnd {
		if rid, err = seekRun(run.Run, c.from); err != nil {
			return err
		}
	}
	if !c.forward {
		rid--
	}
	var r *runCursor
	if n := len(c.spare) - 1; n >= 0 {
		r, c.spare = c.spare[n], c.spare[:n]
	} else {
		r = new(runCursor)
	}
	r.Member, r.rid, r.reader.Transient = run, rid, c.transient
	r.reader.Init(run.Run, c.def)
	return c.settle(r)
}

// settle moves r to a row that counts, and puts it in its place among the others.
func (c *coldCursor) settle(r *runCursor) (err error) {
	for ; r.rid < r.Rows; c.step(r) { // Going backward, the RID wraps around.
		if r.Dead.Contains(r.rid) {
			continue
		}
		if r.stamp, err = r.reader.Stamp(r.rid); err != nil {
			break
		}
		if r.stamp > c.upTo {
			continue
		}
		var key []byte
		if key, err = r.reader.Key(r.rid); err != nil {
			break
		}
		r.key = append(r.key[:0], key...)
		i := len(c.active)
		for i > 0 && c.compare(c.active[i-1].key, r.key) < 0 {
			i--
		}
		c.active = slices.Insert(c.active, i, r)
		return nil
	}
	r.reader.Close()
	c.spare = append(c.spare, r)
	return err
}

func (c *coldCursor) step(r *runCursor) {
	if c.forward {
		r.rid++
	} else {
		r.rid--
	}
}

// head returns the run that has the current row, or nil at the end.
func (c *coldCursor) head() *runCursor {
	if len(c.active) == 0 {
		return nil
	}
	return c.active[len(c.active)-1]
}

func (c *coldCursor) next() error {
	r := c.head()
	c.active = c.active[:len(c.active)-1]
	c.step(r)
	if err := c.settle(r); err != nil {
		return err
	}
	return c.admit()
}

func (c *coldCursor) readPayload() (payload []byte, err error) {
	r := c.head()
	c.payload, err = r.reader.AppendPayload(c.payload[:0], r.rid)
	return c.payload, err
}

func (c *coldCursor) close() {
	for _, r := range c.active {
		r.reader.Close()
	}
	c.spare, c.active, c.waiting = append(c.spare, c.active...), c.active[:0], c.waiting[:0]
}
