package tiering

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/world"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// demotion is one run on its way down. Writers go on meanwhile: one that meets
// a marked record takes it back, and the row's place in the run is dead.
type demotion struct {
	run  lsm.RunID
	dead *roaring.Bitmap // Guarded by the move mutex.

	writer   runWriter
	rule     leaveRule
	marked   []markedRow // Not yet written.
	payloads []byte
}

// leaveRule says which of a table's rows go down just now.
type leaveRule struct {
	table   *storage
	set     *coldSet
	horizon types.Stamp
	// A row without history may leave at any age, as the run keeps its stamp. Its
	// entry in a unique index, though, may carry another row's history.
	youngMayLeave bool
	stays         clock // Rows that are this popular are left behind.
}

// leaveRule needs the demotion mutex.
func (t *storage) leaveRule(sparePopular bool) leaveRule {
	r := leaveRule{
		table: t, set: t.set.Load(), horizon: t.store.Hot.Horizon(), stays: neverPopular,
		youngMayLeave: !slices.ContainsFunc(t.indexes, func(x *index) bool { return x.Unique }),
	}
	if sparePopular {
		r.stays = t.store.placer.leastPopular()
	}
	return r
}

// allows also returns how popular the row is.
func (r *leaveRule) allows(key []byte, s mvcc.Summary) (bool, clock) {
	if !s.Live || s.Stamp == 0 || r.set.isCopy(s.Mark) || s.Stamp > r.horizon && (s.HasHistory || !r.youngMayLeave) {
		return false, 0
	}
	if r.stays == neverPopular {
		return true, 0
	}
	tracker := r.table.store.placer.tracker
	level := tracker.lookUp(tracker.hash(r.table.salt.Load(), key)).clock()
	return level < r.stays, level
}

type markedRow struct {
	key        []byte
	stamp      types.Stamp
	start, end int // In payloads.
}

// demote writes and publishes one run, of the rows in a span that may leave, and sets
// the hand to where it stopped: nil at the end of the table. The caller holds the
// demotion mutex.
func (t *storage) demote(ctx context.Context, span row.Span, rule leaveRule) (rows uint32, err error) {
	if t.held.Load() > 0 || t.def.Tier == schema.TierHot {
		t.hand = nil
		return 0, nil
	}
	d := &demotion{run: t.store.newRunID(), dead: roaring.New(), rule: rule}
	d.writer = runWriter{table: t, id: d.run}
	t.setDemotion(d)
	defer t.setDemotion(nil)
	defer d.writer.abort()

	batch := keyBatch{from: bytes.Clone(span.Low)}
	for !batch.done && !d.writer.full() {
		t.store.AwaitRoom()
		if err = batch.fill(t.rows, span.High); err == nil {
			err = cmp.Or(ctx.Err(), t.move(func() error { return t.mark(d, &batch) }))
		}
		for _, r := range d.marked {
			if err == nil {
				err = d.writer.add(r.key, r.stamp, d.payloads[r.start:r.end])
			}
		}
		if err != nil {
			return 0, err
		}
		progress.Running(ctx).Add(int64(len(d.marked)))
	}
	if t.hand = span.High; !batch.done {
		t.hand = batch.from
	}
	if d.writer.rows == 0 {
		return 0, nil
	}

	run, err := d.writer.finish()
	if err != nil {
		return 0, err
	}
	t.store.World.Yield(world.Demotion)
	err = t.move(func() error {
		t.demotion = nil
		t.publish(replacement{demoted: true, added: []lsm.Member{{Run: run, Dead: lsm.NewDeadList(d.dead)}}})
		return nil
	})
	if err != nil {
		t.store.doom(run)
		return 0, err
	}
	t.store.demoted.Add(int64(run.Rows))
	if t.def.Versions {
		t.store.archived.Add(int64(run.Rows))
	}
	return run.Rows, nil
}

func (t *storage) setDemotion(d *demotion) {
	t.moves.Lock()
	t.demotion = d
	t.moves.Unlock()
}

// publish logs and makes a change of runs. It is a step of a move.
func (t *storage) publish(r replacement) {
	t.log(r.append([]byte{byte(moveReplace)}))
	t.replaceRuns(r)
}

// mark marks and copies those of some rows that can leave.
func (t *storage) mark(d *demotion, batch *keyBatch) (err error) {
	d.marked, d.payloads = d.marked[:0], d.payloads[:0]
	d.rule.set = t.set.Load()
	mark := markOf(d.run, d.writer.rows)
	record := codec.AppendUint([]byte{byte(moveMark)}, mark)
	var list keyList
	for _, key := range batch.keys {
		if len(d.payloads) >= batchBytes {
			batch.from, batch.done = append(batch.from[:0], key...), false
			break
		}
		err = t.inspect(key, func(v *mvcc.Mover) error {
			if ok, _ := d.rule.allows(key, v.Summary()); !ok {
				return nil
			}
			payload, err := v.Payload()
			if err != nil {
				return err
			}
			d.marked = append(d.marked, markedRow{key, v.Stamp(), len(d.payloads), len(d.payloads) + len(payload)})
			d.payloads, record = append(d.payloads, payload...), list.append(record, key)
			v.SetMark(mark)
			mark++
			return nil
		})
		if err != nil {
			break
		}
	}
	if len(d.marked) > 0 {
		t.log(record)
	}
	return err
}

// runWriter writes one run of a table, starting with its first row.
type runWriter struct {
	table  *storage
	id     lsm.RunID
	out    *lsm.Writer
	rows   uint32
	bytes  int64
	padded []byte
}

func (w *runWriter) full() bool {
	return w.table.runIsFull(w.rows, w.bytes) || w.out != nil && w.out.Full()
}

func (w *runWriter) add(key []byte, stamp types.Stamp, payload []byte) (err error) {
	if t := w.table; w.out == nil {
		if w.out, err = t.store.Cold.NewWriter(w.id, t.def, t.indexDefs()); err != nil {
			return err
		}
	}
	w.rows++
	w.bytes += int64(len(key) + len(payload))
	return w.out.Add(key, stamp, row.Pad(&w.padded, w.table.def, payload))
}

func (w *runWriter) finish() (*lsm.Run, error) {
	run, err := w.out.Finish()
	if err == nil {
		w.out, run.Input = nil, w.bytes
	}
	return run, err
}

// abort does nothing once the run is finished.
func (w *runWriter) abort() {
	if w.out != nil {
		w.out.Abort()
	}
}
