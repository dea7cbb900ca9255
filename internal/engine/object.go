package engine

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/mvcc"
)

// Object is a sequence or a view under one definition. The same pointer stands for
// it until that changes.
type Object struct {
	*schema.Object
	counter   *mvcc.Tree             // A sequence's.
	successor atomic.Pointer[Object] // What a committed change has made of it.
}

// Object returns the sequence or view with a name, or nil.
func (st *Statement) Object(name string) *Object {
	s, err := st.enter()
	if err != nil {
		return nil
	}
	defer s.mu.Unlock()
	return s.object(st.catalog, name)
}

func (s *session) object(c *catalog, name string) *Object {
	s.dependOn(c, name)
	for _, change := range slices.Backward(s.edits) {
		if change.name == name {
			return change.is
		}
	}
	return c.objects[name]
}

// Objects returns every sequence and view, by name.
func (st *Statement) Objects() []*Object {
	s, err := st.enter()
	if err != nil {
		return nil
	}
	defer s.mu.Unlock()
	if s.tx.TracksReads() {
		s.seen, s.listed = st.catalog, true
	}
	return slices.SortedFunc(maps.Values(st.catalog.objectsWith(s.edits)), func(a, b *Object) int { return cmp.Compare(a.Name, b.Name) })
}

func (c *catalog) objectsWith(edits []edit) map[string]*Object {
	objects := maps.Clone(c.objects)
	for _, change := range edits {
		if objects[change.name] = change.is; change.is == nil {
			delete(objects, change.name)
		}
	}
	return objects
}

// DefineObject creates a sequence or a view or, given its old name, changes it. It takes
// def over. A sequence without a Counter gets a new one.
func (st *Statement) DefineObject(old string, def *schema.Object) error {
	return st.ddl(func(d ddl) error { return d.defineObject(old, def) })
}

func (d ddl) defineObject(old string, def *schema.Object) error {
	was := d.object(d.catalog, old)
	if err := d.moveName(old, def.Name); err != nil {
		return err
	}
	// A reversed sequence returns to values that it has given. It does so on a counter of its
	// own, so that a rollback finds the old one unmoved. Any other change shares the counter
	// with those who still draw from the old sequence.
	if s := def.Sequence; s != nil && (s.Counter == 0 || (was.Sequence.Increment > 0) != (s.Increment > 0)) {
		counter, err := d.e.hot.CreateTree()
		if err != nil {
			return err
		}
		at := mvcc.Position{Value: s.First, Fresh: true}
		if s.Counter != 0 {
			at, _ = was.Position()
		}
		counter.SetPosition(at)
		s.ID, s.Counter = cmp.Or(s.ID, counter.ID()), counter.ID()
	}
	is, err := d.e.attachObject(def)
	if err != nil {
		return err
	}
	d.edits = append(d.edits, edit{name: def.Name, was: was, is: is})
	stored, err := json.Marshal(def)
	if err != nil {
		return err
	}
	return d.withName(def.Name, func(slot *mvcc.Slot) error { return slot.Put(stored) })
}

func (e *Engine) attachObject(def *schema.Object) (*Object, error) {
	o := &Object{Object: def}
	if def.Sequence != nil {
		if o.counter = e.hot.Tree(def.Sequence.Counter); o.counter == nil {
			return nil, dberr.Corrupt("the page file lacks the counter of sequence %q", def.Name)
		}
	}
	return o, nil
}

// DropObject drops a sequence or a view, if it still exists.
func (st *Statement) DropObject(name string) error {
	return st.ddl(func(d ddl) error {
		if was := d.object(d.catalog, name); was != nil {
			return d.record(edit{name: name, was: was})
		}
		return nil
	})
}

// Depend says that a definition which this statement stores refers to a relation. It
// writes the relation's record again, so that whoever drops or changes the relation
// without having seen that definition conflicts. Writers of rows do not notice.
func (st *Statement) Depend(name string) error {
	return st.ddl(func(d ddl) error {
		return d.withName(name, func(slot *mvcc.Slot) error {
			stored, err := slot.Payload()
			if err != nil {
				return err
			}
			return slot.Put(slices.Clone(stored))
		})
	})
}

// abandoned returns the counter that o has and its successor lacks. Either may be nil.
func (o *Object) abandoned(successor *Object) *mvcc.Tree {
	if o == nil || successor != nil && successor.counter == o.counter {
		return nil
	}
	return o.counter
}
