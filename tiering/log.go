package tiering

import (
	"bytes"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/bitmapidx"
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// Each step of a move is one log record. They spell out keys and index entries,
// so recovery needs neither a schema nor the cold tier. Numbers are uvarints.
//
//	mark     first mark, keys                    consecutive RIDs
//	replace  demoted, expired, count, run ids, count, (run, dead list)...
//	remove   (tree, key)...                      copies and their index entries
//	swept    run
//	thaw     run, RID, move, stamp, (tree, key, payload)...      the row comes last
//	kill     run, RIDs
//
// In a list, a key is the length it shares with the key before, and the rest.
type moveKind uint8

const (
	moveMark moveKind = iota + 1
	moveReplace
	moveRemove
	moveSwept
	moveThaw
	moveKill
)

var errMove = dberr.Corrupt("a logged move is malformed or does not fit the checkpoint")

func (t *storage) log(record []byte) { t.store.Hot.LogMove(t.rows, record) }

// keyList writes or reads the keys of one record.
type keyList struct{ last []byte }

func (l *keyList) append(dst, key []byte) []byte {
	shared := codec.SharedPrefix(key, l.last)
	l.last = append(l.last[:0], key...)
	return codec.AppendBytes(codec.AppendUint(dst, shared), key[shared:])
}

func (l *keyList) read(r *codec.Reader) []byte {
	shared := min(r.Uint(), uint64(len(l.last)))
	l.last = append(l.last[:shared], r.Bytes()...)
	return l.last
}

// replacement swaps runs: a demotion only adds, and a merge does both.
type replacement struct {
	demoted bool        // The added rows have hot copies.
	expired types.Stamp // Raises [coldSet.expired].
	removed []lsm.RunID
	added   []lsm.Member
}

func (r replacement) append(b []byte) []byte {
	b = codec.AppendUint(codec.AppendUint(codec.AppendBool(b, r.demoted), r.expired), len(r.removed))
	for _, id := range r.removed {
		b = codec.AppendUint(b, id)
	}
	b = codec.AppendUint(b, len(r.added))
	for _, run := range r.added {
		b = appendBitmap(run.Append(b), run.Dead.Bitmap())
	}
	return b
}

func (s *Store) readReplacement(r *codec.Reader) (replacement, error) {
	out := replacement{demoted: r.Bool(), expired: types.Stamp(r.Uint())}
	for range r.Count() {
		out.removed = append(out.removed, lsm.RunID(r.Uint()))
	}
	for range r.Count() {
		info := lsm.ReadRunInfo(r)
		dead, err := readBitmap(r)
		if err != nil || !fitsRun(dead, info.Rows) {
			return out, errMove
		}
		out.added = append(out.added, lsm.Member{Run: s.Cold.Run(info), Dead: lsm.NewDeadList(dead)})
	}
	return out, nil
}

func fitsRun(rids *roaring.Bitmap, rows uint32) bool { return rids.IsEmpty() || rids.Maximum() < rows }

// appendBitmap may rearrange rids.
func appendBitmap(b []byte, rids *roaring.Bitmap) []byte {
	rids.RunOptimize()
	buf := bytes.NewBuffer(codec.AppendUint(b, rids.GetSerializedSizeInBytes()))
	_, _ = rids.WriteTo(buf) // A Buffer takes everything.
	return buf.Bytes()
}

func readBitmap(r *codec.Reader) (*roaring.Bitmap, error) {
	rids, ok := bitmapidx.ParseBitmap(r.Bytes())
	if !ok {
		return nil, errMove
	}
	return rids, nil
}

// Replay redoes a logged move of the table whose hot rows are in a tree.
func (s *Store) Replay(rows *mvcc.Tree, record []byte) (err error) {
	t, r := s.storageOf(rows), codec.NewReader(record)
	switch moveKind(r.Uint()) {
	case moveMark:
		err = t.replayMarks(&r)
	case moveReplace:
		var change replacement
		if change, err = s.readReplacement(&r); err == nil {
			t.replaceRuns(change)
		}
	case moveRemove:
		err = t.replayRemovals(&r)
	case moveSwept:
		t.setSwept(lsm.RunID(r.Uint()))
	case moveThaw:
		err = t.replayThaw(&r)
	case moveKill:
		err = t.replayKill(&r)
	default:
		return errMove
	}
	if err == nil && !r.OK() {
		return errMove
	}
	return err
}

func (t *storage) replayMarks(r *codec.Reader) error {
	var keys keyList
	for mark := mvcc.Mark(r.Uint()); r.More(); mark++ {
		if err := t.mover.Open(t.rows, keys.read(r)); err != nil {
			return err
		}
		ok := t.mover.Live() && t.mover.Stamp() != 0
		if ok {
			t.mover.SetMark(mark)
		}
		t.mover.Release()
		if !ok {
			return errMove
		}
	}
	return nil
}

func (t *storage) replayRemovals(r *codec.Reader) error {
	var keys keyList
	for r.More() {
		tree := t.store.Hot.Tree(schema.ID(r.Uint()))
		if tree == nil {
			return errMove
		}
		if _, err := t.removeIf(tree, keys.read(r), always); err != nil {
			return err
		}
	}
	return nil
}

func (t *storage) replayThaw(r *codec.Reader) error {
	id, rid, move, stamp := lsm.RunID(r.Uint()), uint32(r.Uint()), mvcc.Move(r.Uint()), types.Stamp(r.Uint())
	run, ok := t.set.Load().Member(id)
	if !ok || rid >= run.Rows {
		return errMove
	}
	for r.More() {
		e := entry{tree: t.store.Hot.Tree(schema.ID(r.Uint())), key: r.Bytes(), payload: r.Bytes()}
		if e.tree == nil || !r.OK() {
			return errMove
		}
		if e.tree == t.rows {
			if err := t.unpin(e.key); err != nil {
				return err
			}
		}
		if _, err := t.install(e, stamp, move, nil); err != nil {
			return err
		}
	}
	t.setDead(id, run.Dead.With(rid), move)
	return nil
}

func (t *storage) replayKill(r *codec.Reader) error {
	run, ok := t.set.Load().Member(lsm.RunID(r.Uint()))
	rids, err := readBitmap(r)
	if !ok || err != nil || !fitsRun(rids, run.Rows) {
		return errMove
	}
	t.kill(run, rids)
	return nil
}
