package plan

import (
	"cmp"
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// window is a bound OVER, or an item of the WINDOW clause.
type window struct {
	keys            []sortExpr // Those of PARTITION BY, and then those of ORDER BY.
	partitionLength int
	frame           Frame
	framed          bool // The frame was written out.
}

// windowCall says what the arguments of an OpWindow are: those of the function,
// and then the keys of the window. So GROUP BY rewrites them like any others.
type windowCall struct {
	name      string
	aggregate *expr.Expr // Nil unless it is one.
	args      int
	window    window
}

func isWindow(e *expr.Expr) bool { return e.Op == expr.OpWindow }

func (c *windowCall) keysOf(e *expr.Expr) []sortExpr {
	keys := slices.Clone(c.window.keys)
	for i, arg := range e.Args[len(e.Args)-len(keys):] {
		keys[i].Expr = arg
	}
	return keys
}

// sameShape reports whether two calls compute the same from equal arguments.
func (c *windowCall) sameShape(other *windowCall) bool {
	a, b := c.window, other.window
	sameBound := func(a, b Bound) bool { return a.Kind == b.Kind && (a.Distance == nil || a.Distance.Equal(b.Distance)) }
	return c.name == other.name && c.args == other.args &&
		(c.aggregate == nil || c.aggregate.Equal(other.aggregate)) &&
		a.partitionLength == b.partitionLength && slices.EqualFunc(a.keys, b.keys, sortExpr.equal) &&
		a.frame.Unit == b.frame.Unit && slices.EqualFunc(a.frame.Bounds[:], b.frame.Bounds[:], sameBound)
}

// bindWindows binds the WINDOW clause.
func (q *query) bindWindows(b *binder) error {
	for _, s := range q.Windows {
		if _, taken := q.windows[s.Name.Text]; taken {
			return errorAt(s.Name, dberr.WindowingError, "window %q is already defined", s.Name.Text)
		}
		w, err := b.window(s)
		if err != nil {
			return err
		} else if q.windows == nil {
			q.windows = map[string]window{}
		}
		q.windows[s.Name.Text] = w
	}
	return nil
}

// checkWindows rejects window functions in what is computed before them.
func (q *query) checkWindows() error {
	for _, e := range append(slices.Clip(q.groupBy), q.having) {
		if e != nil && e.Find(isWindow) != nil {
			return e.Find(isWindow).Errorf(dberr.WindowingError, "window functions are not allowed in GROUP BY or HAVING")
		}
	}
	if call := q.findInResults(func(e *expr.Expr) bool { return isAggregate(e) && e.Find(isWindow) != nil }); call != nil {
		return call.Find(isWindow).Errorf(dberr.GroupingError, "aggregate function calls cannot contain window function calls")
	}
	return nil
}

func (b *binder) windowCall(n *parser.Call) (*expr.Expr, error) {
	if b.query == nil {
		return nil, dberr.New(dberr.WindowingError, "window functions are not allowed in %s", cmp.Or(b.noAggregates, "this place"))
	}
	call := &windowCall{name: n.Name}
	e, err := b.windowFunction(n)
	if err != nil {
		return nil, err
	}
	if call.args = len(e.Args); isAggregate(e) {
		e.Position = n.Offset() + 1
		call.aggregate, e = e, &expr.Expr{Op: expr.OpWindow, Type: e.Type, Args: slices.Clone(e.Args)}
	}
	if call.window, err = b.window(n.Over); err != nil {
		return nil, err
	}
	for _, key := range call.window.keys {
		e.Args = append(e.Args, key.Expr)
	}
	for _, arg := range e.Args {
		if inner := arg.Find(isWindow); inner != nil {
			return nil, inner.Errorf(dberr.WindowingError, "window function calls cannot be nested")
		}
	}
	calls := &b.query.windowCalls
	if e.Param = slices.IndexFunc(*calls, call.sameShape); e.Param < 0 {
		e.Param, *calls = len(*calls), append(*calls, call)
	}
	if len(*calls) > maxSortKeys {
		return nil, dberr.New(dberr.StatementTooComplex, "a query can have at most %d window functions", maxSortKeys)
	}
	return e, nil
}

// windowFunction binds what stands before OVER, as an OpWindow or an OpAggregate.
func (b *binder) windowFunction(n *parser.Call) (*expr.Expr, error) {
	args, err := b.arguments(n.Name, n.Args)
	switch {
	case err != nil:
		return nil, err
	case n.Distinct || n.OrderBy != nil:
		return nil, dberr.Unsupported("DISTINCT or ORDER BY in the arguments of a window function")
	case expr.IsWindowFunction(n.Name) && n.Filter != nil:
		return nil, dberr.Unsupported("FILTER for a window function that is no aggregate")
	case expr.IsWindowFunction(n.Name):
		return expr.WindowFunction(n.Name, args)
	}
	e, err := expr.Call(n.Name, args...)
	switch {
	case err != nil:
		return nil, err
	case !isAggregate(e):
		return nil, dberr.New(dberr.WrongObjectType, "OVER specified, but %s is not a window function nor an aggregate function", n.Name)
	case len(args) == 0 && !n.Star:
		return nil, dberr.New(dberr.WrongObjectType, "%s(*) must be used to call a parameterless aggregate function", n.Name)
	}
	return b.withClauses(e, n)
}

func (b *binder) window(s *parser.Window) (w window, err error) {
	if w, err = b.query.baseWindow(s); err != nil || s.Bare {
		return w, err
	}
	items := make([]parser.Order, len(s.PartitionBy))
	for i, item := range s.PartitionBy {
		items[i].Expr = item
	}
	w.keys, w.partitionLength = slices.Clip(w.keys), w.partitionLength+len(items)
	for _, item := range slices.Concat(items, s.OrderBy) {
		e, err := b.typed(item.Expr)
		if err == nil {
			err = expr.CheckComparable(e)
		}
		if err != nil {
			return w, err
		} else if inner := e.Find(isWindow); inner != nil {
			return w, inner.Errorf(dberr.WindowingError, "window functions are not allowed in window definitions")
		} else if len(w.keys) == maxSortKeys {
			return w, errorAt(s, dberr.TooManyColumns, "a window can have at most %d keys", maxSortKeys)
		}
		w.keys = append(w.keys, sortExpr{e, item.Descending, item.NullsFirst})
	}
	w.frame = Frame{parser.Range, [2]Bound{{Kind: parser.UnboundedPreceding}, {Kind: parser.CurrentRow}}}
	if w.framed = s.Frame != nil; w.framed {
		w.frame, err = b.frame(s, w.keys[w.partitionLength:])
	}
	return w, err
}

// baseWindow returns the named window that another builds on, if it does.
func (q *query) baseWindow(s *parser.Window) (window, error) {
	name := s.Base.Text
	switch base, found := q.windows[name]; {
	case name == "":
		return window{}, nil
	case !found:
		return base, errorAt(s.Base, dberr.UndefinedObject, "window %q does not exist", name)
	case s.PartitionBy != nil:
		return base, errorAt(s, dberr.WindowingError, "cannot override PARTITION BY clause of window %q", name)
	case s.OrderBy != nil && len(base.keys) > base.partitionLength:
		return base, errorAt(s, dberr.WindowingError, "cannot override ORDER BY clause of window %q", name)
	case base.framed && !s.Bare:
		return base, errorAt(s, dberr.WindowingError, "cannot copy window %q because it has a frame clause", name)
	default:
		return base, nil
	}
}

func (b *binder) frame(s *parser.Window, order []sortExpr) (f Frame, err error) {
	if f.Unit = s.Frame.Unit; f.Unit == parser.Groups && len(order) == 0 {
		return f, errorAt(s, dberr.WindowingError, "GROUPS mode requires an ORDER BY clause")
	}
	var c composer
	for i, written := range s.Frame.Bounds {
		bound := &f.Bounds[i]
		switch bound.Kind = written.Kind; {
		case written.Distance == nil:
			continue
		case f.Unit != parser.Range:
			bound.Distance, err = b.rowCount(written.Distance, b.scope, "ROWS or GROUPS")
		case len(order) != 1:
			err = errorAt(s, dberr.WindowingError, "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column")
		default:
			bound.Distance, err = b.rangeDistance(written.Distance, order[0].Type.Kind)
		}
		if err != nil {
			return f, err
		}
		bound.Negative = c.operator("<", bound.Distance, expr.Const(types.Type{}, types.TextValue("0")))
	}
	return f, c.err
}

// rangeDistances has the type of the distance between two values of each kind that has one.
var rangeDistances = map[types.Kind]types.Kind{
	types.Int2: types.Int8, types.Int4: types.Int8, types.Int8: types.Int8,
	types.Float4: types.Float8, types.Float8: types.Float8, types.Numeric: types.Numeric,
	types.Date: types.Interval, types.Timestamp: types.Interval, types.TimestampTZ: types.Interval, types.Interval: types.Interval,
}

func (b *binder) rangeDistance(node parser.Expr, key types.Kind) (*expr.Expr, error) {
	e, err := b.binder(b.scope, "window RANGE").bind(node)
	if err != nil {
		return nil, err
	} else if c := e.Find(isColumn); c != nil {
		return nil, c.Errorf(dberr.InvalidColumnReference, "argument of RANGE must not contain variables")
	}
	kind, ok := rangeDistances[key]
	if !ok || !expr.CanCast(e, kind, expr.Implicit) {
		return nil, e.Errorf(dberr.FeatureNotSupported,
			"RANGE with offset PRECEDING/FOLLOWING is not supported for column type %s and offset type %s", key, e.Type.Kind)
	}
	return expr.Cast(e, types.Type{Kind: kind}, expr.Implicit)
}
