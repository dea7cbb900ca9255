package tiering

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/mvcc"
)

// VersionState says what has become of a version.
type VersionState uint8

// The states.
const (
	Current     VersionState = iota
	Uncommitted              // The latest change of an open transaction.
	Overwritten              // Its own transaction changed it again, so nobody else ever saw it.
	Past
	Expired // Its history has run out, and it has yet to be dropped.
)

// Version is one version of a row or of a chunk.
type Version struct {
	State        VersionState
	Deleted      bool        // It is a deletion, and has no row.
	Stamp, Ended types.Stamp // Zero where that commit has not happened.
	Places       []Place
	Row          StoredRow
}

// Place is where a version, or a copy of it, lies: in undo, on a page or in a run.
type Place struct {
	Undo            mvcc.UndoPointer
	Page            bufpool.PageID
	Run             lsm.RunID
	RID             uint32
	Archive, Pinned bool
}

// Versions visits the versions of a row from new to old, until visit returns false. If
// it gets to the end, it reports whether there are traces of an older one that is gone.
func (in *Inspector) Versions(key []byte, visit func(Version) bool) (gone bool, err error) {
	return in.versions(in.Part(RowsPart), in.Part(PastPart), key, visit)
}

// ChunkVersions is Versions for one chunk of a large value.
func (in *Inspector) ChunkVersions(v LargeValue, chunk int64, visit func(Version) bool) (gone bool, err error) {
	key := largeRef{number: v.Number}.appendChunkKey(nil, chunk)
	return in.versions(in.Part(ChunksPart), in.Part(PastChunksPart), key, visit)
}

// ChunkOf returns the version of a chunk that belongs to a version of the owning row.
func (in *Inspector) ChunkOf(owner Version, v LargeValue, chunk int64) (found Version, err error) {
	ok := false
	_, err = in.ChunkVersions(v, chunk, func(c Version) bool {
		found, ok = c, owner.State == Uncommitted || c.Stamp != 0 && c.Stamp <= owner.Stamp
		return !ok
	})
	if err == nil && (!ok || found.Deleted || int64(len(found.Row.Chunk())) != min(chunkSize, v.Size-chunk*chunkSize)) {
		if owner.State == Current {
			return found, errChunk(in.table)
		}
		err = dberr.New(dberr.SnapshotTooOld, "chunk %d of that version has been purged", chunk)
	}
	return found, err
}

func (in *Inspector) versions(p, past *Part, key []byte, visit func(Version) bool) (gone bool, err error) {
	recent, trace, err := p.recentVersions(key)
	if err = cmp.Or(err, in.st.Context.Err()); err != nil {
		return false, err
	}
	var oldest types.Stamp // Of the committed versions that were visited.
	stopped := false
	emit := func(v Version) bool {
		oldest, stopped = cmp.Or(v.Stamp, oldest), !visit(v)
		return !stopped
	}
	if len(recent) > 0 && recent[0].State == Current { // The archive cannot have it.
		if !emit(recent[0]) {
			return false, nil
		}
		recent = recent[1:]
	}
	err = in.walkPast(past, key, func(v Version) bool {
		for ; len(recent) > 0 && (recent[0].Stamp == 0 || recent[0].Stamp > v.Stamp); recent = recent[1:] {
			if !emit(recent[0]) {
				return false
			}
		}
		if len(recent) > 0 && recent[0].Stamp == v.Stamp {
			recent[0].Places = append(recent[0].Places, v.Places...)
			v, recent = recent[0], recent[1:]
		}
		return emit(v)
	})
	for i := 0; i < len(recent) && !stopped && err == nil; i++ {
		emit(recent[i])
	}
	return !stopped && trace != 0 && (oldest == 0 || trace < oldest), err
}

