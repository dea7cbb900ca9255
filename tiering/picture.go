package tiering

import (
	"slices"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/mvcc"
)

// picture is all that an approximate search depends on beside its view: a cold set, and
// which of its runs had a graph. A snapshot transaction keeps the picture that it first
// searched, so the same search finds the same rows while others demote, merge and build.
type picture struct {
	table  *Table      // Under a later definition it may have an index that the set lacks.
	index  schema.ID   // Zero for an exact search.
	view   types.Stamp // A later view, as AS OF may take, needs a later set.
	set    *coldSet
	graphs []bool // By run.
	kept   bool
}

// pictureFor returns a picture, which the caller releases.
func (st Statement) pictureFor(t *Table, x *schema.Index) *picture {
	p := &picture{table: t, view: st.View.Stamp()}
	if x != nil {
		p.index, p.kept = x.ID, st.tx.Isolation != mvcc.ReadCommitted
	}
	for _, kept := range st.pictures {
		if kept.table == p.table && kept.index == p.index && kept.view == p.view {
			return kept
		}
	}
	p.set = t.storage.acquire()
	for run := range p.set.All() {
		p.graphs = append(p.graphs, x != nil && run.HasGraph(x.ID))
	}
	if p.kept {
		st.pictures = append(st.pictures, p)
	}
	return p
}

// graphOf returns the index whose graph may be walked in a run, or zero.
func (p *picture) graphOf(run int) schema.ID {
	if p == nil || !p.graphs[run] {
		return 0
	}
	return p.index
}

func (p *picture) release() {
	if !p.kept {
		p.set.release()
	}
}

// dropPictures gives up those of one table or, with nil, all. A transaction's own write
// may have killed a row that its picture still has.
func (a *Access) dropPictures(t *storage) {
	if len(a.pictures) == 0 {
		return
	}
	a.pictures = slices.DeleteFunc(a.pictures, func(p *picture) bool {
		if t != nil && p.table.storage != t {
			return false
		}
		p.set.release()
		return true
	})
}
