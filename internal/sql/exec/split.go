package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

const (
	fanOutBits = 4
	fanOut     = 1 << fanOutBits
)

// partitions spills rows so that those with equal keys are in the same store. One that
// is still too large is split again at the next level, which mixes the hash anew.
type partitions struct {
	level  int
	stores [fanOut]*rowStore
	rows   [fanOut][]uint16
}

func (w *workspace) newPartitions(columns []*expr.Column, level int) *partitions {
	p := &partitions{level: level}
	for i := range p.stores {
		p.stores[i] = w.newSpill(columns)
	}
	return p
}

// add spills some rows of a batch, whose keys are hashed as table would.
func (p *partitions) add(b *types.Batch, rows []uint16, table *groups, keys []types.Column) error {
	const odd = 0x9e3779b97f4a7c15
	for _, row := range rows {
		mixed := (uint64(p.level)<<32 | uint64(table.hash(keys, int(row)))) * odd
		i := (mixed ^ mixed>>32) * odd >> (64 - fanOutBits)
		p.rows[i] = append(p.rows[i], row)
	}
	for i, s := range p.stores {
		if err := storeRows(s, b, p.rows[i]); err != nil {
			return err
		}
		p.rows[i] = p.rows[i][:0]
	}
	return nil
}

func (p *partitions) park() error {
	for _, s := range p.stores {
		if err := s.park(); err != nil {
			return err
		}
	}
	return nil
}
