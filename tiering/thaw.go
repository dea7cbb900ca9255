package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// thaw makes a key's row an ordinary hot one, if it is cold or its record is
// marked. While the returned layout is current the key is not cold; nil means
// that the runs changed meanwhile, and the caller looks again.
func (t *Table) thaw(f *finder, view mvcc.View, key []byte, marked bool) (*layout, error) {
	s := t.storage
	set := s.acquire()
	defer set.release()
	r, cold, err := f.findToThaw(view, t, set, key)
	if err != nil || !cold && !marked {
		return set.layout, err
	}

	probed := set.layout
	err = s.move(func() error {
		current := s.set.Load()
		if current.layout != probed {
			probed = nil
			return nil
		}
		if cold {
			if run, _ := current.Member(r.run); !run.Dead.Contains(r.rid) {
				return s.pullUp(key, r)
			}
		}
		return s.unmark(key)
	})
	return probed, err
}

// findToThaw spares the cold read where a pin still tells the row's place.
func (f *finder) findToThaw(view mvcc.View, t *Table, set *coldSet, key []byte) (coldRow, bool, error) {
	pinned, err := f.findPin(view.WithAllCommits(), t.storage, key)
	if err != nil {
		return coldRow{}, false, err
	}
	if v := &f.version; pinned && v.Live && set.isCopy(v.Mark) {
		run, rid := splitMark(v.Mark)
		return coldRow{run: run, rid: rid, stamp: v.Stamp, payload: v.Payload}, true, nil
	}
	return f.cold.find(set, t, key, nil)
}

// unmark takes back a record that no published run holds. If the run that is
// being written has it, that RID is born dead.
func (t *storage) unmark(key []byte) error {
	return t.inspect(key, func(v *mvcc.Mover) error {
		if v.Mark() == 0 {
			return nil
		}
		if run, rid := splitMark(v.Mark()); t.demotion != nil && t.demotion.run == run {
			t.demotion.dead.Add(rid)
		}
		// Unlogged: the mark that recovery brings back does not count.
		v.SetMark(0)
		return nil
	})
}

// pullUp installs a cold row's index entries and then the row, whose latch covers
// the death of its RID: no writer can have the row while it is live in a run.
func (t *storage) pullUp(key []byte, r coldRow) error {
	if err := t.unpin(key); err != nil {
		return err
	}
	entries, err := t.entriesOf(key, r.payload, r.stamp)
	if err != nil {
		return err
	}
	entries = append(entries, entry{t.rows, key, r.payload})
	set := t.set.Load()
	run, _ := set.Member(r.run)
	move := set.moves + 1

	record := []byte{byte(moveThaw)}
	for _, n := range [...]uint64{uint64(r.run), uint64(r.rid), uint64(move), uint64(r.stamp)} {
		record = codec.AppendUint(record, n)
	}
	var added []entry
	for _, e := range entries {
		record = codec.AppendBytes(codec.AppendBytes(codec.AppendUint(record, e.tree.ID()), e.key), e.payload)
		var publish func()
		if e.tree == t.rows {
			publish = func() {
				t.log(record)
				t.setDead(r.run, run.Dead.With(r.rid), move)
			}
		}
		isNew, err := t.install(e, r.stamp, move, publish)
		if err != nil {
			t.setStrays(added)
			_ = t.removeStrays() // The next move tries again.
			return err
		}
		if isNew {
			added = append(added, e)
		}
	}
	t.store.thawed.Add(1)
	return nil
}

// install stores a record, and calls then, if given, under its latch.
func (t *storage) install(e entry, stamp types.Stamp, move mvcc.Move, then func()) (isNew bool, err error) {
	v := &t.mover
	if err := v.Open(e.tree, e.key); err != nil {
		return false, err
	}
	defer v.Release()
	isNew = !v.Live()
	if err = v.Install(stamp, move, e.payload); err == nil && then != nil {
		then()
	}
	return isNew, err
}

func (t *storage) removeStrays() error {
	for len(t.strays) > 0 {
		if _, err := t.removeIf(t.strays[0].tree, t.strays[0].key, always); err != nil {
			return err
		}
		t.setStrays(t.strays[1:])
	}
	return nil
}

// forgetStrays drops the strays in trees that are about to go.
func (t *storage) forgetStrays(gone func(entry) bool) {
	t.moves.Lock()
	defer t.moves.Unlock()
	t.setStrays(slices.DeleteFunc(slices.Clone(t.strays), gone))
}

func (t *storage) setStrays(strays []entry) {
	t.store.strays.Add(int32(len(strays) - len(t.strays)))
	t.strays = strays
}
