package expr

import "github.com/firndb/firn/internal/types"

// choice is CASE or COALESCE: each row takes its value from one of several arms.
type choice struct {
	typ         types.Type
	subject     Evaluator // Of CASE x WHEN. It is computed once, as it may be random.
	subjectType types.Type
	tests       []Evaluator // Nil for COALESCE. The last arm has none.
	arms        []Evaluator

	open, taken undecided
	matches     types.Column // Of the subject with a test's values.
	// Numbers go straight to their places. Bytes are put in order at the end.
	results []*types.Column // By arm.
	sources []source        // By place in the result.
	out     types.Column
}

// source is where a row's value was computed.
type source struct {
	arm uint32
	row uint16
}

func newChoice(e *Expr, args []Evaluator) *choice {
	c := &choice{typ: e.Type}
	if e.Op == OpSwitch {
		c.subject, c.subjectType, args = args[0], e.Args[0].Type, args[1:]
	}
	for ; e.Op != OpCoalesce && len(args) > 1; args = args[2:] {
		c.tests, c.arms = append(c.tests, args[0]), append(c.arms, args[1])
	}
	c.arms = append(c.arms, args...)
	c.results = make([]*types.Column, len(c.arms))
	return c
}

func (c *choice) Eval(in Rows) (_ *types.Column, err error) {
	var subject *types.Column
	if c.subject != nil {
		if subject, err = c.subject.Eval(in); err != nil {
			return nil, err
		}
	}
	n := in.Len()
	c.open.reset(in)
	c.sources = Resize(c.sources, n)
	prepare(&c.out, c.typ.Class(), n)
	for arm := 0; arm < len(c.arms) && len(c.open.rows) > 0 && err == nil; arm++ {
		if arm < len(c.tests) {
			err = c.tryTest(in.Batch, arm, subject)
		} else {
			err = c.tryValue(in.Batch, arm)
		}
	}
	for i := 0; i < n && c.out.Class == types.ClassBytes && err == nil; i++ {
		s := c.sources[i]
		err = put(&c.out, i, n, c.results[s.arm].Value(int(s.row)))
	}
	if err != nil {
		return nil, err
	}
	return &c.out, nil
}

// tryTest gives an arm to the open rows that pass its test.
func (c *choice) tryTest(b *types.Batch, arm int, subject *types.Column) error {
	test, err := c.tests[arm].Eval(Rows{b, c.open.rows})
	if err != nil {
		return err
	}
	if subject != nil {
		test = c.match(subject, test)
	}
	if c.open.split(&c.taken, test); len(c.taken.rows) == 0 {
		return nil
	}
	return c.take(b, arm, &c.taken)
}

func (c *choice) match(subject, values *types.Column) *types.Column {
	c.matches.Ints = Resize(c.matches.Ints, len(c.open.places))
	for i, place := range c.open.places {
		x, y := subject.Value(int(place)), values.Value(i)
		c.matches.Ints[i] = bit(x.Valid && y.Valid && c.subjectType.Compare(x, y) == 0)
	}
	return &c.matches
}

// tryValue gives an arm to all open rows, and keeps those open that get NULL.
func (c *choice) tryValue(b *types.Batch, arm int) error {
	if err := c.take(b, arm, &c.open); err != nil {
		return err
	}
	kept := 0
	for i, null := range c.results[arm].Nulls {
		c.open.move(kept, i)
		kept += int(bit(null))
	}
	c.open.truncate(kept)
	return nil
}

// take computes an arm for some rows.
func (c *choice) take(b *types.Batch, arm int, u *undecided) error {
	values, err := c.arms[arm].Eval(Rows{b, u.rows})
	if err != nil {
		return err
	}
	switch c.results[arm] = values; c.out.Class {
	case types.ClassInt:
		scatter(c.out.Ints, values.Ints, u.places)
	case types.ClassFloat:
		scatter(c.out.Floats, values.Floats, u.places)
	default:
		for i, place := range u.places {
			c.sources[place] = source{uint32(arm), uint16(i)}
		}
		return nil
	}
	if len(values.Nulls)+len(c.out.Nulls) > 0 {
		allowNulls(&c.out, len(c.sources))
		for i, place := range u.places {
			c.out.Nulls[place] = values.IsNull(i)
		}
	}
	return nil
}

func scatter[T any](dst, src []T, places []uint16) {
	for i, place := range places {
		dst[place] = src[i]
	}
}
