package expr

import "github.com/firndb/firn/internal/types"

// extremeBy is min_by or max_by. It keeps the record of each group's best row.
type extremeBy struct {
	piles
	fields []types.Type
	sign   int // Of the comparison that makes a row the new best.
}

func newExtremeBy(sign int) func([]types.Type) Accumulator {
	return func(fields []types.Type) Accumulator { return &extremeBy{fields: fields, sign: sign} }
}

func (a *extremeBy) key(record []byte) types.Value {
	_, record = cutField(record, a.fields[0])
	v, _ := cutField(record, a.fields[1])
	return v
}

func (a *extremeBy) offer(group uint32, record []byte) {
	best, key := a.states[group], a.key(record)
	if key.Valid && (best == nil || a.fields[1].Compare(key, a.key(best)) == a.sign) {
		a.set(group, append(best[:0], record...))
	}
}

func (a *extremeBy) Add(groups []uint32, arg *types.Column) error {
	for i, g := range groups {
		if !arg.IsNull(i) {
			a.offer(g, arg.BytesAt(i))
		}
	}
	return nil
}

func (a *extremeBy) Merge(groups []uint32, other Accumulator) error {
	for i, record := range other.(*extremeBy).states {
		a.offer(groups[i], record)
	}
	return nil
}

func (a *extremeBy) Result(group int) (types.Value, error) {
	v, _ := cutField(a.states[group], a.fields[0])
	return v, nil
}

// Ranking returns what an aggregate with the given argument picks a row by, and whether it
// picks the greatest. It returns nil for one that needs more than that row.
func (e *Expr) Ranking(arg *Expr) (by *Expr, greatest bool) {
	call := *e
	call.Args = []*Expr{arg}
	switch name, operands := e.Func.spelling(), call.Operands(); {
	case len(operands) == 1 && (name == "min" || name == "max"), len(operands) == 2 && (name == "min_by" || name == "max_by"):
		return operands[len(operands)-1], name == "max" || name == "max_by"
	default:
		return nil, false
	}
}
