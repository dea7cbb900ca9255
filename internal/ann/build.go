package ann

import (
	"bytes"
	"cmp"
	"context"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/types"
)

// BuildRowBytes is about the heap that Build takes for each row, beside a few
// hundred kilobytes in all.
const BuildRowBytes = 20

// The lists share this many locks. A worker holds one at a time.
const lockStripes = 4096

// BuildOptions says how to build a graph.
type BuildOptions struct {
	Metric         types.Metric // For cosine, the records are of unit rows.
	EfConstruction int          // The candidates from which a row's links are chosen.
	Workers        int
}

// A builder is what the workers of one Build share.
type builder struct {
	*Graph
	levels  []level
	form    form
	ef      int
	workers int
	// heights holds the number of levels on which each row is linked: zero for
	// twins and for rows without a vector.
	heights []uint8
	inbound []atomic.Int32 // The links to each row on level 0, once all rows are in.
	locks   [lockStripes]sync.Mutex
}

// Build fills g.Links from the rest of g. With more than one worker, the result
// depends on their timing.
func (g *Graph) Build(ctx context.Context, o BuildOptions) error {
	b := &builder{Graph: g, levels: g.levels(nil), heights: make([]uint8, g.Rows)}
	b.ef, b.workers = max(o.EfConstruction, g.M), max(o.Workers, 1)
	switch o.Metric {
	case types.L2, types.Cosine:
		b.form = euclidean
	case types.InnerProduct:
		b.form = inverted
	case types.L1:
		b.form = manhattan
	}
	for n := range g.LinksSize() / linkSize {
		links(g.Links).set(n, noLink)
	}
	if err := b.chainTwins(ctx); err != nil {
		return err
	}
	order := b.promote()
	if len(order) == 0 {
		return nil
	}
	g.list(g.Lists()-1).set(0, order[0])
	task := progress.Running(ctx)
	insert := func(in *inserter, id uint32) error {
		task.Add(1)
		return in.insert(id)
	}
	if err := b.forEach(ctx, order[1:], insert); err != nil {
		return err
	}
	if o.Metric == types.InnerProduct {
		if err := b.forEach(ctx, order[:len(order)/rehearsalShare], (*inserter).rehearse); err != nil {
			return err
		}
	}
	return b.forEach(ctx, b.orphans(order), (*inserter).adopt)
}

func (b *builder) lockOf(list int) *sync.Mutex { return &b.locks[list%lockStripes] }

// chainTwins gives a height to the first of each set of equal records, and
// chains the others to it in ascending order.
func (b *builder) chainTwins(ctx context.Context) error {
	// An open-addressed table of each chain's last row, plus one.
	lasts := make([]uint32, 2*b.Rows)
	seed := maphash.MakeSeed()
	for id := range uint32(b.Rows) {
		if id%1024 == 0 && ctx.Err() != nil {
			return dberr.From(ctx.Err())
		}
		record := b.record(id)
		if (*trailer)(record[b.Stride-trailerSize:]).length() < 0 {
			continue
		}
		// Rows of one direction are equal under cosine, so the length is left out.
		record = record[:b.Stride-4]
		slot, _ := bits.Mul64(maphash.Bytes(seed, record), uint64(len(lasts)))
		for lasts[slot] != 0 && !bytes.HasPrefix(b.record(lasts[slot]-1), record) {
			slot = (slot + 1) % uint64(len(lasts))
		}
		if last := lasts[slot]; last != 0 {
			b.list(int(last-1)).set(0, id|twinBit)
		} else {
			b.heights[id] = 1
		}
		lasts[slot] = id + 1
	}
	return nil
}

// promote draws the rows of each upper level, and returns all rows to be linked,
// tallest first. So the entry never changes, and the first rows to be linked are
// a fair sample even if the table is sorted.
func (b *builder) promote() []uint32 {
	rng := rand.New(rand.NewPCG(uint64(b.Rows), uint64(b.M)))
	for l := 1; l < len(b.levels); l++ {
		span := int(b.levels[l].span)
		for start := 0; start < b.Rows; start += span {
			group, chosen, seen := b.heights[start:min(start+span, b.Rows)], 0, 0
			for i, height := range group {
				if int(height) == l {
					if seen++; rng.IntN(seen) == 0 {
						chosen = i
					}
				}
			}
			if seen > 0 {
				group[chosen]++
			}
		}
	}
	order := make([]uint32, 0, b.Rows)
	for want := len(b.levels); want > 0; want-- {
		start := len(order)
		for id, height := range b.heights {
			if int(height) == want {
				order = append(order, uint32(id))
			}
		}
		// Rows that are linked at the same moment miss each other, so they had
		// better not be neighbours.
		same := order[start:]
		rng.Shuffle(len(same), func(i, j int) { same[i], same[j] = same[j], same[i] })
	}
	return order
}

// forEach shares rows out among the workers, roughly in order.
func (b *builder) forEach(ctx context.Context, ids []uint32, do func(*inserter, uint32) error) error {
	var (
		claimed atomic.Int64
		group   sync.WaitGroup
	)
	errs := make([]error, b.workers)
	for worker := range errs {
		group.Go(func() {
			in := newInserter(b)
			for i := claimed.Add(1) - 1; i < int64(len(ids)); i = claimed.Add(1) - 1 {
				if err := cmp.Or(ctx.Err(), do(in, ids[i])); err != nil {
					errs[worker] = err
					return
				}
			}
		})
	}
	group.Wait()
	return dberr.From(cmp.Or(errs...))
}
