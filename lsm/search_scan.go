package lsm

import (
	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/types"
)

// stretch is the rows from one up to another.
type stretch struct{ from, to uint32 }

// usesCodes reports whether a scan of a source starts with its codes. Those of
// hardly more rows than are wanted would spare few floats.
func (s *Searcher) usesCodes(src *source) bool {
	return s.vectorSize() >= minCodedSize && int(src.matches/2) > s.search.K
}

// scanChunks returns the chunks that a scan of a source goes through.
func (s *Searcher) scanChunks(src *source) chunking {
	if s.usesCodes(src) {
		return codeChunks(s.vectorSize())
	}
	return vectorChunks(s.vectorSize())
}

// scan compares all matches of the sources that are to be scanned.
func (s *Searcher) scan() error {
	var toRead, stored int64
	s.tasks = s.tasks[:0]
	for i := range s.sources {
		src := &s.sources[i]
		if src.method != byScan {
			continue
		}
		chunks, rows := s.scanChunks(src), src.Rows
		if src.sparse() {
			rows = src.matches
		}
		bytes := int64(rows) * int64(chunks.size)
		step := (int64(src.Rows/chunks.rows)/(bytes/taskBytes+1) + 1) * int64(chunks.rows)
		for from := int64(0); from < int64(src.Rows); from += step {
			s.tasks = append(s.tasks, task{uint32(i), uint32(from), uint32(min(from+step, int64(src.Rows)))})
		}
		toRead, stored = toRead+bytes, stored+int64(src.Rows)*int64(chunks.size)
		s.thrifty = stored > src.store.memory.Load()/2
		s.counts.Scanned++
	}
	return s.share(int(toRead / taskBytes))
}

// scanRows offers the matches among some rows to the shortlist, chunk by chunk.
func (w *seeker) scanRows(from, to uint32) error {
	chunks, sparse, coded := w.scanChunks(w.src), w.src.sparse(), w.usesCodes(w.src)
	if coded {
		q, err := w.src.loadQuantizer(w.src.layout, w.field())
		if err != nil {
			return err
		}
		w.prepare(q)
	}
	if sparse {
		w.rids.Initialize(w.src.RIDs)
		w.rids.AdvanceIfNeeded(from)
	}
	for from < to {
		var err error
		if sparse {
			from = w.pickMatches(chunks, to)
		} else {
			end := chunks.end(from, to)
			w.stretches, from = append(w.stretches[:0], stretch{from, end}), end
		}
		if coded && (!sparse || w.worthCodes()) {
			err = w.boundStretches(chunks)
		} else {
			err = w.compareStretches()
		}
		if err != nil {
			return err
		}
	}
	return w.relieve()
}

// worthCodes reports whether the stretches repay a chunk of codes. One that has to be
// read costs more than the floats of a few rows.
func (w *seeker) worthCodes() bool {
	rows := 0
	for _, s := range w.stretches {
		rows += int(s.to - s.from)
	}
	return !w.thrifty || rows*max(w.vectorSize(), codedVectorChunkSize) > codeChunkSize/2
}

// boundStretches offers the stretches with the bounds that their codes give.
//
// It reads as if by key: every search reads the same codes, and so they outlast the
// floats, of which each reads others.
func (w *seeker) boundStretches(chunks chunking) error {
	w.records = w.records[:0]
	for _, s := range w.stretches {
		records, err := w.codes.records(chunks, s.from, s.to, blockcache.Point)
		if err != nil {
			return err
		}
		w.records = append(w.records, records)
	}
	if w.src.sparse() {
		amd64.Prefetch(w.records) // The processor cannot foresee them.
	}
	for j, s := range w.stretches {
		records := w.records[j]
		n := len(records) / chunks.size
		w.lows, w.highs = resize(w.lows, n), resize(w.highs, n)
		w.probe.Bounds(records, w.lows, w.highs)
		w.counts.Codes += int64(n)
		for i, low := range w.lows {
			if rid := s.from + uint32(i); float64(low) <= w.list.cutoff && w.src.admits(rid) {
				w.list.addBounded(w.number, rid, low, w.highs[i])
			}
		}
	}
	return nil
}

// pickMatches sets the stretches to the matches in the next chunk that has any before
// limit, and returns where that chunk ends.
func (w *seeker) pickMatches(chunks chunking, limit uint32) (end uint32) {
	w.stretches, end = w.stretches[:0], limit
	for w.rids.HasNext() && w.rids.PeekNext() < end {
		rid, last := w.rids.Next(), len(w.stretches)-1
		if last < 0 {
			end = chunks.end(rid, limit)
		} else if w.stretches[last].to == rid {
			w.stretches[last].to++
			continue
		}
		w.stretches = append(w.stretches, stretch{rid, rid + 1})
	}
	return end
}

// compareStretches offers the stretches with their distances.
func (w *seeker) compareStretches() error {
	chunks := vectorChunks(w.vectorSize())
	for _, s := range w.stretches {
		for from := s.from; from < s.to; from = chunks.end(from, s.to) {
			vectors, err := w.floats.records(chunks, from, s.to, blockcache.Scan)
			if err != nil {
				return err
			}
			w.distances = resize(w.distances, len(vectors)/chunks.size)
			w.ruler.ToRows(types.Floats(vectors), w.distances)
			w.counts.Floats += int64(len(w.distances))
			for i, d := range w.distances {
				if rid := from + uint32(i); d <= w.list.cutoff && w.src.admits(rid) {
					w.list.addExact(hit{d, w.number, rid})
				}
			}
		}
	}
	return nil
}
