package tiering

import (
	"bytes"
	"cmp"
	"context"
	"errors"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// Override does one step of moving the rows of the tables that name a tier, or
// have vectors to seal. A cold table's rows go when they make a fair run or, with all,
// however few they are. It reports whether there is more to do at once, and whether rows
// are waiting.
func (s *Store) Override(ctx context.Context, all bool) (more, waiting bool, err error) {
	for _, t := range s.storages() {
		var busy bool
		var failed error
		switch tier := t.tier(); {
		case tier == schema.TierHot && t.held.Load() == 0 && t.hasColdRows():
			busy, failed = t.ifFree(&t.upkeep, func() error {
				thawed, err := t.thawRun(ctx)
				more = more || thawed
				return err
			})
		case tier == schema.TierCold:
			busy, failed = t.ifFree(&t.upkeep.demotion, func() error {
				left, err := t.sendDown(ctx, all)
				waiting = waiting || left
				return err
			})
		case tier == schema.TierAuto && t.sealIsDue():
			busy, failed = t.ifFree(&t.upkeep.demotion, func() error { return t.sealIfUseful(ctx) })
		}
		waiting, err = waiting || busy, errors.Join(err, failed)
	}
	return more, waiting, err
}

func (t *storage) hasColdRows() bool {
	for run := range t.set.Load().All() {
		if run.Live() > 0 {
			return true
		}
	}
	return false
}

// sendDown demotes a cold table, and reports whether hot records are left.
func (t *storage) sendDown(ctx context.Context, all bool) (left bool, err error) {
	if t.pins.rows.Load() > 0 {
		err = t.forgetPopularity(ctx)
	}
	if err == nil && len(t.set.Load().unswept) == 0 && (all || t.hotBytes() >= t.store.RunBytes/2) {
		if left, err = t.hasHotRecords(1); left {
			err = t.demoteAll(ctx)
		}
	}
	if err != nil {
		return true, err
	}
	return t.hasHotRecords(1)
}

// hasHotRecords reports whether there are at least n.
func (t *storage) hasHotRecords(n int) (bool, error) {
	err := t.rows.Keys(everything[0], func([]byte) bool { n--; return n > 0 })
	return n <= 0, err
}

// thawRun pulls up the live rows of one run, and reports whether there was one. The
// caller holds the upkeep mutex, so the run stays.
func (t *storage) thawRun(ctx context.Context) (thawed bool, err error) {
	for run := range t.set.Load().All() {
		if run.Live() > 0 && t.def.Tier == schema.TierHot && t.held.Load() == 0 {
			return true, t.thawRows(ctx, run)
		}
	}
	return false, nil
}

func (t *storage) thawRows(ctx context.Context, run lsm.Member) error {
	var reader lsm.Reader
	reader.Init(run.Run, t.def)
	reader.Transient = true
	defer reader.Close()
	r := coldRow{run: run.ID}
	for ; r.rid < run.Rows; r.rid++ {
		if run.Dead.Contains(r.rid) {
			continue
		}
		key, err := reader.Key(r.rid)
		if key = bytes.Clone(key); err == nil {
			r.stamp, err = reader.Stamp(r.rid)
		}
		if err == nil {
			r.payload, err = reader.AppendPayload(r.payload[:0], r.rid)
		}
		if err = cmp.Or(err, ctx.Err(), t.store.Hot.Room()); err == nil {
			err = t.move(func() error {
				if !t.set.Load().isCopy(markOf(r.run, r.rid)) {
					return nil // A writer was faster.
				}
				return t.pullUp(key, r)
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
