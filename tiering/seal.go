package tiering

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// Each search compares every hot vector in full, where a run has codes and perhaps a graph.
// So vectors are sealed into runs long before the hot tier is full.

const (
	// sealRows is how many indexed vectors stay hot, if nobody searches them.
	sealRows = 4096
	// sealUnindexed is the same in bytes without an index. A run then only compares faster,
	// which does not repay making a small table's rows cold.
	sealUnindexed = 32 << 20
)

// vectorState keeps account of what searches spend for want of upkeep, which they get
// once they have paid for it.
type vectorState struct {
	shape      atomic.Pointer[vectorShape]
	sealAt     atomic.Int64 // Bytes of hot rows. Zero is never.
	hotScanned atomic.Int64 // Bytes of hot vectors, since they were last sealed.
	sealWanted atomic.Bool
	extraRuns  atomic.Int64   // Runs searched beside the first. Each costs about what building one row does.
	building   progress.Board // The graph in hand, for whoever waits for it.
}

func (t *storage) reshapeVectors(def *schema.Table) {
	const recordOverhead = 64
	shape, sealAt := t.store.shapeOf(def), int64(0)
	isVector := func(c schema.Column) bool { return c.Type.Kind == types.Vector && c.Type.Length > 0 && !c.Dropped }
	if shape != nil {
		sealAt = sealRows * (shape.rowBytes + recordOverhead)
	} else if !def.Versions && slices.ContainsFunc(def.Columns, isVector) {
		sealAt = sealUnindexed
	}
	t.vectors.shape.Store(shape)
	t.vectors.sealAt.Store(sealAt)
}

// noteSearch takes the bytes of hot vectors that a search compared, and the runs that it asked.
func (t *storage) noteSearch(hotBytes int64, indexed bool, runs int) {
	const (
		searchesPerSeal = 8
		leastIndexed    = 128 << 10
		leastExact      = sealUnindexed / 4
		runsInLook      = 256
	)
	v := &t.vectors
	if hotBytes >= leastExact || indexed && hotBytes >= leastIndexed {
		if v.hotScanned.Add(hotBytes) >= searchesPerSeal*hotBytes && !v.sealWanted.Swap(true) {
			t.store.WakeMover()
		}
	}
	if extra := int64(runs - 1); indexed && extra > 0 && v.extraRuns.Add(extra)%runsInLook < extra {
		t.store.WakeMerger()
	}
}

// sealIsDue is true whatever space is free.
func (t *storage) sealIsDue() bool {
	at := t.vectors.sealAt.Load()
	return t.vectors.sealWanted.Load() || at > 0 && t.rows.Bytes() >= at
}

// sealIfUseful looks before it walks the table: its pages may be full of copies that a
// reader holds, or of an open transaction's rows.
func (t *storage) sealIfUseful(ctx context.Context) error {
	if len(t.set.Load().unswept) > 0 {
		return nil
	}
	size := t.hotBytes()
	if r, err := t.bestRange(t.leaveRule(false), size); err != nil || r.bytes < float64(size)/4 {
		return err
	}
	return t.seal(ctx)
}

// seal demotes every row that can leave. The caller holds the demotion mutex.
func (t *storage) seal(ctx context.Context) error {
	t.vectors.sealWanted.Store(false)
	t.vectors.hotScanned.Store(0)
	return t.demoteAll(ctx)
}
