package exec

import (
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// recursive is WITH RECURSIVE. It hands out rows as it finds them, so a limit can
// end a recursion that would not end by itself.
type recursive struct {
	*run
	start, step operator
	stepRun     nested
	args        arguments
	current     operator
	rounds      int64 // Of all runs, so that no two have the same number.

	last, found *rowStore
	seen        *groups // Nil for UNION ALL.
	seenHeld    int
	fresh       []uint16
	out         view
}

func newRecursive(r *run, n *plan.Recursive) *recursive {
	output := n.Output()
	c := &recursive{
		run: r, start: r.build(n.Start), stepRun: newNested(r, true), args: newArguments(r, n.Args),
		last: r.newStore(output), found: r.newStore(output), out: newView(output, output),
	}
	if n.Distinct {
		c.seen = newGroups(output)
	}
	if r.recursions == nil {
		r.recursions = map[*plan.Recursive]*recursive{}
	}
	r.recursions[n] = c
	c.step = c.stepRun.build(n.Step)
	return c
}

func (c *recursive) open() error {
	c.current, c.seenHeld = c.start, 0
	if c.found.reset(); c.seen != nil {
		c.seen.reset()
	}
	if err := c.args.compute(); err != nil {
		return err
	}
	return c.start.open()
}

func (c *recursive) next() (*types.Batch, error) {
	for {
		b, err := c.current.next()
		switch {
		case err != nil, b == nil && c.found.rows == 0:
			return nil, err
		case b == nil:
			err = c.nextRound()
		default:
			b, err = c.admit(b)
		}
		if b != nil || err != nil {
			return b, err
		}
	}
}

func (c *recursive) nextRound() error {
	c.current, c.last, c.found = c.step, c.found, c.last
	c.found.reset()
	c.rounds++
	c.args.values[0] = types.IntValue(c.rounds)
	c.stepRun.restart(c.run, c.args.values)
	if err := c.canceled(); err != nil {
		return err
	}
	return c.step.open()
}

// admit keeps the new rows of a batch for the next round, and returns them if there are any.
func (c *recursive) admit(b *types.Batch) (*types.Batch, error) {
	rows := expr.Range(0, b.Len)
	if c.seen != nil {
		c.fresh = c.fresh[:0]
		known := c.seen.keys.Len
		for row, group := range c.seen.assign(b.Columns, b.Len) {
			if int(group) == known+len(c.fresh) {
				c.fresh = append(c.fresh, uint16(row))
			}
		}
		rows = c.fresh
		if err := c.hold(&c.seenHeld, c.seen.size(), "a recursive UNION"); err != nil || len(rows) == 0 {
			return nil, err
		}
	}
	if err := storeRows(c.found, b, rows); err != nil {
		return nil, err
	}
	return c.out.of(b, rows), nil
}

// lastRound reads the rows that the round before found.
type lastRound struct {
	of     *recursive
	cursor *rowCursor
}

func newLastRound(r *run, n *plan.LastRound) *lastRound {
	of := r.recursions[n.Of]
	return &lastRound{of, of.last.newCursor()}
}

func (l *lastRound) open() error {
	l.cursor.store = l.of.last
	return l.cursor.open()
}

func (l *lastRound) next() (*types.Batch, error) {
	if err := l.of.canceled(); err != nil {
		return nil, err
	}
	return l.cursor.next()
}
