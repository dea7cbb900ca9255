package tiering

import (
	"bytes"
	"iter"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
)

// historyCheck walks the past versions beside the current rows, whose keys sort alike. Each
// version must end after it began, and by the time that the next begins. A chunk is never
// deleted, so its versions also leave no gap.
type historyCheck struct {
	past *partCheck
	pull func() (seenRow, bool)
	stop func()

	next     seenRow
	values   []types.Value // Those in its key.
	more     bool
	versions int64

	key   []byte      // The row whose version was seen last,
	ended types.Stamp // and when that ended.
}

// startHistory returns nil for a part without a past.
func (p *partCheck) startHistory() *historyCheck {
	if p.past == nil {
		return nil
	}
	p.past.checkRuns()
	h := &historyCheck{past: p.past, values: make([]types.Value, len(p.past.t.Def.Columns))}
	h.pull, h.stop = iter.Pull(p.past.rows())
	h.fetch()
	return h
}

// fetch is shown only rows that have been decoded before.
func (h *historyCheck) fetch() {
	if h.next, h.more = h.pull(); h.more {
		_ = row.DecodeKey(h.past.t.Def, h.next.key, h.values)
	}
}

// advanceTo takes in a current row, after the versions that come before it.
func (h *historyCheck) advanceTo(current seenRow) {
	if h == nil {
		return
	}
	for h.more && bytes.Compare(h.values[pastKey].Bytes, current.key) <= 0 {
		h.takeNext()
	}
	h.begin(current.key, current.stamp)
}

func (h *historyCheck) finish() (versions int64) {
	if h == nil {
		return 0
	}
	defer h.stop()
	for h.more {
		h.takeNext()
	}
	return h.versions
}

func (h *historyCheck) takeNext() {
	key, since := h.values[pastKey].Bytes, types.Stamp(h.values[pastSince].Int)
	if h.begin(key, since); h.next.stamp <= since {
		h.past.Fault("%s ends before it begins, at %s", h.past.describe(h.next.key), describeStamp(h.next.stamp))
	}
	h.key, h.ended = append(h.key[:0], key...), h.next.stamp
	h.versions++
	h.fetch()
}

// begin compares the start of a version with the end of the one before.
func (h *historyCheck) begin(key []byte, since types.Stamp) {
	p := h.past
	switch {
	case h.ended == 0 || !bytes.Equal(key, h.key):
	case since < h.ended:
		p.Fault("two versions of %s overlap, from %s to %s", p.owner.describe(key), describeStamp(since), describeStamp(h.ended))
	case since > h.ended && since > p.set.expired && p.owner == p.large.chunks && len(p.readable) == p.set.Len():
		p.Fault("%s has no version from %s to %s", p.owner.describe(key), describeStamp(h.ended), describeStamp(since))
	}
}
