package tiering

import (
	"context"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// Access is a transaction's way into the tables, with the buffers that keep its
// reads and writes from allocating. Like its [mvcc.Tx], it is reused.
type Access struct {
	// Counts grows with each read, until its owner resets it.
	Counts Counts
	// Untracked keeps reads and writes from making rows popular.
	Untracked bool

	store *Store
	tx    *mvcc.Tx

	rows, chunks finder // Apart, so that a row outlasts the reading of its chunks.
	thawing      finder
	decoded      row.Row
	trail        trail
	search       *searchBuffers // Nil until it is needed.
	pictures     []*picture

	old, next                                    row.Row
	oldStamp                                     types.Stamp // When old was committed, for a table with history.
	archived                                     archiveBuffers
	inserted                                     []Change
	key, oldPayload, payload, oldEntry, newEntry []byte
	holderKey, holderEntry                       []byte
}

// Counts says how reads were served.
type Counts struct {
	HotReads, ColdReads int64 // Point reads, by the tier that had the row.
	PinnedReads         int64 // The hot reads that pins served.
	HotRecords, HotRows int64 // The hot records that scans looked at, and the hot rows that they handed on.
	IndexEntries        int64 // Hot index entries read.
	VisibilityVisits    int64 // Of those, how many needed the row only to tell whether they count.
	WrittenBytes        int64 // The keys and payloads of the rows written, and the keys of those deleted.
	Scans               ScanCounts
	Searches            SearchCounts
}

// NewAccess returns the Access for a transaction.
func (s *Store) NewAccess(tx *mvcc.Tx) *Access { return &Access{store: s, tx: tx} }

// maxIdleBuffer is the most that an idle Access keeps in one buffer.
const maxIdleBuffer = 64 << 10

// Reset lets go of what one transaction left behind.
func (a *Access) Reset() {
	a.dropPictures(nil)
	if a.trail.last = 0; cap(a.payload) > maxIdleBuffer {
		*a = Access{Counts: a.Counts, store: a.store, tx: a.tx}
	}
}

// Statement reads and writes tables at one view.
type Statement struct {
	*Access
	Context context.Context //nolint:containedctx // A Statement lasts for one call of the user's.
	View    mvcc.View
	// AsOf, if set, makes GetBytes and ReadAt read the version of that stamp, which
	// the view includes.
	AsOf types.Stamp
}

// Latest returns the statement with all that is committed by now, and all own writes.
func (st Statement) Latest() Statement {
	st.View = st.View.WithOwnWrites().WithAllCommits()
	return st
}

// found is a row that a view sees.
type found struct {
	payload []byte
	stamp   types.Stamp
	cold    bool // The row lives in a run,
	pinned  bool // and has a pin.
	tracked bool // The read counts towards its popularity, and so do those of its chunks.
}

func (r found) tier() []byte {
	if r.cold && !r.pinned {
		return coldTier
	}
	return hotTier
}

// own reports whether the version is the reader's own, and not yet committed.
func (r found) own() bool { return r.stamp == 0 }

// finder reads single rows. What it returns lasts until its next use.
type finder struct {
	hot     mvcc.Reader
	version mvcc.Version
	cold    coldFinder
	key     []byte
}

// find is the point read. A pin or any hot record answers it, so the common case never
// touches a cold set. With an Access, it counts towards the row's popularity.
func (f *finder) find(view mvcc.View, table *Table, key []byte, user *Access) (r found, ok bool, err error) {
	t, v := table.storage, &f.version
	if r.pinned, err = f.findPin(view, t, key); err != nil {
		return r, false, err
	}
	if !r.pinned {
		set, err := f.findHot(view, t, key)
		if err != nil {
			return r, false, err
		}
		if set != nil {
			defer set.release()
			c, ok, err := f.cold.find(set, table, key, func(c coldRow) bool { return user.noteCold(t, key, &c) })
			return found{payload: c.payload, stamp: c.stamp, cold: true}, ok && c.stamp <= view.Stamp(), err
		}
	}
	if v.Live {
		user.note(t, key, len(v.Payload))
	}
	r.payload, r.stamp, r.cold = v.Payload, v.Stamp, r.pinned || v.Mark != 0 && t.set.Load().isCopy(v.Mark)
	return r, v.Live, nil
}

// findHot reads a key's hot record into f.version. If there is none and the key may be
// cold, it returns the set to look in, which the caller releases.
func (f *finder) findHot(view mvcc.View, t *storage, key []byte) (*coldSet, error) {
	before := t.set.Load()
	err := f.hot.Get(view, t.rows, key, &f.version)
	if err != nil || f.version.Stored || before.Len() == 0 && t.set.Load() == before {
		return nil, err
	}
	set := t.acquire()
	if set != before {
		// The row may have come up since we looked.
		if err := f.hot.Get(view, t.rows, key, &f.version); err != nil || f.version.Stored {
			set.release()
			return nil, err
		}
	}
	return set, nil
}

// holds reports whether the set has a live row for a key.
func (s *coldSet) holds(key []byte) (bool, error) {
	for run := range s.Around(key) {
		rid, ok, err := run.Find(key)
		if err != nil || ok && !run.Dead.Contains(rid) {
			return err == nil, err
		}
	}
	return false, nil
}

// speaks reports whether a hot record counts for a reader of the set.
func (s *coldSet) speaks(key []byte, v *mvcc.Version) (bool, error) {
	if v.Moved <= s.moves {
		return !s.isCopy(v.Mark), nil
	}
	cold, err := s.holds(key)
	return !cold, err
}

// lookUp is a point read that the user asked for.
func (st Statement) lookUp(t *Table, key []byte) (found, bool, error) {
	st.tx.NoteKey(t.storage.rows, key)
	r, ok, err := st.rows.find(st.View, t, key, st.Access)
	switch r.tracked = true; {
	case !ok:
	case r.pinned:
		st.Counts.HotReads++
		st.Counts.PinnedReads++
	case r.cold:
		st.Counts.ColdReads++
	default:
		st.Counts.HotReads++
	}
	return r, ok, err
}

// Get resets out to the given columns of the row with a key, if there is one.
func (st Statement) Get(t *Table, key []byte, columns []schema.ColumnID, out *types.Batch) error {
	resetBatch(out, t.Def, columns)
	r, ok, err := st.lookUp(t, key)
	if !ok || err != nil {
		return err
	}
	return st.appendRow(out, t, columns, key, r)
}
