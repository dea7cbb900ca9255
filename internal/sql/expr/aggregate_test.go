package expr

import (
	"math"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// accumulate adds the numbers in [from, to) to the first of two groups.
func accumulate(t *testing.T, call *Expr, n *Column, from, to int) Accumulator {
	b := types.Batch{Len: to - from, Columns: []types.Column{{Class: types.ClassInt}}}
	for i := from; i < to; i++ {
		b.Columns[0].Append(types.Value{Valid: i%4 != 0, Int: int64(i * 7 % 23)})
	}
	a := NewAccumulator(call)
	if a.Grow(2); b.Len > 0 {
		arg, err := Compile(call.Args[0], []*Column{n}, new(Env)).Eval(Rows{Batch: &b})
		check(t, err)
		check(t, a.Add(make([]uint32, b.Len), arg))
	}
	return a
}

// However the rows are shared among the workers of a scan, the result is the same.
func TestMergedAggregatesEqualWholeOnes(t *testing.T) {
	n := &Column{Type: types.Type{Kind: integer}}
	as := func(k types.Kind) *Expr {
		e, err := Cast(n.Ref(), types.Type{Kind: k}, Explicit)
		check(t, err)
		return e
	}
	seconds, err := Cast(as(text), types.Type{Kind: interval}, Explicit)
	check(t, err)
	for name, args := range map[string][]*Expr{
		"string_agg": {as(text), as(text)}, "json_agg": {n.Ref()}, "jsonb_agg": {as(numeric)}, "max_by": {as(text), n.Ref()},
		"bit_xor": {n.Ref()}, "stddev": {n.Ref()}, "var_pop": {as(float8)}, "avg": {seconds},
	} {
		for _, clauses := range []Clauses{{}, {OrderBy: []*Expr{n.Ref()}, Directions: []Direction{{Descending: true}}}} {
			call, err := Call(name, args...)
			check(t, err)
			call, err = call.With(clauses)
			check(t, err)
			want, err := accumulate(t, call, n, 0, 20).Result(0)
			check(t, err)
			for split := range 21 {
				a := accumulate(t, call, n, 0, split)
				_, err := a.Result(0) // Asking changes nothing.
				check(t, err)
				check(t, a.Merge([]uint32{0, 1}, accumulate(t, call, n, split, 20)))
				got, err := a.Result(0)
				near := call.Type.Kind == float8 && math.Abs(got.Float()-want.Float()) < 1e-9
				if check(t, err); !got.Valid || call.Type.Compare(got, want) != 0 && !near {
					t.Errorf("%s split at %d: got %s, want %s", name, split, call.Type.AppendText(nil, got), call.Type.AppendText(nil, want))
				}
				if empty, _ := a.Result(1); empty.Valid {
					t.Errorf("%s of no rows is not NULL", name)
				}
			}
		}
	}
}
