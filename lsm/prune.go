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
// under way. If a listed run is missing it fails, and deletes nothing.
//
// On a read-only store it only checks. A disk too full to record the deletions
// is no error either: what is left over is harmless, and goes the next time.
func (s *Store) Prune(keep map[RunID][]schema.ID) error {
	inv, err := s.takeInventory()
	if err != nil {
		return s.describe(err)
	}
	if err := s.checkPresent(keep, inv); err != nil || s.config.ReadOnly {
		return err
	}
	err = s.removeUnlisted(keep, inv)
	if dberr.CodeOf(err) == dberr.DiskFull {
		s.config.Logger.Warn("cold tier: unused runs stay until it is next opened", "error", err)
		return nil
	}
	return err
}

// inventory is what the tier's directory holds, beside what pebble's manifest says.
type inventory struct {
	parts   map[part]*partFile
	files   []string
	orphans bool // Whether there are tables that the manifest does not name.
}

func (s *Store) takeInventory() (*inventory, error) {
	set := s.files.Load()
	if set == nil {
		return nil, errClosed
	}
	in, err := s.acquire()
	if err != nil {
		return nil, err
	}
	defer in.release()
	levels, err := in.db.SSTables()
	if err != nil {
		return nil, err
	}
	inv := &inventory{parts: set.parts}
	if inv.files, err = s.config.FS.List(s.config.Dir); err != nil {
		return nil, err
	}
	named := map[string]bool{}
	for _, table := range slices.Concat(levels...) {
		name := tableName(uint64(table.BackingSSTNum))
		if _, ok := partOf(table.Smallest.UserKey); !ok {
			return nil, s.corrupt("%s is not part of a run", name)
		}
		named[name] = true
	}
	inv.orphans = slices.ContainsFunc(inv.files, func(name string) bool {
		return strings.HasSuffix(name, ".sst") && !named[name]
	})
	return inv, nil
}

func (p part) listedIn(keep map[RunID][]schema.ID) bool {
	indexes, ok := keep[p.run]
	return ok && (!p.kind.ofIndex() || slices.Contains(indexes, schema.ID(p.id)))
}

func (s *Store) checkPresent(keep map[RunID][]schema.ID, inv *inventory) error {
	for _, id := range slices.Sorted(maps.Keys(keep)) {
		if _, ok := inv.parts[part{run: id, kind: partMeta}]; !ok {
			return s.corrupt("run %d is missing; the tier may be an older copy than the rest of the database", id)
		}
	}
	return nil
}

func (s *Store) removeUnlisted(keep map[RunID][]schema.ID, inv *inventory) error {
	for _, name := range inv.files {
		if !strings.HasSuffix(name, draftSuffix) {
			continue
		}
		if err := s.config.FS.Remove(s.config.path(name)); err != nil {
			return s.describe(err)
		}
	}
	unlisted := map[part]pebble.KeyRange{}
	for p := range inv.parts {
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
	if !inv.orphans {
		return nil
	}
	return s.change(func(*pebble.DB) error { return nil }) // Opening to write removes them.
}
