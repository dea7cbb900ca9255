package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// maxSortKeys bounds ORDER BY and GROUP BY, as PostgreSQL does.
const maxSortKeys = 1664

// query is a SELECT whose clauses have been bound.
type query struct {
	*parser.Select
	scope         scope
	targets       targets
	where, having *expr.Expr
	groupBy       []*expr.Expr
	orderBy       []*expr.Expr
	distinctOn    int // How many of those are the keys of DISTINCT ON.
	count, offset *expr.Expr
	windows       map[string]window // Of the WINDOW clause.
	windowCalls   []*windowCall
}

// query plans any query. See [binder.targets] for wanted.
func (b *builder) query(s *parser.Select, wanted []types.Type) (Node, error) {
	return (&query{Select: s}).plan(b, wanted)
}

func (q *query) plan(b *builder, wanted []types.Type) (rows Node, err error) {
	err = b.with(q.With, func() error {
		if rows, q.scope, err = b.source(q.Select); err != nil {
			return err
		}
		return q.bind(b, wanted)
	})
	if err == nil {
		err = q.check()
	}
	if err != nil {
		return nil, err
	}
	return q.over(restrict(rows, q.where))
}

// check rejects clauses that do not go together.
func (q *query) check() error {
	if q.ForUpdate != nil && (q.Distinct || !q.isRowwise()) {
		return errorAt(q.ForUpdate, dberr.FeatureNotSupported,
			"FOR UPDATE is not allowed with DISTINCT, GROUP BY, aggregates, window functions or set-returning functions")
	}
	if call := q.findInResults(isAggregate); call != nil && slices.ContainsFunc(q.scope, func(r *relation) bool { return r.lastRound }) {
		return call.Errorf(dberr.InvalidRecursion, "aggregate functions are not allowed in a recursive query's recursive term")
	}
	keys := slices.Concat(q.groupBy, q.orderBy)
	if q.Distinct && q.DistinctOn == nil {
		keys = append(keys, q.targets.exprs...)
	}
	return cmp.Or(expr.CheckComparable(keys...), q.checkWindows(), q.checkSeries())
}

// isRowwise reports whether each row of FROM makes one result, from that row alone.
func (q *query) isRowwise() bool {
	return !q.isGrouped() && q.findInResults(func(e *expr.Expr) bool { return isSeries(e) || isWindow(e) }) == nil
}

// over plans the clauses that follow WHERE.
func (q *query) over(rows Node) (_ Node, err error) {
	if q.isRowwise() && !q.Distinct && q.count != nil {
		if search := q.searchNearest(rows); search != nil {
			return search, nil
		} else if q.scanInOrder(rows) {
			q.orderBy = nil
		}
		rows = q.joinInOrder(rows)
	}
	if q.isGrouped() {
		rows, err = q.group(rows)
	}
	if err == nil {
		rows, err = q.computeWindows(rows)
	}
	if err == nil {
		rows, err = q.expandSeries(rows)
	}
	if err != nil {
		return nil, err
	}
	switch {
	case q.ForUpdate != nil && len(q.scope) > 0 && q.scope[0].table != nil:
		return q.targets.project(q.limit(q.lock(rows, q.scope[0].table))), nil
	case q.Distinct || len(q.orderBy) > 0:
		return q.limit(q.arrange(rows)), nil
	default:
		// The limit comes first, so that a row that is not returned cannot fail.
		return q.targets.project(q.limit(rows)), nil
	}
}

func (q *query) bind(b *builder, wanted []types.Type) (err error) {
	if max(len(q.OrderBy), len(q.GroupBy), len(q.DistinctOn)) > maxSortKeys {
		return dberr.New(dberr.TooManyColumns, "ORDER BY and GROUP BY can have at most %d items", maxSortKeys)
	}
	results := b.binder(q.scope, "")
	results.query = q
	if err := q.bindWindows(results); err != nil {
		return err
	}
	if q.targets, err = results.targets(q.Targets, wanted); err != nil {
		return err
	}
	if q.where, err = b.binder(q.scope, "WHERE").filter(q.Where, "WHERE"); err != nil {
		return err
	}
	if q.having, err = results.condition(q.Having, "HAVING"); err != nil {
		return err
	}
	if err := q.bindOrder(results); err != nil {
		return err
	}
	if err := q.bindGroups(results); err != nil {
		return err
	}
	if q.count, err = b.rowCount(q.Limit, q.scope, "LIMIT"); err != nil {
		return err
	}
	q.offset, err = b.rowCount(q.Offset, q.scope, "OFFSET")
	return err
}

