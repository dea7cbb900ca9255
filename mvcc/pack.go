package mvcc

import (
	"context"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/dberr"
)

// Pack fills the pages of the trees that have lost many since they were last
// packed or, with all, of every tree. Others work on meanwhile.
func (m *Manager) Pack(ctx context.Context, all bool) (err error) {
	for _, t := range m.TreesInOrder() {
		lost := t.btree.Merges() - t.packed.Load()
		if !all && lost <= int64(m.pool.Pages(bufpool.Owner(t.id))/2) {
			continue
		}
		for from := ([]byte{}); from != nil; {
			// Packing is a luxury. Damage must not keep checkpoints from following it.
			if from, err = t.packFrom(from); !all && dberr.CodeOf(err) == dberr.DataCorrupted {
				break
			} else if err != nil {
				return err
			}
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		t.packed.Store(t.btree.Merges())
	}
	return nil
}

func (t *Tree) packFrom(from []byte) (next []byte, err error) {
	t.m.Enter()
	defer t.m.Leave()
	if t.m.Tree(t.id) == nil {
		return nil, nil // It has been dropped.
	}
	return t.btree.Pack(from)
}