// recentVersions returns the versions that are not only in the archive. If some version
// is known to have begun at or before a stamp, and is not among them, that is the trace.
func (p *Part) recentVersions(key []byte) (versions []Version, trace types.Stamp, err error) {
	chain, leaf, err := p.Rows.Chain(key)
	if err != nil {
		return nil, 0, err
	}
	place, ended := Place{Page: leaf}, types.Stamp(0)
	for _, stored := range chain {
		v := Version{Deleted: stored.Deleted, Stamp: stored.Stamp, Places: []Place{place}}
		if place = (Place{Undo: stored.Undo}); stored.Held {
			continue // A lock is no version.
		}
		switch {
		case v.Stamp == 0 && len(versions) == 0:
			v.State = Uncommitted
		case v.Stamp == 0:
			v.State = Overwritten
		case ended != 0:
			v.State, v.Ended = Past, ended
		}
		if !v.Deleted {
			if v.Row, err = p.Decode(key, stored.Payload); err != nil {
				return nil, 0, err
			}
		}
		if versions, ended = append(versions, v), cmp.Or(v.Stamp, ended); stored.Purged {
			trace = v.Stamp - 1
		}
	}
	if versions, trace, err = p.addColdVersions(key, versions, trace); err != nil || p.Pins == nil || len(versions) == 0 {
		return versions, trace, err
	}
	pin, leaf, err := p.Pins.Chain(key)
	if len(pin) > 0 && pin[0].Stamp == versions[0].Stamp {
		versions[0].Places = append(versions[0].Places, Place{Page: leaf, Pinned: true})
	}
	return versions, trace, err
}

// addColdVersions adds the key's live row in the runs. Its dead ones are traces.
func (p *Part) addColdVersions(key []byte, versions []Version, trace types.Stamp) ([]Version, types.Stamp, error) {
	reader := lsm.Reader{Transient: true}
	defer reader.Close()
	for run := range p.Runs.Around(key) {
		reader.Init(run.Run, p.Def)
		rid, ok, err := reader.Get(key)
		if err != nil {
			return nil, 0, err
		} else if !ok {
			continue
		}
		stamp, err := reader.Stamp(rid)
		if err != nil {
			return nil, 0, err
		}
		place := Place{Run: run.ID, RID: rid}
		switch i := slices.IndexFunc(versions, func(v Version) bool { return v.Stamp == stamp }); {
		case run.Dead.Contains(rid):
			trace = min(cmp.Or(trace, stamp), stamp)
		case i >= 0:
			versions[i].Places = append(versions[i].Places, place)
		case len(versions) == 0:
			v := Version{Stamp: stamp, Places: []Place{place}}
			payload, err := reader.AppendPayload(nil, rid)
			if err == nil {
				v.Row, err = p.Decode(key, payload)
			}
			if versions = append(versions, v); err != nil {
				return nil, 0, err
			}
		}
	}
	return versions, trace, nil
}

// walkPast visits a key's archived versions from new to old. The past may be nil.
func (in *Inspector) walkPast(past *Part, key []byte, visit func(Version) bool) error {
	if past == nil {
		return nil
	}
	prefix, kept := pastPrefix(past.table, key), in.table.Oldest()
	var c Cursor
	c.Init(in.st, past.table)
	defer c.Close()
	ok, err := c.SeekLT(row.PrefixEnd(prefix))
	for ; ok && err == nil && bytes.HasPrefix(c.Key(), prefix); ok, err = c.Step(false) {
		r, err := c.row()
		if err = cmp.Or(err, in.st.Context.Err()); err != nil {
			return err
		}
		since, _, _ := row.CutInt(c.Key()[len(prefix):])
		v := Version{State: Past, Stamp: types.Stamp(since), Ended: r.stamp}
		if v.Ended != 0 && v.Ended < kept {
			v.State = Expired
		}
		if v.Row, err = past.Decode(bytes.Clone(c.Key()), bytes.Clone(r.payload)); err != nil {
			return err
		}
		if v.Places, err = past.archivePlaces(c.Key()); err != nil || !visit(v) {
			return err
		}
	}
	return err
}

func (p *Part) archivePlaces(key []byte) (places []Place, err error) {
	stored, _, err := p.recentVersions(key)
	if len(stored) > 0 {
		places = stored[0].Places
	}
	for i := range places {
		places[i].Archive = true
	}
	return places, err
}
