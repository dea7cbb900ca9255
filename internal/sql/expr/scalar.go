package expr

import "github.com/firndb/firn/internal/types"

// Scalar evaluates an expression that reads no column: once in a run, and only
// if it is asked to, so that an arm of CASE that no row takes cannot fail.
type Scalar struct {
	expr   *Expr
	env    *Env
	source Evaluator // Nil for a constant or a parameter.

	validIn uint64 // One more than the run that value belongs to.
	value   types.Value

	repeated *repeated
}

// repeated is a scalar as a column. Bytes are a dictionary of one entry.
type repeated struct {
	column  types.Column
	offsets [2]uint32
	validIn uint64
	filled  int
}

var oneRow = types.Batch{Len: 1}

// NewScalar prepares an expression that reads no column.
func NewScalar(e *Expr, env *Env) *Scalar {
	ev := Compile(e, nil, env)
	if s, ok := ev.(*Scalar); ok {
		return s
	}
	return &Scalar{expr: e, env: env, source: ev}
}

// Value returns the value, which is valid until the next run.
func (s *Scalar) Value() (types.Value, error) {
	if s.validIn == s.env.run+1 {
		return s.value, nil
	}
	v, err := s.compute()
	if err != nil {
		return v, err
	}
	s.value, s.validIn = v, s.env.run+1
	return v, nil
}

func (s *Scalar) compute() (types.Value, error) {
	switch e := s.expr; e.Op {
	case OpConst:
		return e.Value, nil
	case OpOuter:
		return s.env.outer[e.Param], nil
	case OpParam:
		v := s.env.params[e.Param]
		s.env.Produced += len(v.Bytes)
		if !e.fromText || !v.Valid {
			return v, nil
		}
		v, err := e.Type.Parse(v.Bytes)
		if err != nil {
			return v, Locate(err, e.Position)
		}
		return v, nil
	}
	c, err := s.source.Eval(Rows{Batch: &oneRow})
	if err != nil {
		return types.Value{}, err
	}
	return c.Value(0), nil
}

// Eval implements [Evaluator].
func (s *Scalar) Eval(in Rows) (*types.Column, error) {
	v, err := s.Value()
	if err != nil {
		return nil, err
	}
	if s.repeated == nil {
		s.repeated = &repeated{column: types.Column{Class: s.expr.Type.Class()}}
	}
	if s.repeated.validIn != s.validIn {
		s.repeated.validIn, s.repeated.filled = s.validIn, 0
	}
	return s.repeated.fill(v, in.Len()), nil
}

func (r *repeated) fill(v types.Value, n int) *types.Column {
	c := &r.column
	if c.Nulls = nil; !v.Valid {
		c.Nulls = allNull[:n]
	}
	switch c.Class {
	case types.ClassInt:
		c.Ints = refill(c.Ints, r.filled, n, v.Int)
	case types.ClassFloat:
		c.Floats = refill(c.Floats, r.filled, n, v.Float())
	default:
		r.offsets[1] = uint32(len(v.Bytes))
		c.Data, c.Offsets, c.Codes = v.Bytes, r.offsets[:], zeroCodes[:n]
	}
	r.filled = max(r.filled, n)
	return c
}

// refill returns n copies of v. The memory of s starts with filled of them.
func refill[T any](s []T, filled, n int, v T) []T {
	if s = Resize(s, n); n > filled {
		for i := range s {
			s[i] = v
		}
	}
	return s
}
