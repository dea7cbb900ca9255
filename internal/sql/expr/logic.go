package expr

import "github.com/firndb/firn/internal/types"

// undecided is the rows that an AND, an OR or a CASE has no answer for yet.
// Later operands are computed only for them, so those cannot fail on the others.
type undecided struct {
	rows   []uint16 // In the batch.
	places []uint16 // In the result.
}

func (u *undecided) reset(in Rows) {
	u.rows = append(u.rows[:0], in.indexes()...)
	u.places = append(u.places[:0], Range(0, in.Len())...)
}

func (u *undecided) move(to, from int) { u.rows[to], u.places[to] = u.rows[from], u.places[from] }

func (u *undecided) truncate(n int) { u.rows, u.places = u.rows[:n], u.places[:n] }

// split moves the rows whose verdict is true to taken.
func (u *undecided) split(taken *undecided, verdicts *types.Column) {
	rows, places := u.rows, u.places[:len(u.rows)]
	takenRows, takenPlaces := Resize(taken.rows, len(rows)), Resize(taken.places, len(rows))
	moved := 0
	for i, row := range rows {
		place := places[i]
		takenRows[moved], takenPlaces[moved] = row, place
		rows[i-moved], places[i-moved] = row, place
		moved += int(verdicts.Ints[i] & bit(!verdicts.IsNull(i)))
	}
	taken.rows, taken.places = takenRows[:moved], takenPlaces[:moved]
	u.truncate(len(rows) - moved)
}

// logic is AND or OR.
type logic struct {
	args     []Evaluator
	decisive int64 // The value that ends the search: 0 for AND, 1 for OR.
	open     undecided
	out      types.Column
}

func (l *logic) Eval(in Rows) (*types.Column, error) {
	n := in.Len()
	prepare(&l.out, types.ClassInt, n)
	l.open.reset(in)
	for _, arg := range l.args {
		c, err := arg.Eval(Rows{in.Batch, l.open.rows})
		if err != nil {
			return nil, err
		}
		if l.absorb(c, n); len(l.open.rows) == 0 {
			break
		}
	}
	for i := range l.out.Nulls {
		l.out.Nulls[i] = l.out.Nulls[i] && l.out.Ints[i] != l.decisive
	}
	return &l.out, nil
}

func (l *logic) absorb(c *types.Column, n int) {
	kept := 0
	for i, place := range l.open.places {
		v := c.Ints[i]
		if c.IsNull(i) {
			setNull(&l.out, int(place), n)
			v = 1 - l.decisive
		}
		l.out.Ints[place] = v
		l.open.move(kept, i)
		kept += int(v ^ l.decisive)
	}
	l.open.truncate(kept)
}

func not(c *call) error {
	for i, v := range c.args[0].Ints[:c.n] {
		c.out.Ints[i] = bit(v == 0)
	}
	return nil
}

func isNull(c *call) error {
	clear(c.out.Ints)
	for i, null := range c.args[0].Nulls {
		c.out.Ints[i] = bit(null)
	}
	return nil
}

func isBool(want int64) kernel {
	return func(c *call) error {
		for i, v := range c.args[0].Ints[:c.n] {
			c.out.Ints[i] = bit(v == want && !c.args[0].IsNull(i))
		}
		return nil
	}
}

// Predicate finds the rows for which a condition is true.
type Predicate struct {
	conjuncts []Evaluator
	selected  []uint16
}

// NewPredicate prepares a condition for batches with the given columns.
func NewPredicate(condition *Expr, layout []*Column, env *Env) *Predicate {
	p := new(Predicate)
	for _, c := range condition.Conjuncts() {
		p.conjuncts = append(p.conjuncts, Compile(c, layout, env))
	}
	return p
}

// Select returns the rows that pass, valid until the next call. Each conjunct
// sees only those that passed the ones before it.
func (p *Predicate) Select(in Rows) ([]uint16, error) {
	p.selected = Resize(p.selected, in.Len())
	for _, conjunct := range p.conjuncts {
		c, err := conjunct.Eval(in)
		if err != nil {
			return nil, err
		}
		if in.Selected = keepTrue(p.selected, in.indexes(), c); len(in.Selected) == 0 {
			break
		}
	}
	return in.Selected, nil
}

// keepTrue writes the rows whose verdict is true to dst, which may be rows.
func keepTrue(dst, rows []uint16, verdicts *types.Column) []uint16 {
	kept, values := 0, verdicts.Ints[:len(rows)]
	if len(verdicts.Nulls) == 0 {
		for i, row := range rows {
			dst[kept] = row
			kept += int(values[i] & 1)
		}
		return dst[:kept]
	}
	nulls := verdicts.Nulls[:len(rows)]
	for i, row := range rows {
		dst[kept] = row
		kept += int(values[i] & bit(!nulls[i]))
	}
	return dst[:kept]
}
