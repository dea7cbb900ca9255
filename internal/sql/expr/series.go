package expr

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// seriesForms are the overloads of generate_series. A plan node computes them.
var seriesForms = func() []*Func {
	t := table{}
	for _, k := range []types.Kind{integer, bigint, numeric} {
		t.add("series", nil, k, k, k)
		t.add("series", nil, k, k, k, k)
	}
	for _, k := range []types.Kind{timestamp, timestampTZ} {
		t.add("series", nil, k, k, k, interval)
	}
	return t["series"]
}()

// Series returns generate_series of a start, a stop and a step, which is 1 if it is left out.
func Series(args []*Expr) (*Expr, error) {
	kinds := make([]types.Kind, len(args))
	for i, arg := range args {
		kinds[i] = arg.Type.Kind
	}
	forms := choose(seriesForms, kinds, false)
	if len(forms) > 1 && forms[0].result.IsInteger() { // Smallints fit every form.
		forms = forms[:1]
	}
	switch {
	case len(forms) == 0:
		return nil, dberr.New(dberr.UndefinedFunction, "function %s does not exist", signature("generate_series", args))
	case len(forms) > 1:
		return nil, dberr.New(dberr.AmbiguousFunction, "function %s is not unique: add a cast", signature("generate_series", args))
	case len(args) == 2:
		args = append(args[:2:2], Const(types.Type{Kind: integer}, types.IntValue(1)))
	}
	e := &Expr{Op: OpSeries, Type: types.Type{Kind: forms[0].result}, Args: make([]*Expr, len(args))}
	for i, arg := range args {
		var err error
		if e.Args[i], err = Cast(arg, types.Type{Kind: forms[0].arg(i)}, Implicit); err != nil {
			return nil, err
		}
	}
	return e, nil
}
