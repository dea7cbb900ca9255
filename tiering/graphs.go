package tiering

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/lsm"
)

// A vector index is a graph in each run. Rows get there in three steps, all in the
// background: hot rows are sealed into a run, small runs are merged, since each graph
// costs a search about as much whatever its size, and then a run gets its graph. Until it
// has, it is searched exactly, so nobody waits for that.

const (
	floatSize = 4

	// minGraphRows is how many are compared in the time of one walk.
	minGraphRows = 512
	// minGraphRun is the least that a run may take in beside its vectors.
	minGraphRun = 64 << 20
)

// vectorShape is what a table's vector indexes mean for its runs.
type vectorShape struct {
	rowBytes  int64  // Of the indexed vectors.
	graphRows uint32 // The most for which the graphs can be built in memory.
}

// shapeOf returns nil for a table without vector indexes.
func (s *Store) shapeOf(def *schema.Table) *vectorShape {
	var shape vectorShape
	var graphBytes int64
	for _, x := range def.Indexes {
		if x.HNSW != nil {
			dim := int(def.Columns[x.Columns[0].Column].Type.Length)
			shape.rowBytes += int64(dim) * floatSize
			graphBytes = max(graphBytes, lsm.GraphRowBytes(dim, x.HNSW.M))
		}
	}
	if graphBytes == 0 {
		return nil
	}
	shape.graphRows = uint32(min(max(s.GraphMemory/graphBytes, 2*minGraphRows), maxRunRows))
	return &shape
}

// runIsFull reports whether a run with so many rows and bytes should end. More of either
// never make it false again, so runs whose sum is not full merge into one.
func (t *storage) runIsFull(rows uint32, bytes int64) bool {
	if shape := t.vectors.shape.Load(); shape != nil {
		return rows >= shape.graphRows || bytes >= minGraphRun+int64(shape.graphRows)*shape.rowBytes
	}
	return rows >= maxRunRows || bytes >= t.store.RunBytes
}

// lackingGraph returns the largest run that should have a graph and has not.
func (t *storage) lackingGraph() (lacking *lsm.Run, x *schema.Index) {
	shape := t.vectors.shape.Load()
	if shape == nil || t.held.Load() > 0 || t.set.Load().damage != nil {
		return nil, nil
	}
	for run := range t.set.Load().All() {
		if run.Live() < minGraphRows || shape.outgrownBy(run) || lacking != nil && run.Rows <= lacking.Rows {
			continue
		}
		for _, index := range t.def.Indexes {
			if index.HNSW != nil && !run.HasGraph(index.ID) {
				lacking, x = run.Run, index
			}
		}
	}
	return lacking, x
}

func (s *vectorShape) outgrownBy(run lsm.Member) bool { return run.Rows > s.graphRows+s.graphRows/4 }

// buildGraph builds one that is lacking, and reports whether one was. It gives way to any
// job that wants the table alone. The caller holds the merge mutex.
func (t *storage) buildGraph(ctx context.Context) (lacked bool, err error) {
	run, x := t.lackingGraph()
	if run == nil {
		return false, nil
	}
	building, done := t.upkeep.untilWanted(ctx)
	defer done()
	if err := t.store.Cold.BuildGraph(t.vectors.building.Attach(building), run, t.def, x); err == nil {
		t.store.graphs.Add(1)
	} else if building.Err() == nil {
		return true, err
	}
	return true, ctx.Err()
}

// pickForGraphs returns runs whose graphs should be one, or one that is too large for a
// graph. Equals are merged four or more at a time, so that a row's graph is built a few
// times only. Eagerly, or when searches have paid for it, all are that fit one graph.
func (t *storage) pickForGraphs(eagerly bool) []lsm.Member {
	shape := t.vectors.shape.Load()
	if shape == nil {
		return nil
	}
	runs := t.set.Load().swept()
	for _, run := range runs {
		lacks := func(x *schema.Index) bool { return x.HNSW != nil && !run.HasGraph(x.ID) }
		if shape.outgrownBy(run) && slices.ContainsFunc(t.def.Indexes, lacks) {
			return []lsm.Member{run}
		}
	}
	runs = slices.DeleteFunc(runs, func(run lsm.Member) bool { return run.Full })
	slices.SortStableFunc(runs, func(a, b lsm.Member) int { return cmp.Compare(a.Live(), b.Live()) })

	const worthRebuilding = 8 // A run is not, for less than one part in this many of its rows.
	var rows uint32
	var bytes, price int64
	picked, paid := 0, t.vectors.extraRuns.Load()
	for i, run := range runs {
		before := rows
		if rows, bytes = rows+run.Live(), bytes+run.Input; t.runIsFull(rows-1, bytes) {
			break
		}
		switch {
		case i == 0:
		case i+1 >= minStreak && run.Live() <= before, eagerly && run.Live() <= max(worthRebuilding*before, sealRows):
			picked, price = i+1, 0
		case paid >= int64(rows):
			picked, price = i+1, int64(rows)
		}
	}
	t.vectors.extraRuns.Add(-price)
	return runs[:picked]
}

// SettleVectors does now what a table's vector indexes are waiting for. It holds up no
// writer, and gives way to changes of schema between its steps.
func (s *Store) SettleVectors(ctx context.Context, table *Table) error {
	t := table.storage
	if t.vectors.shape.Load() == nil {
		return nil
	}
	if damage := t.set.Load().damage; damage != nil {
		return damage
	}
	defer progress.Start(ctx, "indexing the vectors of "+table.Def.Name, progress.Rows, 0).End()
	defer progress.Follow(ctx, &t.vectors.building)()
	err := t.under(&t.upkeep.demotion, func() error {
		// Every search compares each hot vector, but so few are not worth making cold.
		if hot, err := t.hasHotRecords(minGraphRows); !hot || err != nil {
			return err
		}
		return t.seal(ctx)
	})
	for more := true; more && err == nil; {
		more = false
		err = t.under(&t.upkeep.merge, func() (err error) {
			more, err = t.mergeOrBuild(ctx, func(Policy) []lsm.Member { return t.pickForGraphs(true) })
			return err
		})
	}
	return err
}

// BuildSmallGraphs builds lacking graphs for up to so many rows in all.
func (s *Store) BuildSmallGraphs(ctx context.Context, rows uint32) (err error) {
	for _, t := range s.storages() {
		err = errors.Join(err, t.under(&t.upkeep.merge, func() error {
			for run, x := t.lackingGraph(); run != nil && run.Rows <= rows; run, x = t.lackingGraph() {
				rows -= run.Rows
				if err := s.Cold.BuildGraph(ctx, run, t.def, x); err != nil {
					return err
				}
			}
			return nil
		}))
	}
	return err
}
