package exec

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// scan reads a table. It works out what to ask of the engine anew for each run.
type scan struct {
	*run
	table    *engine.Table
	request  engine.Scan
	gate     *expr.Scalar
	spans    *spans // Nil for the whole table.
	match    *match
	optional []schema.ColumnID // The columns of the spans, if they may be tested instead.
	where    []*valueSet       // By condition of the request.
	period   *period           // Nil unless versions are read.
	scanner  *engine.Scanner
	space    *workspace // It counts the batches.
}

// scanCost is the memory that a scan takes for each byte of a batch: the storage has buffers too.
const scanCost = 2

func buildScan(r *run, n *plan.Scan) operator {
	if n.Access != nil && n.Access.IsPoint() && n.Gate == nil && !readsVersions(n) {
		return newGet(r, n)
	} else if n.Hashed != nil {
		return newHashedScan(r, n)
	}
	return newScan(r, n)
}

func readsVersions(n *plan.Scan) bool {
	return n.Period != nil || slices.ContainsFunc(n.Table.IDs(n.Output()), func(id schema.ColumnID) bool {
		return id == schema.ValidFromColumn || id == schema.ValidToColumn
	})
}

func newScan(r *run, n *plan.Scan) *scan {
	t := n.Table
	s := &scan{run: r, table: t.Table, gate: r.scalar(n.Gate), request: engine.Scan{Columns: t.IDs(n.Output()), Order: n.Order}}
	if s.space = r.newWorkspace(); n.Access != nil {
		s.request.Index, s.spans = n.Access.Index, newSpans(r, t.Def, n.Access)
		for i := 0; n.Access.Optional && i < len(n.Access.Parts); i++ {
			s.optional = append(s.optional, t.ID(n.Access.Parts[i].Column))
		}
	}
	if n.Match != nil {
		s.request.Match, s.match = new(engine.Match), newMatch(r, t.Def, n.Match)
	}
	for _, w := range n.Where {
		s.request.Where = append(s.request.Where, engine.Condition{Column: t.ID(w.Column)})
		s.where = append(s.where, newValueSet(r, w.Column.Type, w.Set))
	}
	if p := n.Period; p != nil {
		s.period = &period{p.Kind, p.AnyName, [2]*expr.Scalar{r.scalar(p.From), r.scalar(p.To)}}
	} else if readsVersions(n) {
		s.period = &period{kind: engine.Present}
	}
	return s
}

func (s *scan) open() error {
	s.close() // A subquery may have left its last run unfinished.
	possible, err := s.prepare()
	switch {
	case err != nil:
	case s.period != nil:
		err = s.openVersions(possible)
	case possible:
		s.scanner, err = s.statement.Scan(s.table, s.request)
	}
	return err
}

// openVersions asks the engine even if no row is possible, so that a time for
// which there is no history is always an error.
func (s *scan) openVersions(possible bool) error {
	p, err := s.period.compute()
	if err != nil {
		return err
	}
	request := s.request
	if !possible {
		request = engine.Scan{}
	}
	if s.scanner, err = s.statement.ScanVersions(s.table, request, p); !possible {
		s.close()
	}
	return err
}

// prepare completes the request, and reports whether any row can meet it.
func (s *scan) prepare() (possible bool, err error) {
	if s.gate != nil {
		if v, err := s.gate.Value(); err != nil || !v.Valid || v.Int == 0 {
			return false, err
		}
	}
	if s.spans != nil {
		if s.request.Spans, err = s.spans.compute(); len(s.request.Spans) == 0 {
			return false, err
		}
	}
	for i, set := range s.where {
		if err := set.compute(); err != nil || set.isEmpty() {
			return false, err
		}
		s.request.Where[i].Ranges, s.request.Where[i].Null = set.ranges, set.null
	}
	if s.optional != nil {
		s.weighIndex()
	}
	if s.match != nil {
		*s.request.Match, err = s.match.compute()
	}
	return err == nil, err
}

// weighIndex asks for a plain scan if, with the values of this run, the index finds too many rows.
func (s *scan) weighIndex() {
	q := &s.request
	q.Index, q.Where = s.spans.index, q.Where[:len(s.where)]
	if s.statement.Statistics(s.table).IndexPays(q.Index, q.Spans, q.Columns) {
		return
	}
	q.Index, q.Spans = nil, nil
	for i, set := range s.spans.parts {
		q.Where = append(q.Where, engine.Condition{Column: s.optional[i], Ranges: set.ranges, Null: set.null})
	}
}

func (s *scan) next() (*types.Batch, error) {
	for s.scanner != nil {
		b, err := s.scanner.Next()
		if b == nil || err != nil {
			s.close()
			return nil, err
		} else if b.Len > 0 {
			s.space.grant.Take(int64(scanCost * batchBytes(b)))
			return s.produced(b), nil
		}
	}
	return nil, nil
}

func (s *scan) close() {
	if s.scanner != nil {
		s.scanner.Close()
		s.scanner = nil
		s.space.reset()
	}
}

// period is FOR SYSTEM_TIME.
type period struct {
	kind    engine.PeriodKind
	anyName bool
	times   [2]*expr.Scalar
}

func (p *period) compute() (engine.Period, error) {
	var micros [2]int64
	for i, time := range p.times {
		if time == nil {
			continue
		}
		v, err := time.Value()
		if err != nil {
			return engine.Period{}, err
		} else if !v.Valid {
			return engine.Period{}, dberr.New(dberr.NullValueNotAllowed, "a time in FOR SYSTEM_TIME must not be NULL")
		}
		micros[i] = v.Int
	}
	return engine.Period{Kind: p.kind, From: micros[0], To: micros[1], AnyName: p.anyName}, nil
}
