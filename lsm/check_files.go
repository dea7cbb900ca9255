package lsm

import (
	"errors"
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/verify"
)

// Check verifies the files that belong to no run: the label, pebble's manifest and the
// dead lists.
func (s *Store) Check(o *verify.Object) {
	s.writeMu.Lock() // Windows replaces no open file.
	_, err := s.config.Owner()
	s.writeMu.Unlock()
	o.Failed(err)
	for _, f := range s.checkManifest(o) {
		f.check(func(err error) {
			if s.lists(f.number) { // Or else a fold has replaced it.
				o.Failed(err)
			}
		}, o.Report)
	}
}

func (s *Store) lists(number uint64) bool {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return slices.ContainsFunc(tablesOf(s.current.db), func(t listed) bool { return t.number == number })
}

// checkManifest verifies that another opening would find the tables that this one has.
// It returns those that hold dead lists.
func (s *Store) checkManifest(o *verify.Object) (dead []*partFile) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if failure := s.current.failure(); failure != nil && !errors.Is(failure, errFenced) {
		return nil // Nobody knows whether the failed change has reached the disk.
	}
	stored := map[uint64]bool{}
	other, err := openInstance(&s.config, openToRead)
	if err != nil {
		o.Fault("its manifest in %s cannot be read: %v", s.config.Dir, err)
	} else {
		for _, table := range tablesOf(other.db) {
			stored[table.number] = true
		}
		other.release()
	}
	for _, table := range tablesOf(s.current.db) {
		if err == nil && !stored[table.number] {
			o.Fault("its manifest in %s has lost %s, with %v", s.config.Dir, tableName(table.number), table.part)
		}
		if table.part.run == deadRun {
			dead = append(dead, s.newFile(table))
		}
	}
	return dead
}

// check reads the file from its start to its end, and verifies every block's checksum.
// It opens the file anew, so that neither a cache nor an old descriptor hides damage.
func (f *partFile) check(failed func(error), r *verify.Report) {
	f = f.store.newFile(f.listed)
	defer f.close(errClosed)
	err := f.stream(func(data []byte) error {
		if r.Advance(int64(len(data))); r.Stopped() {
			return r.Err()
		}
		return nil
	}, func(damage error) error {
		failed(damage)
		return nil
	})
	if err != nil {
		failed(err)
	}
}

// checkPart reports whether one of the run's parts is there and whole.
func (r *Run) checkPart(o *verify.Object, kind partKind, id uint32) (sound bool) {
	f, err := r.store.fileOf(part{r.ID, kind, id})
	if sound = !o.Failed(err); sound {
		f.check(func(err error) { sound = !o.Failed(err) }, o.Report)
	}
	return sound
}

// checkValueParts verifies the parts that hold what the row blocks leave out.
func (r *Run) checkValueParts(o *verify.Object, l *layout) {
	if _, err := r.store.fileOf(part{run: r.ID, kind: partLong}); err == nil {
		r.checkPart(o, partLong, 0) // If it is missing, the rows that need it say so.
	}
	for i, f := range l.fields {
		if f.vectors == 0 {
			continue
		}
		r.checkPart(o, partVectors, uint32(i))
		if f.vectorSize >= minCodedSize {
			r.checkPart(o, partCodes, uint32(i))
			_, err := r.loadQuantizer(l, i)
			o.Failed(err)
		}
	}
}

// CheckGraph verifies the run's part of a vector index, if that has been built.
func (r *Run) CheckGraph(o *verify.Object, index schema.ID) {
	if !r.HasGraph(index) || !r.checkPart(o, partGraph, uint32(index)) {
		return
	}
	var c cursor
	c.aim(r.store, part{r.ID, partGraph, uint32(index)})
	defer c.close()
	h, err := c.loadGraphHeader(r.Rows)
	if o.Failed(err) {
		return
	}
	if d, err := c.file.loadDirectory(); !o.Failed(err) && d.len() != 1 && d.len() != 1+h.pages {
		o.Fault("%v has %d pages instead of %d", c.part, d.len()-1, h.pages)
	}
}
