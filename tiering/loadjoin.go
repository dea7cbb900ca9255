package tiering

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Join checks a sealed load against the table as it is now, and makes its runs a
// part of the commit. The transaction owns the table's lock, which keeps writers
// out, and from here on no demotion or merge starts. So what was checked still
// holds at the commit.
func (l *Load) Join() error {
	t := l.table.storage
	t.upkeep.Lock() // Outlasts the one that is under way. A rollback needs it again.
	l.releaseRuns = l.table.HoldRuns()
	t.upkeep.Unlock()

	j, err := l.reconcile()
	if err != nil {
		return err
	}
	return j.publishAtCommit()
}

// Publish is Join for storage that the transaction has made, and nobody else can reach
// before it commits. The runs appear at once, as old as the statement's view, and share
// the fate of the storage. The load is then closed.
func (l *Load) Publish() error {
	j, err := l.reconcile()
	if err != nil {
		return err
	}
	t := l.table.storage
	err = t.move(func() error {
		t.publish(j.handOver(l.st.View.Stamp()))
		return nil
	})
	l.Close()
	return err
}

// reconcile checks the load against what the table holds.
func (l *Load) reconcile() (*joiner, error) {
	j := &joiner{Load: l, set: l.table.storage.set.Load()}
	j.st.View = j.st.View.WithAllCommits()
	for range l.runs {
		j.dead = append(j.dead, roaring.New())
	}
	for i := range l.runs {
		if err := j.checkKeys(i); err != nil {
			return nil, err
		}
	}
	for _, x := range l.uniques {
		if err := j.checkEntries(x); err != nil {
			return nil, err
		}
	}
	return j, nil
}

// joiner finds the rows of a load whose key or unique value the table knows. Such
// a row cannot be live in a run even if all that is known is a deletion, since a
// hot record would hide it.
type joiner struct {
	*Load
	set     *coldSet
	dead    []*roaring.Bitmap // By run.
	decoded row.Row
}

// divert kills a loaded row and inserts it instead, which refuses a duplicate. It
// does nothing if the load has no such key.
func (j *joiner) divert(key []byte) error {
	i := runAtOrAfter(j.runs, key)
	var reader lsm.Reader
	reader.Init(j.runs[i], j.table.Def)
	defer reader.Close()
	rid, found, err := reader.Get(key)
	if err != nil || !found || !j.dead[i].CheckedAdd(rid) {
		return err
	}
	if j.payload, err = reader.AppendPayload(j.payload[:0], rid); err != nil {
		return err
	}
	if err := j.decoded.Decode(j.table.Def, key, j.payload); err != nil {
		return err
	}
	return j.st.Insert(j.table, j.decoded.Values)
}

