package exec

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// profile is what EXPLAIN ANALYZE measures. Operators know nothing of it: each is
// wrapped when it is built, and whatever the storage counts between two calls of
// operators is charged to the one whose turn it was.
type profile struct {
	*shared
	current *figures
	seen    work // The totals when its turn began.

	mu     sync.Mutex // Workers build their operators as they start.
	byNode map[plan.Node]*figures
}

// figures is what one node did, over all of its runs.
type figures struct {
	rows   atomic.Int64
	loops  int64
	time   time.Duration // With that of its inputs.
	needed int64         // The rows of a join's inputs that are part of its result.
	work

	parallel bool // It is an aggregate whose inputs run in workers.
}

// work is counts of what the storage did, indexed by these.
type work [spilledBytes + 1]int64

const (
	hotRows = iota
	coldRows
	hotRecords
	hotEntries
	coldExamined
	coldEntries
	wholeRows
	runsSkipped
	blocksSkipped
	blocksRead
	graphsWalked
	runsSearched
	codesCompared
	floatsCompared
	spilledBytes
)

func workOf(c engine.Counts) work {
	return work{
		hotRows: c.HotRows + c.HotReads, coldRows: c.Scans.RowsRead + c.ColdReads,
		hotRecords: c.HotRecords + c.HotReads, hotEntries: c.IndexEntries,
		coldExamined: c.Scans.RowsExamined + c.ColdReads, coldEntries: c.Scans.Entries,
		wholeRows:   c.HotRecords + c.HotReads + c.Scans.WholeRows + c.ColdReads,
		runsSkipped: c.Scans.RunsSkipped, blocksSkipped: c.Scans.BlocksSkipped, blocksRead: c.Scans.BlocksRead,
		graphsWalked: c.Searches.GraphsWalked, runsSearched: c.Searches.RunsScanned,
		codesCompared: c.Searches.CodesCompared, floatsCompared: c.Searches.FloatsCompared,
	}
}

func (p *profile) of(node plan.Node) *figures {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.byNode[node] == nil {
		p.byNode[node] = new(figures)
	}
	return p.byNode[node]
}

// turnTo charges the work so far, and returns whose turn it was.
func (p *profile) turnTo(next *figures) (previous *figures) {
	now := workOf(p.statement.Counts())
	now[spilledBytes] = p.spilled.Load()
	if previous = p.current; previous != nil {
		for i := range now {
			previous.work[i] += now[i] - p.seen[i]
		}
	}
	p.current, p.seen = next, now
	return previous
}

// endParallel ends the turn of a parallel scan. What was spilled in it is the aggregate's.
func (p *profile) endParallel(aggregate *figures) {
	scan := p.turnTo(aggregate)
	aggregate.work[spilledBytes] += scan.work[spilledBytes]
	scan.work[spilledBytes] = 0
}

// needed notes that some rows of the current operator's inputs are part of its result.
func (r *run) needed(rows int) {
	if r.profile != nil {
		r.profile.current.needed += int64(rows)
	}
}

// measure returns op itself, except under EXPLAIN.
func (r *run) measure(node plan.Node, op operator) operator {
	if r.profile == nil {
		return op
	}
	return &measured{counted{op, r.profile.of(node)}, r.profile}
}

// count is measure for a worker's operators, of which only the rows can be told apart.
func (r *run) count(node plan.Node, op operator) operator {
	if r.profile == nil {
		return op
	}
	return &counted{op, r.profile.of(node)}
}

// measureParallel notes that workers share a scan for an aggregate, and returns its figures.
func (r *run) measureParallel(n *plan.Aggregate, source *plan.Scan) *figures {
	if r.profile == nil {
		return nil
	}
	r.profile.of(n).parallel = true
	return r.profile.of(source)
}

type counted struct {
	operator
	figures *figures
}

func (c *counted) next() (*types.Batch, error) {
	b, err := c.operator.next()
	if b != nil {
		c.figures.rows.Add(int64(b.Len))
	}
	return b, err
}

type measured struct {
	counted
	profile *profile
}

func (m *measured) open() error {
	m.figures.loops++
	defer m.leave(m.profile.turnTo(m.figures), time.Now())
	return m.operator.open()
}

func (m *measured) next() (*types.Batch, error) {
	defer m.leave(m.profile.turnTo(m.figures), time.Now())
	return m.counted.next()
}

func (m *measured) leave(caller *figures, start time.Time) {
	m.figures.time += time.Since(start)
	m.profile.turnTo(caller)
}

func (m *measured) want(rows int) {
	if s, ok := m.operator.(interface{ want(rows int) }); ok {
		s.want(rows)
	}
}
