// Package exec runs plans.
//
// Each node of a plan becomes an operator that pulls batches of typed columns
// from its input. Operators keep their buffers between runs, so running a small
// statement again allocates nothing.
package exec

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/internal/workmem"
)

// operator is a running plan node. The scanners that it opens are closed with
// the engine's statement.
type operator interface {
	// open starts a run, and forgets the one before.
	open() error
	// next returns one or more rows, or nil at the end. It is not called after that.
	next() (*types.Batch, error)
}

// shared is what all parts of a running statement have in common.
type shared struct {
	engine     *engine.Engine
	ctx        context.Context
	statement  *engine.Statement
	epoch      uint64 // Counts the runs.
	searching  SearchSettings
	profile    *profile     // Nil except under EXPLAIN.
	spilled    atomic.Int64 // The bytes written to temporary files so far.
	workMemory int
	allMemory  atomic.Int64  // Held by what cannot spill.
	grant      workmem.Grant // Covers the most that allMemory has been in this run.

	budget expr.Budget

	mu         sync.Mutex // Workers build their operators as they start.
	workspaces []*workspace

	sharedRows map[*plan.Shared]*sharedRows
	recursions map[*plan.Recursive]*recursive
}

// run is what the operators of a query, a subquery or a worker share.
type run struct {
	expr.Env
	*shared
	memory   int  // Their part of allMemory.
	repeated bool // They start again for each row of an outer query.

	searches map[*plan.Search]*search // Each is built by the operator that steers it.
	provided map[plan.Node]operator   // Likewise.
}

func newRun(s *shared) *run {
	if s.budget.Canceled == nil { // This is the statement's first, so no worker runs yet.
		s.budget.Canceled = s.canceled
	}
	r := &run{shared: s}
	r.Subquery, r.Budget = r.newSubquery, &s.budget
	return r
}

// startWithin begins a run of a subquery or a worker.
func (r *run) startWithin(parent *run, outer []types.Value) {
	r.release()
	r.StartWithin(&parent.Env, outer)
}

// release gives up the memory of operators that are about to forget what they held.
func (r *run) release() { r.releaseTo(0) }

// releaseTo does so for those that began to hold memory when the run had this much.
func (r *run) releaseTo(memory int) {
	r.allMemory.Add(int64(memory - r.memory))
	r.memory = memory
}

const (
	// maxWorkMemory keeps buffered columns within their 32-bit offsets.
	maxWorkMemory = 1 << 30
	// maxReusedBytes is how much a run may produce and still keep its buffers.
	maxReusedBytes = 256 << 10
)

func (s *shared) canceled() error { return dberr.From(s.ctx.Err()) }

// hold notes that an operator, which held *held bytes, now holds size that it
// cannot spill. What can spill is counted by a [workspace].
func (r *run) hold(held *int, size int, operation string) error {
	more := size - *held
	r.memory, *held = r.memory+more, size
	all := r.allMemory.Add(int64(more))
	if all > int64(r.workMemory) {
		return dberr.New(dberr.OutOfMemory,
			"%s needs more than the %d KiB of working memory that a statement may use: narrow the query or raise the memory budget",
			operation, r.workMemory>>10)
	}
	r.grant.Take(all)
	return nil
}

// Query runs one plan, any number of times but not twice at once.
type Query struct {
	*run
	root    operator
	source  operator // root, or what Complete kept of its rows.
	results replay
}

// New prepares a plan for running.
func New(p *plan.Plan, e *engine.Engine) *Query {
	q := &Query{run: newRun(&shared{engine: e, grant: workmem.Grant{Pool: e.WorkMemory()}})}
	q.root = q.build(p.Root)
	q.results = replay{rowCursor: q.newStore(p.Root.Output()).newCursor()}
	return q
}

// Start begins a run. See [expr.Env.Start] for params and now.
func (q *Query) Start(ctx context.Context, st *engine.Statement, params []types.Value, now int64, searching SearchSettings) error {
	q.Env.Start(params, now)
	q.ctx, q.statement, q.memory, q.source = ctx, st, 0, q.root
	q.searching = searching
	q.epoch++
	q.workMemory = int(min(q.grant.Pool.Limit(), maxWorkMemory))
	q.allMemory.Store(0)
	q.budget.Reset()
	return q.root.open()
}

// Next returns the next rows, or nil at the end. It is not called after that.
func (q *Query) Next() (*types.Batch, error) { return q.source.next() }

// Complete runs the plan to its end and counts its rows. [Query.Next] then hands
// them out, and no longer needs the engine's statement.
func (q *Query) Complete() (rows int64, err error) {
	q.source = &q.results
	return q.results.fill(q.root)
}

// Finish ends a run, and reports whether q is small enough to keep for another.
func (q *Query) Finish() (reusable bool) {
	q.ctx, q.statement = nil, nil
	q.grant.Release()
	reusable = q.Produced+int(q.allMemory.Load()) <= maxReusedBytes
	for _, w := range q.workspaces {
		reusable = reusable && !w.inUse()
		w.reset()
	}
	return reusable
}

// build returns the operator for a node, with those for its inputs.
func (r *run) build(node plan.Node) operator { return r.measure(node, r.operatorFor(node)) }

func (r *run) operatorFor(node plan.Node) operator {
	switch n := node.(type) {
	case *plan.Explain:
		return newExplain(r, n)
	case *plan.Scan:
		return buildScan(r, n)
	case *plan.LooseScan:
		return newLooseScan(r, n)
	case *plan.Join:
		return buildJoin(r, n)
	case *plan.Rounds:
		return newRounds(r, n)
	case *plan.Lookup, *plan.Portion:
		return r.provided[n]
	case *plan.Values:
		return newValues(r, n)
	case *plan.Series:
		return buildSeries(r, n)
	case *plan.SystemView:
		return newSystemView(r, n)
	case *plan.Filter:
		return newFilter(r, n, r.build(n.Input))
	case *plan.Project:
		return newProject(r, n, r.build(n.Input))
	case *plan.Aggregate:
		return buildAggregate(r, n)
	case *plan.Sort:
		return newSorter(r, n)
	case *plan.Nearest:
		return newNearest(r, n)
	case *plan.Search:
		return r.searches[n]
	case *plan.Limit:
		return newLimit(r, n)
	default:
		if op := r.buildCompound(n); op != nil {
			return op
		}
		return r.buildWrite(n)
	}
}

// scalar prepares an expression that reads no column, if there is one.
func (r *run) scalar(e *expr.Expr) *expr.Scalar {
	if e == nil {
		return nil
	}
	return expr.NewScalar(e, &r.Env)
}

// positions returns where each of some columns is in a layout, or -1.
func positions(columns, layout []*expr.Column) []int {
	found := make([]int, len(columns))
	for i, c := range columns {
		found[i] = slices.Index(layout, c)
	}
	return found
}
