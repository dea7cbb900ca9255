package lsm

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/schema"
)

// Prune deletes every run that keep does not list, every index of a listed run
// that it does not list, and the files of interrupted writes. No write may be
// under way. If a listed run is missing it fails, and deletes nothing. On a
// read-only store it only checks.
func (s *Store) Prune(keep map[RunID][]schema.ID) error {
	parts, strays, err := s.inventory()
	if err != nil {
		return s.describe(err)
	}
	if err := s.checkPresent(keep, parts); err != nil || s.config.ReadOnly {
		return err
	}
	for _, name := range strays {
		if err := s.config.FS.Remove(s.config.path(name)); err != nil {
			return s.describe(err)
		}
	}
	unwanted := map[part]pebble.KeyRange{}
	for p := range parts {
		if indexes, ok := keep[p.run]; !ok {
			unwanted[part{run: p.run}] = runSpan(p.run)
		} else if p.kind == partIndex && !slices.Contains(indexes, schema.ID(p.id)) {
			unwanted[p] = p.span()
		}
	}
	for _, span := range unwanted {
		if err := s.replace(span, nil); err != nil {
			return err
		}
	}
	return nil
}

// partFile is where pebble's manifest says that a part is.
type partFile struct {
	name   string
	exists bool
}

// inventory returns the parts in pebble's manifest, and the drafts that lie about.
// Tables that the manifest does not name are pebble's to remove, at the first write.
func (s *Store) inventory() (parts map[part]partFile, strays []string, err error) {
	in, err := s.acquire()
	if err != nil {
		return nil, nil, err
	}
	defer in.release()
	levels, err := in.db.SSTables()
	if err != nil {
		return nil, nil, err
	}
	names, err := s.config.FS.List(s.config.Dir)
	if err != nil {
		return nil, nil, err
	}
	slices.Sort(names)
	parts = map[part]partFile{}
	for _, table := range slices.Concat(levels...) {
		name := fmt.Sprintf("%s.sst", table.BackingSSTNum)
		p, ok := partOf(table.Smallest.UserKey)
		if !ok {
			return nil, nil, s.corrupt("%s is not part of a run", name)
		}
		_, exists := slices.BinarySearch(names, name)
		parts[p] = partFile{name, exists}
	}
	return parts, slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, draftSuffix) }), nil
}

func (s *Store) checkPresent(keep map[RunID][]schema.ID, parts map[part]partFile) error {
	for _, id := range slices.Sorted(maps.Keys(keep)) {
		if _, ok := parts[part{run: id, kind: partMeta}]; !ok {
			return s.corrupt("run %d is missing; the tier may be an older copy than the rest of the database", id)
		}
	}
	for p, file := range parts {
		indexes, kept := keep[p.run]
		if kept && !file.exists && (p.kind != partIndex || slices.Contains(indexes, schema.ID(p.id))) {
			return s.corrupt("%s, with %v, is missing", file.name, p)
		}
	}
	return nil
}
