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
type gather struct {
	*run
	node    *plan.Aggregate
	scan    *scan
	scanned *figures  // The scan's. Nil except under EXPLAIN.
	workers []*worker // Each is made when it first gets a batch.

	mu    sync.Mutex // Guards total while the workers run.
	total *aggregate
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
		if !slices.ContainsFunc(n.Exprs, callsEngine) {
			return parallelScan(n.Input)
		}
	case *plan.Filter:
		if !callsEngine(n.Condition) {
			return parallelScan(n.Input)
		}
	case *plan.Scan:
		if !readsVersions(n) && (n.Access == nil || !n.Access.IsPoint()) {
			return n
		}
	}
	return nil
}

func callsEngine(e *expr.Expr) bool { return e.HasSubquery() || e.UsesSession() }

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
		defer g.profile.turnTo(g.profile.turnTo(g.scanned))
	}
	if possible, err := g.scan.prepare(); !possible {
		return nil, err
	}
	g.Now() // The workers must agree on it.
	err := g.statement.ScanParallel(g.scan.table, g.scan.request, g.absorb)
	for _, w := range g.workers {
		if w == nil || !w.started {
			continue
		}
		if err == nil {
			err = g.total.merge(w.aggregate)
		}
		g.Produced += w.Produced + w.memory
		w.release()
		w.started = false
	}
	return nil, err
}

func (g *gather) absorb(number int, b *types.Batch) error {
	if b.Len == 0 {
		return nil
	}
	w := g.worker(number)
	w.source.batch = w.produced(b)
	if err := w.input.open(); err != nil {
		return err
	}
	if err := w.fill(); err != nil || w.held <= g.workMemory/(8*len(g.workers)) {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	defer w.reset()
	w.release()
	return g.total.merge(w.aggregate)
}

func (g *gather) worker(number int) *worker {
	w := g.workers[number]
	if w == nil {
		r := newRun(g.shared)
		w = new(worker)
		w.aggregate = newAggregate(r, g.node, r.buildOver(g.node.Input, &w.source))
		g.workers[number] = w
	}
	if !w.started {
		w.started = true
		w.startWithin(g.run, nil)
		w.reset()
	}
	return w
}
