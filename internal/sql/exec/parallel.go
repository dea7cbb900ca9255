package exec

import (
	"slices"
	"sync"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// gather is the input of an aggregate over a scan, run on every core. It yields no
// rows. Each worker filters, projects and aggregates its own batches, and its
// groups are merged into the total at the end, or sooner if they grow large.
// Once the total has to spill, the workers hand it their rows instead, one at a time.
type gather struct {
	*run
	node    *plan.Aggregate
	scan    *scan
	scanned *figures  // The scan's. Nil except under EXPLAIN.
	workers []*worker // Each is made when it first gets a batch.

	mu    sync.Mutex // Guards total while the workers run.
	total *aggregate

	// phase is shared while a worker has a batch, and owned to set direct.
	phase  sync.RWMutex
	direct bool // No worker has groups of its own any more.
}

type worker struct {
	*aggregate
	source  handed
	started bool
}

// handed yields the batch that it was given.
type handed struct{ batch *types.Batch }

func (*handed) open() error { return nil }

func (h *handed) next() (b *types.Batch, _ error) {
	b, h.batch = h.batch, nil
	return b, nil
}

func buildAggregate(r *run, n *plan.Aggregate) operator {
	source := parallelScan(n.Input)
	if source == nil || r.repeated || slices.ContainsFunc(n.Calls, func(e *expr.Expr) bool { return e.Distinct }) {
		return newAggregate(r, n, r.build(n.Input))
	}
	g := &gather{run: r, node: n, scan: newScan(r, source), workers: make([]*worker, engine.Workers())}
	g.total, g.scanned = newAggregate(r, n, g), r.measureParallel(n, source)
	return g.total
}

// parallelScan returns the scan below some filters and projections, if workers can
// share it. They must not call the engine, so they cannot run subqueries.
func parallelScan(node plan.Node) *plan.Scan {
	switch n := node.(type) {
	case *plan.Project:
		if !slices.ContainsFunc(n.Exprs, (*expr.Expr).CallsEngine) {
			return parallelScan(n.Input)
		}
	case *plan.Filter:
		if !n.Condition.CallsEngine() {
			return parallelScan(n.Input)
		}
	case *plan.Scan:
		if !readsVersions(n) && (n.Access == nil || !n.Access.IsPoint()) {
			return n
		}
	}
	return nil
}

// buildOver builds what [parallelScan] accepted, with source in place of the scan.
func (r *run) buildOver(node plan.Node, source operator) operator {
	switch n := node.(type) {
	case *plan.Project:
		return r.count(n, newProject(r, n, r.buildOver(n.Input, source)))
	case *plan.Filter:
		return r.count(n, newFilter(r, n, r.buildOver(n.Input, source)))
	default:
		return r.count(n, source)
	}
}

func (*gather) open() error { return nil }

func (g *gather) next() (*types.Batch, error) {
	if g.scanned != nil {
		g.scanned.loops++
		defer g.profile.endParallel(g.profile.turnTo(g.scanned))
	}
	if possible, err := g.scan.prepare(); !possible {
		return nil, err
	}
	g.direct = false
	g.Now() // The workers must agree on it.
	defer g.scan.space.reset()
	err := g.statement.ScanParallel(g.scan.table, g.scan.request, g.reserveWorkers(), g.absorb)
	for _, w := range g.workers {
		if w == nil || !w.started {
			continue
		}
		if g.Produced += w.Produced + w.size; err == nil && !g.direct {
			err = g.total.merge(w.aggregate)
		}
		w.free()
		w.started = false
	}
	return nil, err
}

// reserveWorkers returns how many workers there is memory for. Together they take at
// most half of it, but two may always try.
func (g *gather) reserveWorkers() int {
	const batchesOfWorker = 2 << 20
	each := min(batchesOfWorker, g.workMemory/4)
	workers, grant := min(len(g.workers), g.workMemory/(2*each)), &g.scan.space.grant
	if !grant.TryReserve(int64(workers * each)) {
		grant.Take(int64(each))
		return 1
	}
	return workers
}

func (g *gather) absorb(number int, b *types.Batch) error {
	if b.Len == 0 {
		return nil
	}
	full, err := g.work(number, b)
	if !full || err != nil {
		return err
	}
	// A group must be wholly in the total's memory, or wholly in its file.
	g.phase.Lock()
	defer g.phase.Unlock()
	for _, w := range g.workers {
		if w != nil && w.started && !g.direct && err == nil {
			err = g.total.merge(w.aggregate)
			w.reset()
		}
	}
	g.direct = true
	return err
}

// work has a worker take a batch, and reports whether that made the total full.
func (g *gather) work(number int, b *types.Batch) (full bool, _ error) {
	g.phase.RLock()
	defer g.phase.RUnlock()
	w := g.worker(number)
	w.source.batch = w.produced(b)
	if err := w.input.open(); err != nil {
		return false, err
	} else if g.direct {
		return false, drain(w.input, g.addToTotal)
	}
	if err := drain(w.input, w.absorb); err != nil || w.size <= g.workMemory/(8*len(g.workers)) && w.space.fits(w.size) {
		return false, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	defer w.reset()
	err := g.total.merge(w.aggregate)
	return g.total.full, err
}

func (g *gather) addToTotal(b *types.Batch) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.total.absorb(b)
}

func (g *gather) worker(number int) *worker {
	w := g.workers[number]
	if w == nil {
		r := newRun(g.shared)
		w = new(worker)
		w.aggregate = newAggregate(r, g.node, r.buildOver(g.node.Input, &w.source))
		w.partial, g.workers[number] = true, w
	}
	if !w.started {
		w.started = true
		w.startWithin(g.run, nil)
		w.reset()
	}
	return w
}
