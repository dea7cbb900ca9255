package expr

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// windowFunctions are those that are no aggregates. An operator computes them.
// Wherever anyKind stands in one, it is the same type.
var windowFunctions = func() table {
	t := table{}
	t.add("row_number rank dense_rank", nil, bigint)
	t.add("percent_rank cume_dist", nil, float8)
	t.add("ntile", nil, integer, integer)
	t.add("lag lead first_value last_value", nil, anyKind, anyKind)
	t.add("lag lead nth_value", nil, anyKind, anyKind, integer)
	t.add("lag lead", nil, anyKind, anyKind, integer, anyKind)
	return t
}()

// IsWindowFunction reports whether a function can be called only with OVER.
func IsWindowFunction(name string) bool { return windowFunctions[name] != nil }

// WindowFunction returns an OpWindow for such a function, without its window.
func WindowFunction(name string, args []*Expr) (_ *Expr, err error) {
	missing := dberr.New(dberr.UndefinedFunction, "function %s does not exist", signature(name, args))
	at := slices.IndexFunc(windowFunctions[name], func(f *Func) bool { return len(f.args) == len(args) })
	if at < 0 {
		return nil, missing
	}
	f := windowFunctions[name][at]
	e := &Expr{Op: OpWindow, Type: types.Type{Kind: f.result}, Args: make([]*Expr, len(args))}
	if f.result == anyKind {
		e.Type.Kind, _ = commonKind(append(args[:1:1], args[min(2, len(args)):]...))
	}
	for i, arg := range args {
		want := types.Type{Kind: f.args[i]}
		if want.Kind == anyKind {
			want = e.Type
		}
		if !CanCast(arg, want.Kind, Implicit) {
			return nil, missing
		} else if e.Args[i], err = Cast(arg, want, Implicit); err != nil {
			return nil, err
		}
	}
	return e, nil
}
