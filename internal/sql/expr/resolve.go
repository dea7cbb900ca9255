package expr

import (
	"maps"
	"slices"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// resolve chooses among the overloads of a name and casts the arguments to suit.
func resolve(name string, args []*Expr, operator bool) (*Expr, error) {
	kinds := make([]types.Kind, len(args))
	for i, arg := range args {
		if kinds[i] = arg.Type.Kind; operator && len(args) == 2 && yields(arg, args[1-i].Type.Kind) {
			kinds[i] = types.Unknown
		}
	}
	candidates := choose(functions[name], kinds, operator)
	// Parameters give way in two steps: Go's int64 may be an integer, and then anything may be anything.
	for step := 0; step < 2 && len(candidates) == 0; step++ {
		for i, arg := range args {
			if arg.isLoose() && step == 1 {
				kinds[i] = types.Unknown
			} else if arg.isLoose() && kinds[i] == types.Int8 {
				kinds[i] = types.Int4
			}
		}
		candidates = choose(functions[name], kinds, operator)
	}
	switch {
	case len(candidates) > 1:
		return nil, dberr.New(dberr.AmbiguousFunction, "function %s is not unique: add a cast", signature(name, args))
	case len(candidates) == 1:
		return apply(candidates[0], args)
	case missingFunctions[name] && operator:
		return nil, dberr.Unsupported("operator " + operation(name, args))
	case missingFunctions[name]:
		return nil, dberr.Unsupported("function " + signature(name, args))
	case operator:
		return nil, errNoOperator(name, args)
	default:
		return nil, dberr.New(dberr.UndefinedFunction, "function %s does not exist", signature(name, args)).Suggest(name, maps.Keys(functions))
	}
}

func apply(f *Func, args []*Expr) (_ *Expr, err error) {
	if f.missing != "" {
		return nil, dberr.Unsupported(f.missing)
	}
	e := &Expr{Op: OpCall, Type: types.Type{Kind: f.result}, Func: f, Args: slices.Clone(args)}
	if f.accumulator != nil || f.ofRecords != nil {
		e.Op = OpAggregate
	}
	for i, arg := range args {
		if want := f.arg(i); want == anyKind {
			e.Args[i], err = Typed(arg)
		} else if want != arg.Type.Kind {
			e.Args[i], err = Cast(arg, types.Type{Kind: want}, Implicit)
		}
		if err != nil {
			return nil, err
		}
	}
	if f.result == anyKind {
		e.Type = types.Type{Kind: e.Args[0].Type.Kind}
	}
	if f.check != nil {
		err = f.check(e.Args)
	}
	if f.ofRecords != nil {
		e = e.packed(e.Args, Clauses{})
	}
	return e, err
}

// choose narrows overloads down by the steps of PostgreSQL's manual, in its
// chapter on type conversion.
func choose(overloads []*Func, kinds []types.Kind, operator bool) []*Func {
	candidates := slices.DeleteFunc(slices.Clone(overloads), func(f *Func) bool { return !f.accepts(kinds) })
	if unknown := slices.Index(kinds, types.Unknown); operator && len(kinds) == 2 && unknown >= 0 {
		known := kinds[1-unknown]
		if i := slices.IndexFunc(candidates, func(f *Func) bool { return f.args[0] == known && f.args[1] == known }); i >= 0 {
			return candidates[i : i+1]
		}
	}
	for _, good := range []func(given, wanted types.Kind) bool{
		func(given, wanted types.Kind) bool { return given == wanted },
		func(given, wanted types.Kind) bool {
			return given != types.Unknown && given != wanted && isPreferred(wanted)
		},
		func(given, wanted types.Kind) bool { return given == types.Unknown && wanted == types.Text },
		func(given, wanted types.Kind) bool { return given == types.Unknown && isPreferred(wanted) },
	} {
		candidates = best(candidates, kinds, good)
	}
	return candidates
}

// best keeps the candidates with the most good arguments.
func best(candidates []*Func, kinds []types.Kind, good func(given, wanted types.Kind) bool) (kept []*Func) {
	most := 0
	for _, f := range candidates {
		score := 0
		for i, given := range kinds {
			if good(given, f.arg(i)) {
				score++
			}
		}
		if score > most {
			most, kept = score, nil
		}
		if score == most {
			kept = append(kept, f)
		}
	}
	return kept
}

func (f *Func) arg(i int) types.Kind { return f.args[min(i, len(f.args)-1)] }

func (f *Func) accepts(kinds []types.Kind) bool {
	if len(kinds) < len(f.args) || len(kinds) > len(f.args) && !f.variadic {
		return false
	}
	for i, k := range kinds {
		if f.arg(i) != anyKind && castContext(k, f.arg(i)) != Implicit {
			return false
		}
	}
	return true
}

func errNoOperator(name string, args []*Expr) error {
	return dberr.New(dberr.UndefinedFunction, "operator does not exist: %s", operation(name, args))
}

func operation(name string, args []*Expr) string {
	if len(args) == 1 {
		return name + " " + args[0].Type.Kind.String()
	}
	return args[0].Type.Kind.String() + " " + name + " " + args[1].Type.Kind.String()
}

func signature(name string, args []*Expr) string {
	names := make([]string, len(args))
	for i, arg := range args {
		names[i] = arg.Type.Kind.String()
	}
	return name + "(" + strings.Join(names, ", ") + ")"
}
