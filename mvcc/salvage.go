package mvcc

import "github.com/firndb/firn/internal/dberr"

// Salvage lets recovery go on past a damaged page, by giving up the tree that it belongs
// to. That is only for a database that is read-only: a checkpoint would make the loss of
// the skipped changes final.
func (m *Manager) Salvage() { m.salvaging = true }

// Damage returns why the tree has been given up, or nil.
func (t *Tree) Damage() error { return t.btree.Damage() }

// Condemn makes every search of the tree fail. Nobody else uses it yet.
func (t *Tree) Condemn(damage error) { t.btree.Condemn(damage) }

// salvage returns the error of a change to the tree, unless giving that up deals with it.
func (t *Tree) salvage(err error) error {
	if err == nil || !t.m.salvaging || dberr.CodeOf(err) != dberr.DataCorrupted {
		return err
	}
	t.Condemn(err)
	return nil
}

// skipChange takes the place of a change to a tree that was given up, since a rollback to
// a savepoint goes by the count. Undo passes over moves.
func (l *lane) skipChange(t *Tree) error {
	_, err := l.appendUndo(&undoEntry{op: opMove, tree: t.id})
	l.changes++
	return err
}

func (t *Tree) replayMove(move func(*Tree, []byte) error, body []byte) error {
	if t.Damage() != nil {
		return nil
	}
	return t.salvage(move(t, body))
}
