package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

const seriesName = "generate_series"

// function plans a function in FROM: a series, or any other as one row.
func (b *builder) function(s *parser.TableFunc) (Node, scope, error) {
	defer b.lookLeft(true)()
	var rows Node
	in := b.binder(nil, "functions in FROM")
	if s.Name == seriesName {
		e, err := in.series(s.Call)
		if err != nil {
			return nil, nil, locate(err, s)
		} else if rows, err = newSeries(e.Type, e.Args); err != nil {
			return nil, nil, err
		}
	} else {
		e, err := in.typed(s.Call)
		if err != nil {
			return nil, nil, err
		}
		rows = targets{names: []string{""}, exprs: []*expr.Expr{e}}.project(oneEmptyRow())
	}
	r := &relation{name: s.Name, columns: rows.Output()}
	r.columns[0].Name = cmp.Or(s.Alias.Name, s.Name)
	return rows, scope{r}, r.rename(s.Alias)
}

// anyCall binds a call, which may be one that only a plan node can compute.
func (b *binder) anyCall(n *parser.Call) (*expr.Expr, error) {
	switch {
	case n.Name != seriesName && n.Over != nil:
		return b.windowCall(n)
	case expr.IsWindowFunction(n.Name):
		return nil, dberr.New(dberr.WrongObjectType, "window function %s requires an OVER clause", n.Name)
	case n.Name != seriesName:
		return b.call(n)
	case b.query == nil:
		return nil, dberr.New(dberr.FeatureNotSupported, "set-returning functions are not allowed in %s", cmp.Or(b.noAggregates, "this place"))
	}
	return b.series(n)
}

// checkSeries rejects a series where it would be unclear which rows it multiplies.
func (q *query) checkSeries() error {
	for _, e := range append(slices.Clip(q.groupBy), q.having) {
		if e != nil && e.Find(isSeries) != nil {
			return e.Find(isSeries).Errorf(dberr.FeatureNotSupported, "set-returning functions are not allowed in GROUP BY or HAVING")
		}
	}
	if q.findInResults(isSeries) == nil {
		return nil
	}
	around := q.findInResults(func(e *expr.Expr) bool {
		return slices.Contains([]expr.Op{expr.OpAggregate, expr.OpWindow, expr.OpCase, expr.OpSwitch, expr.OpCoalesce}, e.Op) && e.Find(isSeries) != nil
	})
	if around != nil {
		return around.Find(isSeries).Errorf(dberr.FeatureNotSupported,
			"set-returning functions are not allowed in CASE, COALESCE, aggregates or window functions")
	}
	return nil
}

// series binds generate_series as an OpSeries.
func (b *binder) series(n *parser.Call) (*expr.Expr, error) {
	if n.Star || n.Distinct || n.Over != nil || n.Filter != nil || n.OrderBy != nil {
		return nil, dberr.New(dberr.WrongObjectType, "%s is neither an aggregate nor a window function", n.Name)
	}
	args, err := b.list(n.Args)
	if err != nil {
		return nil, err
	}
	e, err := expr.Series(args)
	if err == nil && slices.ContainsFunc(args, func(e *expr.Expr) bool { return e.Find(isSeries) != nil }) {
		err = dberr.Unsupported("a set-returning function inside another")
	}
	return e, err
}

func isSeries(e *expr.Expr) bool { return e.Op == expr.OpSeries }

func newSeries(t types.Type, args []*expr.Expr) (_ *Series, err error) {
	n := &Series{columns: columns{[]*expr.Column{{Name: seriesName, Type: t}}}, Start: args[0], Stop: args[1], Step: args[2]}
	if !t.Kind.IsInteger() {
		n.Next, err = expr.Operator("+", n.output[0].Ref(), (&expr.Column{Type: n.Step.Type}).Ref())
	}
	return n, err
}

// Zip yields the rows of some series side by side, with NULLs for those that have ended.
type Zip struct {
	columns
	Inputs []*Series
}

// expandSeries plans the series in the select list, and rewrites that to read them.
// They advance together, for each row, until the longest ends.
func (q *query) expandSeries(rows Node) (Node, error) {
	if q.findInResults(isSeries) == nil {
		return rows, nil
	}
	var calls []*expr.Expr
	zip, around := new(Zip), new(enclosing)
	err := q.rewriteResults(isSeries, func(e *expr.Expr) (*expr.Expr, error) {
		if i := slices.IndexFunc(calls, e.Equal); i >= 0 {
			return zip.output[i].Ref(), nil
		}
		series, err := newSeries(e.Type, []*expr.Expr{around.capture(e.Args[0]), around.capture(e.Args[1]), around.capture(e.Args[2])})
		calls, zip.Inputs = append(calls, e), append(zip.Inputs, series)
		zip.extend(series.output[0])
		return series.output[0].Ref(), err
	})
	if len(calls) == 1 {
		return newLateral(rows, zip.Inputs[0], around.args), err
	}
	return newLateral(rows, zip, around.args), err
}

// findInResults returns the first part of the select list or of ORDER BY that matches, or nil.
func (q *query) findInResults(match func(*expr.Expr) bool) *expr.Expr {
	for _, exprs := range [][]*expr.Expr{q.targets.exprs, q.orderBy} {
		for _, e := range exprs {
			if found := e.Find(match); found != nil {
				return found
			}
		}
	}
	return nil
}

// rewriteResults replaces those parts of them that match.
func (q *query) rewriteResults(match func(*expr.Expr) bool, with func(*expr.Expr) (*expr.Expr, error)) (err error) {
	for _, exprs := range [][]*expr.Expr{q.targets.exprs, q.orderBy} {
		for i := 0; i < len(exprs) && err == nil; i++ {
			exprs[i], err = exprs[i].Replace(func(e *expr.Expr) (*expr.Expr, error) {
				if match(e) {
					return with(e)
				}
				return nil, nil
			})
		}
	}
	return err
}
