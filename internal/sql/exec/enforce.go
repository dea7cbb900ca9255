package exec

import (
	"encoding/binary"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
)

// enforcer makes foreign keys hold at the end of a statement. It works off a queue
// of logs: the statement's own, and then one for each pass that cascades.
//
// Two transactions that could break a key between them meet at a lock on the
// key's value. A child's writer takes it shared and then looks for the parent; a
// parent's writer takes it exclusive and then looks for children. Both have written
// by then, and both look at the latest state, so whoever comes second sees what
// the first has committed. The lock is on no row, so a cold parent stays cold.
type enforcer struct {
	*run
	queue    []*linkLog
	cascaded bool // Rows may have changed again since they were logged.
}

// enforce checks and cascades what has been logged.
func (log *linkLog) enforce() error {
	if log == nil {
		return nil
	}
	defer log.statement.SetUntracked(log.statement.SetUntracked(true)) // Nobody asked for these rows.
	e := enforcer{run: log.run}
	for {
		if err := e.workOff(log); err != nil || len(e.queue) == 0 {
			return err
		}
		log, e.queue[0] = e.queue[0], nil
		e.queue = e.queue[1:]
	}
}

func (e *enforcer) workOff(log *linkLog) error {
	for _, lost := range log.lost {
		if err := e.release(lost, log.deletes); err != nil {
			return err
		}
	}
	// A cascade knows the children that it has found by their primary keys.
	for _, carried := range log.carried {
		if err := carried.drain(func(keys []pair) error { return carried.lock(keys, false) }); err != nil {
			return err
		}
	}
	for _, named := range log.named {
		err := named.drain(func(keys []pair) error {
			if err := named.lock(keys, false); err != nil {
				return err
			}
			return e.requireParents(named, keys)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// release deals with the children of keys that their parents no longer have.
func (e *enforcer) release(lost *linkList, deleted bool) error {
	action := lost.link.OnUpdate
	if deleted {
		action = lost.link.OnDelete
	}
	if lost.isEmpty() {
		return nil
	}
	// Under an older definition, an index or a truncated table would lack the latest children.
	child, err := e.statement.Table(lost.link.Child)
	if err == nil {
		err = e.statement.HoldDefinition(child)
	}
	if err != nil {
		return err
	}
	if action != schema.NoAction && action != schema.Restrict {
		return e.cascade(lost, action, deleted)
	}
	return lost.drain(func(keys []pair) (err error) {
		if err = lost.lock(keys, true); err == nil && action == schema.NoAction && !deleted {
			keys, err = lost.withoutParent(keys) // Another row may have taken the key over.
		}
		if err != nil {
			return err
		}
		return lost.eachChild(keys, func(key int, _ []byte) error { return lost.errReferenced(keys[key]) })
	})
}

func (e *enforcer) requireParents(named *linkList, keys []pair) error {
	keys, err := named.withoutParent(keys)
	switch {
	case err != nil || len(keys) == 0:
		return err
	case e.cascaded:
		return named.eachChild(keys, func(key int, _ []byte) error { return named.errAbsent(keys[key]) })
	default:
		return named.errAbsent(keys[0])
	}
}

// lock locks sorted keys. The parent's columns come first in each lock's name, to
// keep its different unique keys apart.
func (l *linkList) lock(keys []pair, exclusive bool) error {
	parent, err := l.statement.Table(l.link.Parent)
	l.key = l.key[:0]
	for _, id := range l.link.ParentColumns {
		l.key = binary.AppendUvarint(l.key, uint64(id))
	}
	for i, prefix := 0, len(l.key); i < len(keys) && err == nil; i++ {
		l.key = append(l.key[:prefix], keys[i].key...)
		err = l.statement.LockKey(parent, l.key, exclusive)
	}
	return err
}

// withoutParent narrows keys, in place, to those that no row of the parent has.
func (l *linkList) withoutParent(keys []pair) ([]pair, error) {
	err := l.search(l.link.Parent, l.link.ParentColumns, keys, func(key int, _ []byte) error {
		keys[key].value = nil // The search has no more use for it.
		return nil
	})
	return slices.DeleteFunc(keys, func(p pair) bool { return p.value == nil }), err
}

func (l *linkList) eachChild(keys []pair, found func(key int, rowKey []byte) error) error {
	return l.search(l.link.Child, l.link.Columns, keys, found)
}

func (l *linkList) errAbsent(p pair) error {
	return dberr.New(dberr.ForeignKeyViolation,
		"insert or update on table %q violates foreign key constraint %q: key %s is not present in table %q",
		l.link.Child, l.link.Name, l.describe(p), l.link.Parent)
}

func (l *linkList) errReferenced(p pair) error {
	return dberr.New(dberr.ForeignKeyViolation,
		"update or delete on table %q violates foreign key constraint %q on table %q: key %s is still referenced",
		l.link.Parent, l.link.Name, l.link.Child, l.describe(p))
}
