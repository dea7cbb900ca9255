package lsm

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/blockcache"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// BuildGraph gives a run its part of a vector index, atomically and durably. It uses
// every core, and takes [GraphRowBytes] for each row out of the caches' memory.
func (s *Store) BuildGraph(ctx context.Context, r *Run, t *schema.Table, x *schema.Index) error {
	if s.config.ReadOnly {
		return errReadOnly
	}
	defer progress.Start(ctx, "building a graph of "+x.Name, progress.Rows, int64(r.Rows)).End()
	column := x.Columns[0].Column
	b := graphBuild{
		ctx: ctx, run: r, options: x.HNSW, drafts: drafts{store: s, salt: r.salt}, field: columnField + int(column),
		chunks: vectorChunks(floatSize * int(t.Columns[column].Type.Length)),
	}
	defer b.drafts.discard()
	p := part{r.ID, partGraph, uint32(x.ID)}
	err := b.write(t, p)
	if err == nil {
		_, err = b.drafts.ingest(p.span())
	}
	return s.describe(err)
}

type graphBuild struct {
	ctx     context.Context
	run     *Run
	options *schema.HNSW
	drafts  drafts
	field   int
	chunks  chunking // Of the vectors.
}

func (b *graphBuild) write(t *schema.Table, p part) error {
	l, err := b.run.loadLayout()
	if err != nil {
		return err
	}
	var sample []float32
	if b.field < len(l.fields) && l.fields[b.field].vectors > 0 {
		if l.fields[b.field].vectorSize != b.chunks.size {
			return b.run.mismatch(t)
		}
		if sample, err = b.sample(); err != nil {
			return err
		}
	}
	q := ann.NewQuantizer(b.chunks.size/floatSize, b.options.Metric == types.Cosine, sample)
	h := newGraphHeader(ann.Shape{Rows: int(b.run.Rows), M: b.options.M}, q)
	d, err := b.drafts.create(p)
	if err != nil {
		return err
	}
	if err := d.put(0, h.append(nil)); err != nil || len(sample) == 0 {
		return err
	}
	return b.writePages(d, h)
}

// sample returns the first vector, if any, of each of some equal ranges of rows.
func (b *graphBuild) sample() (sample []float32, err error) {
	for i, n := 0, sampleRows(b.chunks.size); i < n && err == nil; i++ {
		err = b.eachVector(i, n, func(_ uint32, vector []float32) bool {
			sample = append(sample, vector...)
			return len(vector) == 0
		})
	}
	return sample, err
}

func (b *graphBuild) writePages(d *draft, h *graphHeader) error {
	s := b.run.store
	data, err := s.graphs.borrow(h.size)
	if err != nil {
		return dberr.New(dberr.OutOfMemory, "no memory for a vector index's graph of %d bytes: %w", h.size, err)
	}
	defer s.graphs.giveBack(data)
	s.askForMemory()
	graph, workers := h.over(data), s.config.World.Workers()
	if err := b.quantize(h.quantizer, graph.Codes, workers); err != nil {
		return err
	}
	err = graph.Build(b.ctx, ann.BuildOptions{Metric: b.options.Metric, EfConstruction: b.options.EfConstruction, Workers: workers})
	for i := 0; i < h.pages && err == nil; i++ {
		err = cmp.Or(b.ctx.Err(), d.put(uint64(1+i), h.page(data, i)))
	}
	return dberr.From(err)
}

// quantize fills in the record of every row.
func (b *graphBuild) quantize(q *ann.Quantizer, records []byte, workers int) error {
	var group sync.WaitGroup
	errs := make([]error, workers)
	for i := range errs {
		group.Go(func() {
			errs[i] = b.eachVector(i, workers, func(rid uint32, vector []float32) bool {
				q.Append(records[int(rid)*q.Stride():][:0], vector)
				return true
			})
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}

// eachVector calls fn for the rows in the ith of n equal ranges, until it returns false.
// The vector is empty if the row has none.
func (b *graphBuild) eachVector(i, n int, fn func(rid uint32, vector []float32) bool) error {
	var c cursor
	c.aim(b.run.store, part{b.run.ID, partVectors, uint32(b.field)})
	defer c.close()
	rows := int64(b.run.Rows)
	for rid, end := uint32(rows*int64(i)/int64(n)), uint32(rows*int64(i+1)/int64(n)); rid < end; rid++ {
		data, err := c.records(b.chunks, rid, rid+1, blockcache.Transient)
		if err = cmp.Or(err, b.ctx.Err()); err != nil {
			return dberr.From(err)
		}
		vector := types.Floats(data)
		if len(vector) > 0 && math.IsNaN(float64(vector[0])) {
			vector = nil
		}
		if !fn(rid, vector) {
			break
		}
	}
	return nil
}
