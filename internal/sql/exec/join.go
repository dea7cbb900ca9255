package exec

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// join is a hash join. Without keys all rows fall in one chain, which makes it a
// nested loop.
//
// It needs no estimate of which input is smaller: it reads from whichever it holds
// less of until one ends. That one is hashed, and the other streams past it. If
// memory runs out first, it becomes many smaller joins: see [joinSpill].
type join struct {
	*run
	sides     [2]joinSide
	condition *expr.Predicate
	space     *workspace
	spill     *joinSpill // Nil while all is in memory.

	build, probe *joinSide // Nil until an input has ended.
	table        joinTable

	batch   *types.Batch // Of the probe side. Nil between batches.
	matched []bool       // By row of batch.
	pending []uint32     // By row of batch: where it is in its chain.
	row     int          // The first with a chain left.
	swept   int          // How many rows of the build side were checked for having no match.

	probeRows []uint16
	buildRows []uint32
	passed    []uint16
	pairs     types.Batch // The output, and then what only the condition reads.
	out       view
}

// joinSide is an input, and its columns in the pairs.
type joinSide struct {
	input     operator
	source    operator // input, or a part of it that was spilled.
	layout    []*expr.Column
	keep      bool
	keyAt     []int
	keys      []types.Column
	from, to  []int // Positions in the input and in the pairs.
	gathered  []types.Column
	copied    buffer
	rows      buffer // What was read before an input ended.
	ended     bool
	sent      int // Of rows.
	indexes   []uint32
	sentBatch buffer
}

func newJoin(r *run, n *plan.Join) *join {
	j, layout := &join{run: r, space: r.newWorkspace()}, n.Output()
	if n.Condition != nil {
		layout = n.Condition.AppendColumns(slices.Clone(layout))
		j.condition = expr.NewPredicate(n.Condition, layout, &r.Env)
	}
	for i, side := range n.Sides {
		input := side.Input.Output()
		used := slices.DeleteFunc(slices.Clone(input), func(c *expr.Column) bool { return !slices.Contains(layout, c) })
		j.sides[i] = joinSide{
			input: r.build(side.Input), layout: input, keep: side.Keep,
			keyAt: positions(side.Keys, input), keys: make([]types.Column, len(side.Keys)),
			from: positions(used, input), to: positions(used, layout),
			gathered: make([]types.Column, len(used)), copied: newBuffer(used),
			rows: newBuffer(input), sentBatch: newBuffer(input),
		}
	}
	j.table.keys = newGroups(n.Sides[0].Keys)
	j.pairs.Columns, j.out = make([]types.Column, len(layout)), newView(n.Output(), layout)
	return j
}

func (j *join) open() error {
	j.free()
	j.build, j.batch, j.swept = nil, nil, 0
	for i := range j.sides {
		s := &j.sides[i]
		s.rows.reset()
		s.source, s.ended, s.sent = s.input, false, 0
		if err := s.input.open(); err != nil {
			return err
		}
	}
	return nil
}

// free gives up all that is too large to keep.
func (j *join) free() {
	if j.spill = nil; j.space.inUse() {
		j.dropBuffers()
		j.space.reset()
	}
}

func (j *join) dropBuffers() {
	for i := range j.sides {
		s := &j.sides[i]
		s.rows, s.sent = newBuffer(s.layout), 0
	}
	j.table = joinTable{keys: newGroups(j.table.keys.columns)}
	j.space.grant.Release()
}

// fits reports whether there is room for the rows held, and for hashing some of them.
func (j *join) fits(hashed int) bool {
	const bytesPerHashedRow = 40
	return j.space.fits(j.sides[0].rows.size() + j.sides[1].rows.size() + hashed*bytesPerHashedRow)
}

// hash makes one side the build side.
func (j *join) hash(build, probe *joinSide) {
	j.build, j.probe, j.swept, probe.ended = build, probe, 0, false
	j.table.fill(build.keysOf(&build.rows.Batch), &build.rows)
	j.space.grant.Take(int64(build.rows.size() + probe.rows.size() + j.table.size()))
}

// start reads until an input ends, and hashes that one. It reports whether the join
// may have any rows.
func (j *join) start() (bool, error) {
	for {
		s, other := &j.sides[1], &j.sides[0]
		if other.rows.used() < s.rows.used() {
			s, other = other, s
		}
		// One large batch of the other side is no reason to give up on a small one.
		if !j.fits(s.rows.Len) && s.rows.used() > frameBytes {
			return j.startSpilling(s, nil)
		}
		b, err := s.input.next()
		if b == nil || err != nil {
			j.hash(s, other)
			return s.rows.Len > 0 || other.keep, err
		}
		for rows := expr.Range(0, b.Len); len(rows) > 0; {
			n := fitting(b, rows)
			if appendRows(&s.rows, b, rows[:n]); n < len(rows) && !j.fits(0) {
				rest := newView(s.layout, s.layout)
				return j.startSpilling(s, rest.of(b, rows[n:]))
			}
			rows = rows[n:]
		}
	}
}

func (j *join) next() (out *types.Batch, err error) {
	more := true
	if j.build == nil {
		more, err = j.start()
	}
	for more && out == nil && err == nil {
		switch {
		case j.batch != nil && j.row < j.batch.Len:
			out, err = j.matches()
		case j.batch != nil:
			out, j.batch = j.unmatchedProbes(), nil
		case !j.probe.ended:
			err = j.nextProbes()
		default:
			if out, err = j.unmatchedBuilt(), j.canceled(); out == nil && err == nil {
				more, err = j.nextPass()
			}
		}
	}
	if out == nil || err != nil {
		j.free()
		return nil, err
	}
	return out, nil
}

