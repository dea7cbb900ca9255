package expr

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Context says how willing the statement is to have a value converted.
type Context uint8

// The contexts. Each allows the casts of those before it.
const (
	Implicit   Context = iota // An argument or an operand.
	Assignment                // A value for a column.
	Explicit                  // CAST or ::.
	never
)

var textType = types.Type{Kind: types.Text}

// rank orders the kinds of a category. A cast that does not go down is implicit.
var rank = map[types.Kind]int{
	types.Int2: 1, types.Int4: 2, types.Int8: 3, types.Numeric: 4, types.Float4: 5, types.Float8: 6,
	types.Date: 1, types.Timestamp: 2, types.TimestampTZ: 3,
}

func isPreferred(k types.Kind) bool {
	return k == types.Float8 || k == types.Text || k == types.TimestampTZ
}

func isFloat(k types.Kind) bool { return k == types.Float4 || k == types.Float8 }

func isJSON(k types.Kind) bool { return k == types.JSON || k == types.JSONB }

func related(a, b types.Kind) bool {
	return a == b || a.Category() == b.Category() && a.Category() != types.CategoryOther
}

// sameBits reports whether two kinds hold equal values in equal bits, so that
// they compare without a cast. Sessions are in UTC, so the timestamps do.
func sameBits(a, b types.Kind) bool {
	return a == b || related(a, b) && a != types.Date && b != types.Date && a != types.Char && b != types.Char &&
		types.Type{Kind: a}.Class() == types.Type{Kind: b}.Class()
}

// castContext returns the least willing context that allows a cast.
func castContext(from, to types.Kind) Context {
	switch {
	case from == types.Unknown, related(from, to) && rank[from] <= rank[to]:
		return Implicit
	case related(from, to), to.Category() == types.CategoryString, isJSON(from) && isJSON(to):
		return Assignment
	case from.Category() == types.CategoryString, from == types.JSONB && (to == types.Bool || to.Category() == types.CategoryNumber),
		from == types.Int4 && to == types.Bool, from == types.Bool && to == types.Int4:
		return Explicit
	default:
		return never
	}
}

// isLoose reports whether e is a parameter that still has its argument's type.
// That type is Go's choice, where PostgreSQL would have inferred one from the
// statement, so it gives way whenever it does not fit.
func (e *Expr) isLoose() bool { return e.Op == OpParam && !e.fromText }

// CanCast reports whether [Cast] knows a way.
func CanCast(e *Expr, to types.Kind, in Context) bool {
	return e.isLoose() || castContext(e.Type.Kind, to) <= in
}

// Typed makes text of a literal or parameter that nothing has given a type.
func Typed(e *Expr) (*Expr, error) {
	if e.Type.Kind == types.Unknown {
		return Cast(e, textType, Implicit)
	}
	return e, nil
}

// Cast converts e to a type.
func Cast(e *Expr, to types.Type, in Context) (*Expr, error) {
	from := e.Type.Kind
	var err error
	switch {
	case e.Type == to:
		return e, nil
	case !CanCast(e, to.Kind, in):
		return nil, dberr.New(dberr.CannotCoerce, "cannot cast type %s to %s", from, to.Kind)
	case from == types.Unknown, from == types.Bytea && e.isLoose():
		e, err = parsed(e, types.Type{Kind: to.Kind})
	case castContext(from, to.Kind) == never:
		e = converted(converted(e, textType, toTextFunc), to, fromTextFunc)
	case sameBits(from, to.Kind) && (rank[from] <= rank[to.Kind] || from == types.TimestampTZ):
		e = relabeled(e, types.Type{Kind: to.Kind})
	case to.Kind == types.Numeric:
		e = converted(e, to, conversion(from, to.Kind))
	case from != to.Kind:
		e = converted(e, types.Type{Kind: to.Kind}, conversion(from, to.Kind))
	}
	switch {
	case err != nil || e.Type == to:
		return e, err
	case to.Kind.Category() == types.CategoryString && in == Explicit:
		return converted(e, to, truncateFunc), nil
	default:
		return converted(e, to, fitFunc), nil
	}
}

// parsed reads a literal now, or a parameter when it arrives, as input for t.
func parsed(e *Expr, t types.Type) (_ *Expr, err error) {
	typed := *e
	typed.Type, typed.fromText = t, e.Op == OpParam
	if e.Value.Valid {
		typed.Value, err = t.Parse(e.Value.Bytes)
	}
	return &typed, Locate(err, e.Position)
}

