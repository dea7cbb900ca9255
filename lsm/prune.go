package lsm

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
)

// Prune deletes every run that keep does not list, every index of a listed run
// that it does not list, and the files of interrupted writes. No write may be
// under way. The caller has made sure of all that it keeps, with [Run.CheckListed].
//
// On a read-only store it does nothing. A disk too full to record the deletions
// is no error either: what is left over is harmless, and goes the next time.
func (s *Store) Prune(keep map[RunID][]schema.ID) error {
	if s.config.ReadOnly || s.doubt != nil {
		return nil
	}
	err := s.removeUnlisted(keep)
	if dberr.CodeOf(err) == dberr.DiskFull {
		s.config.Logger.Warn("cold tier: unused runs stay until it is next opened", "error", err)
		return nil
	}
	return err
}

// CheckListed verifies that the manifest has the run, and its part of each of some
// indexes. It reads nothing. Graphs are not needed, and all else came with the metadata.
func (r *Run) CheckListed(indexes []*schema.Index) error {
	needed := []part{{run: r.ID, kind: partMeta}}
	for _, x := range indexes {
		if x.HNSW == nil {
			needed = append(needed, part{r.ID, partIndex, uint32(x.ID)})
		}
	}
	for _, p := range needed {
		if f, err := r.store.fileOf(p); err != nil || f.salt != r.salt {
			return r.store.Unlisted(p.String())
		}
	}
	return nil
}

func (p part) listedIn(keep map[RunID][]schema.ID) bool {
	indexes, ok := keep[p.run]
	return ok && (!p.kind.ofIndex() || slices.Contains(indexes, schema.ID(p.id)))
}

func (s *Store) removeUnlisted(keep map[RunID][]schema.ID) error {
	in, err := s.acquire()
	if err != nil {
		return err
	}
	tables := tablesOf(in.db)
	in.release()
	names, err := s.config.FS.List(s.config.Dir)
	if err != nil {
		return s.describe(err)
	}
	for _, name := range names {
		if !strings.HasSuffix(name, draftSuffix) {
			continue
		}
		if err := s.config.FS.Remove(s.config.path(name)); err != nil {
			return s.describe(err)
		}
	}
	unlisted := map[part]pebble.KeyRange{}
	for _, t := range tables {
		p := t.part
		if p.run == deadRun {
			continue
		}
		if _, kept := keep[p.run]; !kept {
			unlisted[part{run: p.run}] = runSpan(p.run)
		} else if !p.listedIn(keep) {
			unlisted[p] = p.span()
		}
	}
	for _, span := range slices.SortedFunc(maps.Values(unlisted), func(a, b pebble.KeyRange) int { return bytes.Compare(a.Start, b.Start) }) {
		if err := s.replace(span, nil); err != nil {
			return err
		}
	}
	if !hasOrphans(names, tables) {
		return nil
	}
	return s.change(func(*pebble.DB) error { return nil }) // Opening to write removes them.
}