func (q *query) bindOrder(b *binder) error {
	for _, item := range q.OrderBy {
		e, err := q.sortExpr(b, item.Expr, "ORDER BY")
		if err != nil {
			return err
		}
		if q.Distinct && q.DistinctOn == nil && !q.targets.has(e) {
			return errorAt(item.Expr, dberr.InvalidColumnReference, "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
		}
		q.orderBy = append(q.orderBy, e)
	}
	return q.bindDistinctOn(b)
}

// sortExpr binds an item of ORDER BY or DISTINCT ON.
func (q *query) sortExpr(b *binder, item parser.Expr, clause string) (*expr.Expr, error) {
	if e, err := q.targets.lookup(item, clause); e != nil || err != nil {
		return e, err
	}
	e, err := b.typed(item)
	if _, combined := q.From.(*parser.SetOperation); combined && err == nil {
		return nil, errorAt(item, dberr.FeatureNotSupported, "invalid UNION/INTERSECT/EXCEPT ORDER BY clause: only result column names can be used")
	}
	return e, err
}

func (q *query) bindGroups(b *binder) (err error) {
	for _, item := range q.GroupBy {
		var e *expr.Expr
		// Unlike in ORDER BY, a name means a column of the input if it can.
		if ref, ok := item.(*parser.ColumnRef); !ok || q.scope.matches(ref.Column) == nil {
			e, err = q.targets.lookup(item, "GROUP BY")
		}
		if e == nil && err == nil {
			e, err = b.typed(item)
		}
		if err != nil {
			return err
		}
		if call := e.Find(isAggregate); call != nil {
			return call.Errorf(dberr.GroupingError, "aggregate functions are not allowed in GROUP BY")
		}
		q.groupBy = append(q.groupBy, e)
	}
	return nil
}

func (b *binder) typed(node parser.Expr) (*expr.Expr, error) {
	e, err := b.bind(node)
	if err != nil {
		return nil, err
	}
	return expr.Typed(e)
}

func (b *builder) rowCount(node parser.Expr, in scope, clause string) (*expr.Expr, error) {
	if node == nil {
		return nil, nil
	}
	e, err := b.binder(in, clause).bind(node)
	if err != nil {
		return nil, err
	}
	if !expr.CanCast(e, types.Int8, expr.Assignment) {
		return nil, e.Errorf(dberr.DatatypeMismatch, "argument of %s must be type bigint, not type %s", clause, e.Type.Kind)
	}
	if c := e.Find(isColumn); c != nil {
		return nil, c.Errorf(dberr.InvalidColumnReference, "argument of %s must not contain variables", clause)
	}
	return expr.Cast(e, types.Type{Kind: types.Int8}, expr.Assignment)
}

// scanInOrder tries to have the scan below rows do the work of ORDER BY.
func (q *query) scanInOrder(rows Node) bool {
	if filter, ok := rows.(*Filter); ok {
		rows = filter.Input
	}
	scan, ok := rows.(*Scan)
	var keys []SortKey
	for i, e := range q.orderBy {
		keys = append(keys, SortKey{e.Bare().Column, q.OrderBy[i].Descending, q.OrderBy[i].NullsFirst})
	}
	return ok && scan.provideOrder(keys, q.wanted())
}

// arrange computes the results, and then applies DISTINCT and ORDER BY to them.
func (q *query) arrange(rows Node) Node {
	results := q.targets.project(rows)
	visible := columns{slices.Clone(results.output)}
	keys := q.sortKeys(results)
	if q.distinctOn > 0 {
		return firstOfEach(results, visible, keys, q.distinctOn)
	}
	if rows = results; q.Distinct {
		rows = &Aggregate{columns: visible, Input: rows, Keys: len(visible.output)}
	}
	if len(keys) > 0 {
		rows = &Sort{columns: visible, Input: rows, Keys: keys}
	}
	return rows
}

// sortKeys has p compute what ORDER BY needs.
func (q *query) sortKeys(p *Project) (keys []SortKey) {
	for i, e := range q.orderBy {
		keys = append(keys, SortKey{p.column(e), q.OrderBy[i].Descending, q.OrderBy[i].NullsFirst})
	}
	return keys
}

// lock sorts the rows and then locks them, so that they are locked in order and
// a limit stops the locking. The results are computed afterwards, from the
// versions that were locked.
func (q *query) lock(rows Node, t *Table) Node {
	if len(q.orderBy) > 0 {
		p := passOn(rows, t.all().output)
		rows = &Sort{columns: t.all(), Input: p, Keys: q.sortKeys(p)}
	}
	return &Lock{Target{columns: t.all(), Table: t, Input: rows, Where: q.where}}
}

func (q *query) limit(rows Node) Node {
	if q.count == nil && q.offset == nil {
		return rows
	}
	return &Limit{rows, q.count, q.offset}
}