func relabeled(e *Expr, t types.Type) *Expr {
	if e.Op == OpConst {
		return &Expr{Op: OpConst, Type: t, Value: e.Value, Position: e.Position}
	}
	return &Expr{Op: OpRelabel, Type: t, Args: []*Expr{e}, Position: e.Position}
}

// converted converts a constant at once. If that fails, the error is left for
// the rows that reach it, which may be none.
func converted(e *Expr, t types.Type, f *Func) *Expr {
	call := &Expr{Op: OpCall, Type: t, Func: f, Args: []*Expr{e}, Position: e.Position}
	if e.Op == OpConst {
		if v, err := NewScalar(call, new(Env)).Value(); err == nil {
			return &Expr{Op: OpConst, Type: t, Value: v, Position: e.Position}
		}
	}
	return call
}

// commonKind returns the kind that all of exprs can become, or else the first
// that does not fit in.
func commonKind(exprs []*Expr) (common types.Kind, misfit *Expr) {
	for _, loose := range []bool{false, true} {
		for _, e := range exprs {
			switch k := e.Type.Kind; {
			case k == types.Unknown || e.isLoose() != loose:
			case common == types.Unknown:
				common = k
			case !related(common, k):
				if !loose {
					return common, e
				}
			case rank[k] > rank[common] && !yields(e, common):
				common = k
			}
		}
	}
	if common == types.Unknown {
		common = types.Text
	}
	return common, nil
}

// yields reports whether e is a float64 from Go beside a numeric or a real.
// Arithmetic on money must stay exact, and 0.1 must find the real 0.1.
func yields(e *Expr, other types.Kind) bool {
	return e.isLoose() && e.Type.Kind == types.Float8 && (other == types.Numeric || other == types.Float4)
}

// isUserType reports whether PostgreSQL files k with the types of users, which makes
// for another error when two of them meet.
func isUserType(k types.Kind) bool {
	return k.Category() == types.CategoryOther && k != types.Bool && k != types.Interval
}

// Unify casts the alternatives of a construct, such as CASE, to one type.
func Unify(construct string, exprs []*Expr) (types.Type, []*Expr, error) {
	kind, misfit := commonKind(exprs)
	t := exprs[0].Type
	if misfit != nil && isUserType(kind) && isUserType(misfit.Type.Kind) {
		return t, nil, misfit.Errorf(dberr.CannotCoerce, "%s could not convert type %s to %s", construct, misfit.Type.Kind, kind)
	} else if misfit != nil {
		return t, nil, misfit.Errorf(dberr.DatatypeMismatch, "%s types %s and %s cannot be matched", construct, kind, misfit.Type.Kind)
	}
	if t.Kind != kind || slices.ContainsFunc(exprs, func(e *Expr) bool { return e.Type != t }) {
		t = types.Type{Kind: kind}
	}
	unified := make([]*Expr, len(exprs))
	for i, e := range exprs {
		var err error
		if unified[i], err = Cast(e, t, Implicit); err != nil {
			return t, nil, err
		}
	}
	return t, unified, nil
}

// forComparison prepares a value and those that it is compared with.
func forComparison(operator string, args ...*Expr) ([]*Expr, error) {
	kind, misfit := commonKind(args)
	if misfit != nil {
		return nil, errNoOperator(operator, []*Expr{{Type: types.Type{Kind: kind}}, misfit})
	}
	if !kind.IsComparable() {
		return nil, errNoOperator(operator, args[:2])
	}
	// A char meets text as text, but a varchar as a char.
	for _, k := range []types.Kind{types.Char, types.Text} {
		if related(kind, k) && slices.ContainsFunc(args, func(e *Expr) bool { return e.Type.Kind == k }) {
			kind = k
		}
	}
	isExact := func(e *Expr) bool { return e.Type.Kind.IsInteger() || e.Type.Kind == types.Numeric }
	if kind == types.Float4 && slices.ContainsFunc(args, isExact) {
		kind = types.Float8
	}
	return inBitsOf(kind, slices.Clone(args))
}

// inBitsOf casts only what needs it, which leaves a column bare for its indexes.
func inBitsOf(kind types.Kind, args []*Expr) (_ []*Expr, err error) {
	if kind == types.Varchar {
		kind = types.Text
	}
	for i, e := range args {
		if !sameBits(e.Type.Kind, kind) || yields(e, kind) {
			if args[i], err = Cast(e, types.Type{Kind: kind}, Implicit); err != nil {
				return nil, err
			}
		}
	}
	return args, nil
}