func (j *join) nextProbes() (err error) {
	if j.batch, err = j.probe.next(); j.batch == nil {
		return err
	}
	j.pending = j.table.chains(j.pending, j.probe.keysOf(j.batch), j.batch.Len)
	j.matched, j.row = expr.Resize(j.matched, j.batch.Len), 0
	clear(j.matched)
	return err
}

// matches returns those of the next pairs with equal keys that pass the condition, if any do.
func (j *join) matches() (*types.Batch, error) {
	j.probeRows, j.buildRows = j.probeRows[:0], j.buildRows[:0]
	for j.row < j.batch.Len && len(j.buildRows) < j.table.step {
		if link := j.pending[j.row]; link == 0 {
			j.row++
		} else {
			j.probeRows, j.buildRows = append(j.probeRows, uint16(j.row)), append(j.buildRows, link-1)
			j.pending[j.row] = j.table.next[link-1]
		}
	}
	if err := j.canceled(); err != nil || len(j.buildRows) == 0 {
		return nil, err
	}
	j.probe.gather(&j.pairs, j.batch, j.probeRows)
	j.build.copy(&j.pairs, j.buildRows)
	passed, err := j.check()
	if err != nil || len(passed) == 0 {
		return nil, err
	}
	if j.profile != nil {
		j.countNeeded(passed)
	}
	for _, pair := range passed {
		j.matched[j.probeRows[pair]], j.table.matched[j.buildRows[pair]] = true, true
	}
	return j.emit(passed), nil
}

// countNeeded counts the rows that are in a pair for the first time.
func (j *join) countNeeded(passed []uint16) {
	for _, pair := range passed {
		for _, matched := range [...]*bool{&j.matched[j.probeRows[pair]], &j.table.matched[j.buildRows[pair]]} {
			if !*matched {
				*matched = true
				j.needed(1)
			}
		}
	}
}

func (j *join) check() (_ []uint16, err error) {
	if j.condition == nil {
		return expr.Range(0, j.pairs.Len), nil
	}
	j.passed, err = j.selectAll(j.passed[:0], j.condition, &j.pairs)
	return j.passed, err
}

func (j *join) emit(pairs []uint16) *types.Batch { return j.produced(j.out.of(&j.pairs, pairs)) }

func (j *join) unmatchedProbes() *types.Batch {
	if j.spill != nil && j.probe.keep {
		j.spill.carryOver(j.matched)
	}
	j.probeRows = j.probeRows[:0]
	for row := 0; j.probe.keep && row < len(j.matched); row++ {
		if !j.matched[row] {
			j.probeRows = append(j.probeRows, uint16(row))
		}
	}
	if len(j.probeRows) == 0 {
		return nil
	}
	j.probe.gather(&j.pairs, j.batch, j.probeRows)
	j.build.pad(&j.pairs)
	j.needed(j.pairs.Len)
	return j.emit(expr.Range(0, j.pairs.Len))
}

func (j *join) unmatchedBuilt() *types.Batch {
	j.buildRows = j.buildRows[:0]
	for ; j.build.keep && j.swept < j.build.rows.Len && len(j.buildRows) < j.table.step; j.swept++ {
		if !j.table.matched[j.swept] {
			j.buildRows = append(j.buildRows, uint32(j.swept))
		}
	}
	if len(j.buildRows) == 0 {
		return nil
	}
	j.build.copy(&j.pairs, j.buildRows)
	j.probe.pad(&j.pairs)
	j.needed(j.pairs.Len)
	return j.emit(expr.Range(0, j.pairs.Len))
}

// next returns the rows that were read ahead, and then the rest of the input.
func (s *joinSide) next() (*types.Batch, error) {
	if s.sent == s.rows.Len {
		b, err := s.source.next()
		s.ended = b == nil
		return b, err
	}
	s.indexes = nextRows(s.indexes, s.sent, min(s.sent+s.rows.step(), s.rows.Len))
	s.sent += len(s.indexes)
	s.sentBatch.reset()
	appendRows(&s.sentBatch, &s.rows.Batch, s.indexes)
	return &s.sentBatch.Batch, nil
}

func (s *joinSide) keysOf(b *types.Batch) []types.Column {
	for k, at := range s.keyAt {
		s.keys[k] = b.Columns[at]
	}
	return s.keys
}

// gather sets the side's columns of the pairs to rows of a batch.
func (s *joinSide) gather(pairs, b *types.Batch, rows []uint16) {
	for i, from := range s.from {
		expr.Gather(&s.gathered[i], &b.Columns[from], rows)
		pairs.Columns[s.to[i]] = s.gathered[i]
	}
	pairs.Len = len(rows)
}

// copy sets them to rows that the side holds.
func (s *joinSide) copy(pairs *types.Batch, rows []uint32) {
	s.copied.reset()
	for i, from := range s.from {
		appendValues(&s.copied.Columns[i], &s.rows.Columns[from], rows)
		pairs.Columns[s.to[i]] = s.copied.Columns[i]
	}
	pairs.Len = len(rows)
}

// pad sets them to NULL.
func (s *joinSide) pad(pairs *types.Batch) {
	s.copied.reset()
	for i, to := range s.to {
		for range pairs.Len {
			s.copied.Columns[i].Append(types.Value{})
		}
		pairs.Columns[to] = s.copied.Columns[i]
	}
}
