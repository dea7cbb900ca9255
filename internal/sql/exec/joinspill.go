package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/types"
)

// joinSpill is a join whose inputs are both too large for memory. They are partitioned
// by their keys, and joined one pair of partitions at a time. A pair that is still too
// large is partitioned again. Where that does not help, as with one very common key or
// none at all, the smaller side is hashed in chunks and the other is read once for each.
type joinSpill struct {
	pending []joinPart
	part    joinPart   // The current one.
	build   int        // Its smaller side.
	rest    *rowCursor // Of that side. Nil once its last chunk is in memory.

	chunked bool
	matched []uint64 // A bit for each row of the probe side: some chunk had a match for it.
	probed  int      // How many of them this chunk has met.
}

type joinPart struct {
	sides     [2]*rowStore
	level     int
	divisible bool // The last partitioning made it much smaller.
}

// startSpilling partitions both inputs. The batch of s that was being read may have some rows left.
func (j *join) startSpilling(s *joinSide, left *types.Batch) (bool, error) {
	j.spill = new(joinSpill)
	if err := j.partition(0, s, left); err != nil {
		return false, err
	}
	return j.nextPass()
}

// partition spills what each side holds, and then the rest of its source.
func (j *join) partition(level int, first *joinSide, left *types.Batch) error {
	var parts [2]*partitions
	var adds [2]func(*types.Batch) error
	for i := range j.sides {
		s := &j.sides[i]
		parts[i] = j.space.newPartitions(s.layout, level)
		adds[i] = func(b *types.Batch) error { return parts[i].add(b, expr.Range(0, b.Len), j.table.keys, s.keysOf(b)) }
		source := s.source
		if s.source = new(handed); s == first {
			s.source = &handed{left}
		}
		if err := drain(s, adds[i]); err != nil {
			return err
		}
		s.source = source
	}
	j.dropBuffers()
	var rows [2]int
	for i := range j.sides {
		if err := drain(j.sides[i].source, adds[i]); err != nil {
			return err
		} else if err := parts[i].park(); err != nil {
			return err
		}
		for _, s := range parts[i].stores {
			rows[i] += s.rows
		}
	}
	for i := range fanOut {
		a, b := parts[0].stores[i], parts[1].stores[i]
		if a.rows > 0 && (b.rows > 0 || j.sides[0].keep) || b.rows > 0 && j.sides[1].keep {
			divisible := 2*min(a.rows, b.rows) <= min(rows[0], rows[1])
			j.spill.pending = append(j.spill.pending, joinPart{[2]*rowStore{a, b}, level + 1, divisible})
		}
	}
	return nil
}

// nextPass hashes the next partition or chunk, if there is one.
func (j *join) nextPass() (bool, error) {
	for p := j.spill; p != nil && (p.rest != nil || p.nextPart()); {
		build, probe := &j.sides[p.build], &j.sides[1-p.build]
		build.source, probe.source = p.rest, p.part.sides[1-p.build].newCursor()
		if err := j.loadChunk(build); err != nil {
			return false, err
		}
		if p.rest == nil || !p.part.divisible {
			p.chunked, p.probed = p.chunked || p.rest != nil, 0
			j.hash(build, probe)
			return true, nil
		}
		if err := j.partition(p.part.level, nil, nil); err != nil {
			return false, err
		}
		p.rest = nil
	}
	return false, nil
}

func (p *joinSpill) nextPart() bool {
	last := len(p.pending) - 1
	if last < 0 {
		return false
	}
	p.part, p.pending[last], p.pending = p.pending[last], joinPart{}, p.pending[:last]
	if p.build = 0; p.part.sides[1].bytes < p.part.sides[0].bytes {
		p.build = 1
	}
	p.rest, p.chunked, p.matched = p.part.sides[p.build].newCursor(), false, nil
	return true
}

func (j *join) loadChunk(build *joinSide) error {
	if build.rows.reset(); build != j.build || !j.fits(0) { // Otherwise the last chunk's memory serves again.
		j.dropBuffers()
	}
	for p := j.spill; p.rest != nil && (build.rows.Len == 0 || j.fits(build.rows.Len)); {
		b, err := p.rest.next()
		if err != nil {
			return err
		} else if b != nil {
			appendRows(&build.rows, b, expr.Range(0, b.Len))
		}
		if p.rest.row == p.rest.store.rows {
			p.rest = nil
		}
	}
	return j.canceled()
}

// carryOver takes which of the next probe rows this chunk matched, and leaves false only
// for those that no chunk did, once there is no further chunk.
func (p *joinSpill) carryOver(matched []bool) {
	for i := 0; p.chunked && i < len(matched); i, p.probed = i+1, p.probed+1 {
		word, bit := p.probed/64, uint64(1)<<(p.probed%64)
		if word == len(p.matched) {
			p.matched = append(p.matched, 0)
		}
		if matched[i] {
			p.matched[word] |= bit
		}
		matched[i] = p.matched[word]&bit != 0 || p.rest != nil
	}
}
