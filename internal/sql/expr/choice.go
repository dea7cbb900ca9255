package expr

import "github.com/firndb/firn/internal/types"

// choice is CASE or COALESCE: each row takes its value from one of several arms.
type choice struct {
	typ         types.Type
	subject     Evaluator // Of CASE x WHEN. It is computed once, as it may be random.
	subjectType types.Type
	tests       []Evaluator // Nil for COALESCE. The last arm has none.
	arms        []Evaluator

	open    undecided
	taken   []uint16        // The rows that passed the last test.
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
	c.open.reset(in)
	c.sources = Resize(c.sources, in.Len())
	for arm := 0; arm < len(c.arms) && len(c.open.rows) > 0 && err == nil; arm++ {
		if arm < len(c.tests) {
			err = c.tryTest(in.Batch, arm, subject)
		} else {
			err = c.tryValue(in.Batch, arm)
		}
	}
	if err != nil {
		return nil, err
	}
	prepare(&c.out, c.typ.Class(), len(c.sources))
	for i, s := range c.sources {
		if err := put(&c.out, i, len(c.sources), c.results[s.arm].Value(int(s.row))); err != nil {
			return nil, err
		}
	}
	return &c.out, nil
}

// tryTest gives an arm to the open rows that pass its test.
func (c *choice) tryTest(b *types.Batch, arm int, subject *types.Column) error {
	test, err := c.tests[arm].Eval(Rows{b, c.open.rows})
	if err != nil {
		return err
	}
	c.taken = c.taken[:0]
	kept := 0
	for i, place := range c.open.places {
		if c.passes(test.Value(i), subject, int(place)) {
			c.sources[place] = source{uint32(arm), uint16(len(c.taken))}
			c.taken = append(c.taken, c.open.rows[i])
		} else {
			c.open.move(kept, i)
			kept++
		}
	}
	if c.open.truncate(kept); len(c.taken) > 0 {
		c.results[arm], err = c.arms[arm].Eval(Rows{b, c.taken})
	}
	return err
}

func (c *choice) passes(test types.Value, subject *types.Column, place int) bool {
	if subject == nil || !test.Valid {
		return test.Int != 0
	}
	return !subject.IsNull(place) && c.subjectType.Compare(subject.Value(place), test) == 0
}

// tryValue gives an arm to all open rows, and keeps those open that get NULL.
func (c *choice) tryValue(b *types.Batch, arm int) (err error) {
	if c.results[arm], err = c.arms[arm].Eval(Rows{b, c.open.rows}); err != nil {
		return err
	}
	kept := 0
	for i, place := range c.open.places {
		if c.sources[place] = (source{uint32(arm), uint16(i)}); c.results[arm].IsNull(i) {
			c.open.move(kept, i)
			kept++
		}
	}
	c.open.truncate(kept)
	return nil
}
