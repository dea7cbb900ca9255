package engine

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Eras change only as a transaction commits, by the net effect of its edits. So no savepoint
// knows of them, and their records are never locked for long.

// eraChanges is what one commit does to the eras.
type eraChanges struct{ ended, forgotten []*era }

// Purge erases the former tables that last had a name, and reports whether there are any.
func (st *Statement) Purge(name string) (some bool, err error) {
	err = st.ddl(func(d ddl) error {
		some = d.purge(name)
		return nil
	})
	return some, err
}

func (d ddl) purge(name string) (some bool) {
	some = slices.ContainsFunc(d.catalog.eras, func(a *era) bool { return a.former != nil && a.Name == name }) ||
		slices.ContainsFunc(d.edits, func(change edit) bool { return change.keeps && change.name == name })
	if some {
		d.edits = append(d.edits, edit{purges: name})
	}
	return some
}

// leave readies a table for being dropped or rewritten, and reports whether it stays as a
// former table. Such a one has no claim on the hot tier.
func (d ddl) leave(t *Table) (_ *Table, keeps bool, err error) {
	if keeps = t.HistoryBegan() != 0; keeps && t.Def.Tier == schema.TierHot {
		def := t.Def.Clone()
		def.Tier = schema.TierAuto
		t, err = d.redefine(t, def)
	}
	return t, keeps, err
}

// recordEras stores the eras that the transaction's edits end, and deletes those that have
// been purged or have expired.
func (s *session) recordEras() error {
	if len(s.edits) == 0 {
		return nil
	}
	c := s.e.catalog.Load()
	s.eras = eraChanges{ended: s.endedEras(c)}
	for _, a := range s.eras.ended {
		stored, err := json.Marshal(a)
		if err != nil {
			return err
		}
		slot, err := s.tx.Lock(s.e.life, s.e.names, a.key())
		if err != nil {
			return err
		}
		err = slot.Put(stored)
		if slot.Release(); err != nil {
			return err
		}
	}
	unwanted, _ := c.unwantedEras(s.edits, s.eras.ended, s.e.hot.Now())
	for _, a := range unwanted {
		slot, err := s.tx.Lock(s.e.life, s.e.names, a.key())
		if err != nil {
			return err
		}
		if slot.Live() { // Or another commit has been quicker.
			s.eras.forgotten, err = append(s.eras.forgotten, a), slot.Delete(false)
		}
		if slot.Release(); err != nil {
			return err
		}
	}
	return nil
}

// endedEras compares each history's table before the first of its edits and after the last.
func (s *session) endedEras(c *catalog) (ended []*era) {
	var firsts []*Table
	last := map[schema.ID]int{}
	for i, change := range s.edits {
		if t := change.before; t != nil && t.HistoryBegan() != 0 {
			if _, seen := last[t.Def.Past]; !seen {
				firsts = append(firsts, t)
			}
			last[t.Def.Past] = i
		}
	}
	for _, t := range firsts {
		i := last[t.Def.Past]
		change := &s.edits[i]
		change.keeps = change.keeps && !purges(s.edits[i:], t.Def.Name) && !purges(s.edits[i:], change.name)
		a := &era{Past: t.Def.Past, From: c.presentFrom(t), Name: t.Def.Name, Columns: t.Def.Columns}
		switch {
		case change.keeps:
			a.former, a.Table, a.Began = change.before, change.before.Def, t.HistoryBegan()
		case change.after == nil || change.after.Def.Past != a.Past || sameShape(t.Def, change.after.Def):
			continue
		}
		ended = append(ended, a)
	}
	return ended
}

func purges(edits []edit, name string) bool {
	return slices.ContainsFunc(edits, func(change edit) bool { return change.purges == name })
}

// unwantedEras returns the eras that no query can read after some edits, which end others.
// It also says in how long the next will expire, or zero.
func (c *catalog) unwantedEras(edits []edit, ended []*era, now int64) (unwanted []*era, next time.Duration) {
	if len(c.eras) == 0 {
		return nil, 0
	}
	retention := map[schema.ID]time.Duration{}
	for _, t := range c.tables.with(edits).all() {
		retention[t.Def.Past] = t.Def.History
	}
	followed := map[schema.ID]bool{}
	for _, a := range ended {
		if followed[a.Past] = true; a.former != nil {
			retention[a.Past] = a.Table.History
		}
	}
	for _, a := range slices.Backward(c.eras) {
		if a.former != nil && !purges(edits, a.Name) {
			retention[a.Past] = a.Table.History
		}
		// The newest era of a living table stays, to say when its present began.
		history, marks := retention[a.Past], a.former == nil && !followed[a.Past]
		followed[a.Past] = true
		switch left := history - time.Duration(now-a.until.Micros()-1)*time.Microsecond; {
		case history == schema.Forever || history != 0 && marks:
		case history == 0 || left <= 0:
			unwanted = append(unwanted, a)
		default:
			next = sooner(next, left)
		}
	}
	return unwanted, next
}

// sooner takes zero for never.
func sooner(a, b time.Duration) time.Duration {
	if a <= 0 || b > 0 && b < a {
		return b
	}
	return a
}

// stampEras returns the eras after this commit, and buries the former tables that go.
func (s *session) stampEras(before []*era, stamp types.Stamp) []*era {
	if len(s.eras.ended)+len(s.eras.forgotten) == 0 {
		return before
	}
	forgotten := map[*era]bool{}
	for _, a := range s.eras.forgotten {
		forgotten[a] = true
		if remains, ok := a.former.Retire(nil, stamp); ok {
			s.e.graveyard.bury(grave{since: stamp, remains: remains})
		}
	}
	for _, a := range s.eras.ended {
		a.end(stamp)
	}
	return append(slices.DeleteFunc(slices.Clone(before), func(a *era) bool { return forgotten[a] }), s.eras.ended...)
}

// expireEras forgets the eras that have expired, and says in how long the next will, or zero.
func (e *Engine) expireEras(ctx context.Context) (next time.Duration, err error) {
	unwanted, next := e.catalog.Load().unwantedEras(nil, nil, e.hot.Now())
	if len(unwanted) == 0 {
		return next, nil
	}
	if err = e.commitNoEdit(ctx); errors.Is(err, ErrClosed) {
		return 0, nil // The next opening does it.
	}
	return next, err
}

// commitNoEdit commits a change of schema that changes nothing, but for what any does to the eras.
func (e *Engine) commitNoEdit(ctx context.Context) error {
	tx, err := e.Begin(TxOptions{Isolation: ReadCommitted, Untracked: true})
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does something only after another error.
	st, err := tx.Statement(ctx)
	if err != nil {
		return dberr.From(err)
	}
	err = st.ddl(func(d ddl) error {
		d.edits = append(d.edits, edit{})
		return nil
	})
	if st.Close(); err != nil {
		return err
	}
	return tx.Commit()
}
