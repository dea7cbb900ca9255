package tiering

import (
	"time"

	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
)

// coldRow is a live row of a cold set.
type coldRow struct {
	run     lsm.RunID
	rid     uint32
	stamp   types.Stamp
	payload []byte
}

// coldFinder looks keys up in cold sets.
type coldFinder struct {
	reader  lsm.Reader
	payload []byte
}

// find shows the row to pins, if given, which says whether it is about to be pinned.
// Its block then need not stay in the cache as well.
func (f *coldFinder) find(set *coldSet, t *Table, key []byte, pins func(coldRow) bool) (r coldRow, ok bool, err error) {
	var first, last time.Time // When those runs were asked.
	clock := t.storage.store.World
	timed := clock.Uint64()%timedEvery == 0
	for run := range set.Around(key) {
		if timed {
			if last = clock.Now(); first.IsZero() {
				first = last
			}
		}
		f.reader.Init(run.Run, t.Def)
		if r, ok, err = f.read(run, key); ok && pins != nil && pins(r) {
			f.reader.Forget()
		}
		f.reader.Close()
		if ok || err != nil {
			break
		}
	}
	if lost := last.Sub(first); lost > 0 && !f.reader.Transient {
		t.storage.loseToOverlap(lost)
	}
	return r, ok, err
}

func (f *coldFinder) read(run lsm.Member, key []byte) (r coldRow, ok bool, err error) {
	r.run = run.ID
	if r.rid, ok, err = f.reader.Get(key); !ok || err != nil || run.Dead.Contains(r.rid) {
		return r, false, err
	}
	if r.stamp, err = f.reader.Stamp(r.rid); err == nil {
		f.payload, err = f.reader.AppendPayload(f.payload[:0], r.rid)
		r.payload = f.payload
	}
	return r, err == nil, err
}