// checkKeys reads only what lies in the range of one loaded run.
func (j *joiner) checkKeys(i int) error {
	run := j.runs[i]
	for old := range j.set.All() {
		if bytes.Compare(old.MinKey, run.MaxKey) <= 0 && bytes.Compare(run.MinKey, old.MaxKey) <= 0 {
			if err := j.checkColdKeys(lsm.Member{Run: run, Dead: noDeaths}, old); err != nil {
				return err
			}
		}
	}
	batch, end := keyBatch{from: bytes.Clone(run.MinKey)}, row.Successor(run.MaxKey)
	for !batch.done {
		if err := cmp.Or(j.st.Context.Err(), batch.fill(j.table.storage.rows, end)); err != nil {
			return err
		}
		for _, key := range batch.keys {
			_, found, err := run.Find(key)
			if found && err == nil {
				err = j.divert(key)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// checkColdKeys walks whichever run has fewer rows in the other's range, and asks
// the other's filter about each.
func (j *joiner) checkColdKeys(a, b lsm.Member) error {
	inA, errA := ridsInSpans(a.Run, []row.Span{{Low: b.MinKey, High: row.Successor(b.MaxKey)}})
	inB, errB := ridsInSpans(b.Run, []row.Span{{Low: a.MinKey, High: row.Successor(a.MaxKey)}})
	if err := cmp.Or(errA, errB, j.st.Context.Err()); err != nil {
		return err
	}
	if inB.GetCardinality() < inA.GetCardinality() {
		a, b, inA = b, a, inB
	}
	a.Dead.RemoveFrom(inA)
	var walker, prober lsm.Reader
	walker.Init(a.Run, j.table.Def)
	defer walker.Close()
	prober.Init(b.Run, j.table.Def)
	defer prober.Close()
	for it := inA.Iterator(); it.HasNext(); {
		key, err := walker.Key(it.Next())
		if err != nil {
			return err
		}
		rid, found, err := prober.Get(key)
		if found && err == nil && !b.Dead.Contains(rid) {
			err = j.divert(key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// probeBatch is how many unique values are looked up in a run at once.
const probeBatch = 1024

func (j *joiner) checkEntries(x loadedEntries) error {
	anyHot := false
	err := x.entries.Keys(row.Span{}, func([]byte) bool { anyHot = true; return false })
	if err != nil || !anyHot && j.set.Len() == 0 {
		return err
	}
	var (
		hot     mvcc.Reader
		version mvcc.Version
		batch   []entry
	)
	err = x.sorter.Sorted(func(key, rowKey []byte) error {
		if err := cmp.Or(j.st.Context.Err(), hot.Get(j.st.View, x.entries, key, &version)); err != nil {
			return err
		}
		if version.Stored {
			return j.divert(rowKey)
		}
		if batch = append(batch, entry{key: bytes.Clone(key), payload: bytes.Clone(rowKey)}); len(batch) < probeBatch {
			return nil
		}
		full := batch
		batch = batch[:0]
		return j.checkColdEntries(x.index, full)
	})
	if err != nil {
		return err
	}
	return j.checkColdEntries(x.index, batch)
}

// checkColdEntries looks for some ascending unique values in the table's runs.
func (j *joiner) checkColdEntries(x *index, entries []entry) error {
	spans := make([]row.Span, len(entries))
	for i, e := range entries {
		spans[i] = row.Span{Low: e.key, High: row.Successor(e.key)}
	}
	for run := range j.set.All() {
		taken, err := holdsAny(run, x, spans)
		for i := 0; taken && err == nil && i < len(spans); i++ {
			var this bool
			if this, err = holdsAny(run, x, spans[i:i+1]); this {
				err = j.divert(entries[i].payload)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// holdsAny reports whether a live row of a run has its indexed values in some spans.
func holdsAny(run lsm.Member, x *index, spans []row.Span) (bool, error) {
	rids, err := run.Lookup(x.ID, spans)
	if err != nil {
		return false, err
	}
	run.Dead.RemoveFrom(rids)
	return !rids.IsEmpty(), nil
}

func (j *joiner) publishAtCommit() error {
	l, t, tx := j.Load, j.table.storage, j.st.tx
	trees := []*mvcc.Tree{t.rows}
	for _, x := range l.table.indexes {
		trees = append(trees, x.entries)
	}
	return tx.MoveAtCommit(trees, func(stamp types.Stamp) []byte {
		r := j.handOver(stamp)
		t.replaceRuns(r)
		return r.append([]byte{byte(moveReplace)})
	})
}

// handOver stamps the runs, and takes them from the load.
func (j *joiner) handOver(stamp types.Stamp) replacement {
	added := allAlive(j.runs)
	for i, run := range j.runs {
		run.MinStamp, run.MaxStamp, added[i].Dead = stamp, stamp, lsm.NewDeadList(j.dead[i])
		j.st.store.loaded.Add(int64(run.Rows))
	}
	j.runs = nil
	return replacement{added: added}
}

var noDeaths = lsm.NewDeadList(roaring.New())

func allAlive(runs []*lsm.Run) []lsm.Member {
	members := make([]lsm.Member, len(runs))
	for i, run := range runs {
		members[i] = lsm.Member{Run: run, Dead: noDeaths}
	}
	return members
}

// runAtOrAfter returns the first of some disjoint, ascending runs that does not
// end before key.
func runAtOrAfter(runs []*lsm.Run, key []byte) int {
	i, _ := slices.BinarySearchFunc(runs, key, func(run *lsm.Run, key []byte) int { return bytes.Compare(run.MaxKey, key) })
	return i
}
