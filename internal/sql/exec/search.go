package exec

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// SearchSettings are what a session says about searches for the nearest vectors.
type SearchSettings struct {
	Ef    int  // How many candidates a walk through a graph keeps.
	Exact bool // Use no vector index.
}

// maxNearest is the most rows to ask the engine for. Beyond it, a search saves
// little over reading all rows.
const maxNearest = types.BatchRows

// remainder says which rows a search has left out.
type remainder uint8

const (
	nothing    remainder = iota
	unmeasured           // Any whose distance is NULL or NaN.
	farther              // Those, and any that are at least as far as the last one found.
)

// search yields the k nearest rows of a table or, where the engine cannot find
// those, all of them.
type search struct {
	*run
	node    *plan.Search
	scan    *scan // It only prepares the request.
	query   *expr.Scalar
	request engine.Nearest
	filter  *expr.Predicate
	radius  *expr.Predicate
	passed  []uint16

	k    int
	left remainder
	done bool
	held int
	rows types.Batch
	out  view

	all     operator // Built on first use.
	readAll bool
}

func newSearch(r *run, n *plan.Search) *search {
	t, output := n.Scan.Table, n.Output()
	s := &search{run: r, node: n, scan: newScan(r, n.Scan), query: r.scalar(n.Query), out: newView(output, output)}
	s.scan.request.Columns = t.IDs(output[:len(output)-1])
	s.request.Column, s.request.Metric = t.ID(n.Column), n.Metric
	if n.Filter != nil {
		layout := n.Filter.AppendColumns(nil)
		s.filter = expr.NewPredicate(n.Filter, layout, &r.Env)
		s.request.Filter = &engine.Filter{Columns: t.IDs(layout), Keep: s.keep}
	}
	if n.Radius != nil {
		s.radius = expr.NewPredicate(n.Radius, output, &r.Env)
	}
	return s
}

func (s *search) keep(b *types.Batch, keep []bool) (err error) {
	if clear(keep); b.Len == 0 {
		return nil
	}
	s.passed, err = s.selectAll(s.passed[:0], s.filter, s.produced(b))
	for _, row := range s.passed {
		keep[row] = true
	}
	return err
}

func (s *search) open() error {
	s.left, s.done, s.held = nothing, false, 0
	searchable, err := s.prepare()
	if s.readAll = !searchable; err != nil || searchable {
		return err
	}
	if s.all == nil {
		s.all = s.build(s.node.All)
	}
	return s.all.open()
}

// prepare completes the request, and reports whether it is one for the engine's
// search. A scan has the right rows, or the right error, for any other.
func (s *search) prepare() (searchable bool, _ error) {
	if s.k == 0 || s.k > maxNearest {
		return false, nil
	}
	if possible, err := s.scan.prepare(); !possible {
		return false, err
	}
	query, err := s.query.Value()
	if err != nil || !query.Valid || types.Dimensions(query.Bytes) != int(s.node.Column.Type.Length) {
		return false, err
	}
	r := &s.request
	r.Scan, r.Query, r.K = s.scan.request, types.Floats(query.Bytes), s.k
	if r.Graph, r.Ef = s.node.Graph, s.searching.Ef; s.searching.Exact {
		r.Graph = nil
	}
	return true, nil
}

func (s *search) next() (*types.Batch, error) {
	if s.readAll {
		return s.all.next()
	} else if s.done {
		return nil, nil
	}
	s.done = true
	if err := s.find(); err != nil || s.rows.Len == 0 {
		return nil, err
	} else if s.radius == nil {
		return &s.rows, nil
	}
	within, err := s.radius.Select(expr.Rows{Batch: &s.rows})
	if len(within) < s.rows.Len {
		s.left = nothing
	}
	if err != nil || len(within) == 0 {
		return nil, err
	}
	return s.out.of(&s.rows, within), nil
}

func (s *search) find() (err error) {
	var period engine.Period
	if s.scan.period != nil {
		if period, err = s.scan.period.compute(); err != nil {
			return err
		}
	}
	if err := s.statement.Nearest(s.scan.table, &s.request, period, &s.rows); err != nil {
		return err
	}
	if s.rows.Len == s.k {
		s.left = farther
	} else if !s.node.AlwaysMeasures() {
		s.left = unmeasured
	}
	return s.hold(&s.held, batchBytes(s.produced(&s.rows)), "ORDER BY")
}

// farthest returns the distance of the last row found.
func (s *search) farthest() float64 {
	return s.rows.Columns[len(s.rows.Columns)-1].Floats[s.rows.Len-1]
}

// widen has the next run yield some times as many rows. It yields them all if the
// engine has no more to find, or if they would crowd working memory.
func (s *search) widen(factor int) {
	if s.k *= factor; s.left != farther || s.held > s.workMemory/(4*factor) {
		s.k = allRows
	}
}
