package lsm

import (
	"github.com/RoaringBitmap/roaring/v2"

	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/types"
)

// seeker is one goroutine of a search.
type seeker struct {
	*Searcher
	help   func() // Its life as a goroutine. Starting a stored function allocates nothing.
	err    error
	list   shortlist
	counts SearchCounts

	src    *source // The one that it is in, if any.
	number uint32  // The position of that.
	floats cursor

	rids      roaring.IntIterator
	stretches []stretch
	distances []float64
}

// stretch is the rows from one up to another.
type stretch struct{ from, to uint32 }

// work does tasks until none is left. An error ends the other seekers' work too.
func (w *seeker) work() error {
	for {
		i := int(w.taken.Add(1)) - 1
		if i >= len(w.tasks) {
			return nil
		}
		err := w.cancelled()
		if t := w.tasks[i]; err == nil {
			w.enter(t.source)
			err = w.scanRows(t.from, t.to)
		}
		if err != nil {
			w.taken.Store(int64(len(w.tasks)))
			return err
		}
	}
}

func (w *seeker) enter(number uint32) {
	if src := &w.sources[number]; src != w.src {
		w.leave()
		w.src, w.number = src, number
		w.floats.aim(src.store, part{src.ID, partVectors, uint32(w.field())})
	}
}

func (w *seeker) leave() {
	w.floats.close()
	w.src, w.rids = nil, roaring.IntIterator{}
}

// scanRows offers the matches among some rows to the shortlist, chunk by chunk.
func (w *seeker) scanRows(from, to uint32) error {
	chunks, sparse := scanChunks(w.vectorSize()), w.src.sparse()
	if sparse {
		w.rids.Initialize(w.src.RIDs)
		w.rids.AdvanceIfNeeded(from)
	}
	for from < to {
		if sparse {
			from = w.pickMatches(chunks, to)
		} else {
			end := chunks.end(from, to)
			w.stretches, from = append(w.stretches[:0], stretch{from, end}), end
		}
		if err := w.compareStretches(); err != nil {
			return err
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
