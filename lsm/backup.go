package lsm

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/firndb/firn/internal/progress"
)

// Hold keeps runs and their indexes for a backup: their deletion is put off. A store
// has at most one at a time.
type Hold struct {
	store *Store

	mu     sync.Mutex
	parts  map[RunID][]*partFile // Still to be copied. Until [Hold.Narrow], nil stands for all.
	putOff []pebble.KeyRange
}

// Hold starts holding every run, present and future. It waits for the deletions that are
// under way, or the backup could list the part of an index that is about to vanish.
func (s *Store) Hold() *Hold {
	s.removing.Lock()
	defer s.removing.Unlock()
	h := &Hold{store: s}
	s.hold.Store(h)
	return h
}

// remove deletes all that lies in a span of one run, as soon as no backup needs it.
func (s *Store) remove(run RunID, span pebble.KeyRange) error {
	s.removing.RLock()
	defer s.removing.RUnlock()
	if h := s.hold.Load(); h != nil && h.putsOff(run, span) {
		return nil
	}
	return s.replace(span, nil)
}

func (h *Hold) putsOff(run RunID, span pebble.KeyRange) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.parts != nil && h.parts[run] == nil {
		return false
	}
	h.putOff = append(h.putOff, span)
	return true
}

// Narrow lets go of all but the given runs, and returns their size.
func (h *Hold) Narrow(runs []RunID) (size int64, err error) {
	set := h.store.files.Load()
	if set == nil {
		return 0, errClosed
	}
	parts := make(map[RunID][]*partFile, len(runs))
	for _, id := range runs {
		if meta := (part{run: id, kind: partMeta}); set.parts[meta] == nil {
			return 0, h.store.missing(meta)
		}
		parts[id] = nil
	}
	for p, f := range set.parts {
		if others, wanted := parts[p.run]; wanted {
			parts[p.run], size = append(others, f), size+f.size
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.parts = parts
	return size, nil
}

// CopyTo adds the runs that were given to [Hold.Narrow] to another store, without their
// dead lists. It checks every block.
func (h *Hold) CopyTo(ctx context.Context, dst *Store, task *progress.Task) error {
	for _, id := range slices.Sorted(maps.Keys(h.parts)) { // Only this goroutine changes them.
		if err := dst.copyRun(ctx, id, h.parts[id], task); err != nil {
			return dst.describe(err)
		}
		h.mu.Lock()
		delete(h.parts, id)
		h.mu.Unlock()
	}
	return nil
}

// Release carries out the deletions that were put off. What fails waits for [Store.Prune].
func (h *Hold) Release() {
	h.store.hold.Store(nil)
	h.mu.Lock()
	spans := h.putOff
	h.parts, h.putOff = map[RunID][]*partFile{}, nil
	h.mu.Unlock()
	for _, span := range spans {
		if err := h.store.replace(span, nil); err != nil {
			h.store.config.Logger.Warn("cold tier: unused runs stay until it is next opened", "error", err)
			return
		}
	}
}

func (s *Store) copyRun(ctx context.Context, id RunID, parts []*partFile, task *progress.Task) error {
	ds := drafts{store: s}
	defer ds.discard()
	slices.SortFunc(parts, func(a, b *partFile) int { return bytes.Compare(a.part.appendPrefix(nil), b.part.appendPrefix(nil)) })
	for _, f := range parts {
		d, err := ds.createFile(f.part)
		if err != nil {
			return err
		}
		err = f.stream(func(data []byte) error {
			task.Add(int64(len(data)))
			return cmp.Or(ctx.Err(), d.file.Write(data))
		}, func(damage error) error { return damage })
		if err != nil {
			return err
		}
		if err := d.file.Finish(); err != nil {
			return err
		}
	}
	_, err := ds.ingest(runSpan(id))
	return err
}
