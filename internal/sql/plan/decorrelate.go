package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
)

// decorrelate returns the rows that satisfy a condition with a subquery, as a join, or
// nil if the subquery must run as it is or is better off so. Each join matches a row
// at most once, so an inner one serves as a semi join and a left one as an anti join.
func decorrelate(rows Node, condition *expr.Expr) Node {
	c := claimOf(condition, false)
	if isVolatile(condition) {
		return nil
	} else if c.Op == expr.OpSubquery && c.Subquery.Kind != expr.SoleValue {
		return semiJoin(rows, c)
	}
	e := condition.Find(isSubqueryOfArgs)
	if e == nil || e.Subquery.Kind != expr.SoleValue {
		return nil
	}
	return groupJoin(rows, condition, e)
}

func isSubqueryOfArgs(e *expr.Expr) bool { return e.Op == expr.OpSubquery && len(e.Args) > 0 }

// semiJoin plans [NOT] EXISTS and [NOT] IN.
func semiJoin(rows Node, test claim) Node {
	plan := test.Subquery.Plan.(Node)
	var item *expr.Expr
	if test.Subquery.Kind == expr.Contains {
		if len(plan.Output()) != 1 {
			return nil
		}
		// With a NULL on either side, NOT IN is not true though nothing is equal.
		if item = plan.Output()[0].Ref(); test.negated && (!neverNull(rows, test.Args[0]) || !neverNull(plan, item)) {
			return nil
		}
	}
	inner, conjuncts := plan, []*expr.Expr(nil)
	correlated := item == nil || len(test.Args) > 1
	if correlated {
		plan, item = belowProjections(plan, item)
		if inner, conjuncts = unnested(plan, test.Args); inner == nil {
			return nil
		}
	}
	if item != nil {
		conjuncts = append(conjuncts, comparison(test.Args[0], expr.Equal, withArgs(item, test.Args)))
	}
	c := correlate(rows, inner, conjuncts)
	if (correlated || test.negated) && c.hasFewProbes() {
		return nil
	}
	return c.join(test.negated)
}

func (c *correlation) join(anti bool) Node {
	if len(c.keys) > 0 && c.matchesOnce() {
		sides := [2]JoinSide{{Input: c.outer, Keep: anti}, {Input: c.inner}}
		if !anti {
			return pushDown(joinOf(sides, c.all), nil)
		} else if keys := c.innerColumns(); keys != nil {
			return pushDown(joinOf(sides, c.all), []*expr.Expr{isNull(keys[0].Ref())})
		}
	}
	switch summary, on := c.summary(); {
	case summary == nil:
		return nil
	case anti:
		return antiJoin(c.outer, summary, on, nil)
	default:
		return pushDown(joinOf([2]JoinSide{{Input: c.outer}, {Input: summary}}, on), nil)
	}
}

// groupJoin computes a correlated aggregate for all its keys at once. Its arguments must
// be such that they cannot fail for a key that no outer row has.
func groupJoin(rows Node, condition, subquery *expr.Expr) Node {
	plan := subquery.Subquery.Plan.(Node)
	plan, value := belowProjections(plan, plan.Output()[0].Ref())
	aggregate, ok := plan.(*Aggregate)
	if !ok || aggregate.Keys > 0 {
		return nil
	}
	args, ok := aggregate.Input.(*Project)
	if !ok || slices.ContainsFunc(args.Exprs, func(e *expr.Expr) bool { return !isColumn(e.Bare()) && e.Op != expr.OpConst }) {
		return nil
	}
	if plan = args.Input; args.isLoose() {
		plan = plan.(*LooseScan).Plain
	}
	inner, conjuncts := unnested(plan, subquery.Args)
	if inner == nil {
		return nil
	}
	c := correlate(rows, inner, conjuncts)
	if len(c.keys) == 0 || len(c.others) > 0 || c.hasFewProbes() {
		return nil
	}
	groups, input, on := c.groups()
	results := aggregate.output
	input.output, input.Exprs = append(input.output, args.output...), append(input.Exprs, args.Exprs...)
	groups.output, groups.Calls = append(groups.output, results...), aggregate.Calls
	value = substitute(withArgs(value, subquery.Args), func(e *expr.Expr) *expr.Expr {
		if i := slices.Index(results, e.Column); i >= 0 {
			return orEmpty(e, aggregate.Calls[i])
		}
		return nil
	})
	condition = substitute(condition, func(e *expr.Expr) *expr.Expr {
		if e == subquery {
			return value
		}
		return nil
	})
	return pushDown(joinOf([2]JoinSide{{Input: rows, Keep: true}, {Input: groups}}, on), []*expr.Expr{condition})
}

// orEmpty returns the result of a call for a group, or for no rows where there is no group.
func orEmpty(result, call *expr.Expr) *expr.Expr {
	empty := expr.NewAccumulator(call)
	empty.Grow(1)
	if v, err := empty.Result(0); err == nil && v.Valid {
		return &expr.Expr{Op: expr.OpCoalesce, Type: result.Type, Args: []*expr.Expr{result, expr.Const(result.Type, v)}}
	}
	return result
}

// hasFewProbes reports whether running a subquery for each outer row is expected to
// cost less than a join. If the rows prove many, it hashes its table or has a key.
func (c *correlation) hasFewProbes() bool {
	const rowsPerProbe = 32
	probes := Estimate(c.outer)
	return probes < 2 || slices.ContainsFunc(c.innerColumns(), func(column *expr.Column) bool {
		scan, _, _ := origin(c.inner, column)
		return isIndexed(c.inner, column) && probes*rowsPerProbe < scan.Table.rows()
	})
}

// belowProjections returns what some projections read, and e, which may be nil, in its terms.
func belowProjections(n Node, e *expr.Expr) (Node, *expr.Expr) {
	// Deeper ones are derived tables, through which e could grow without bound.
	for range 2 {
		if p, ok := n.(*Project); ok {
			if n = p.Input; e != nil {
				e = p.inline(e)
			}
		}
	}
	return n, e
}

// unnested returns the tables of a subquery and its conditions, in the terms of the query
// around it. It returns nil if anything but those conditions may read an argument.
func unnested(plan Node, args []*expr.Expr) (tables Node, conjuncts []*expr.Expr) {
	tables = reopen(plan, &conjuncts)
	if p, ok := tables.(*product); ok {
		conjuncts, p.conjuncts = slices.Concat(p.conjuncts, conjuncts), nil
	}
	if !isSelfContained(tables) {
		return nil, nil
	}
	for i, c := range conjuncts {
		conjuncts[i] = withArgs(c, args)
	}
	return tables, conjuncts
}

func withArgs(e *expr.Expr, args []*expr.Expr) *expr.Expr {
	return substitute(e, func(e *expr.Expr) *expr.Expr {
		if isOuter(e) {
			return args[e.Param]
		}
		return nil
	})
}

func readsOuter(e *expr.Expr) bool { return e != nil && e.Find(isOuter) != nil }

// isSelfContained reports whether a reopened node has only tables and joins, and reads
// nothing of an outer query.
func isSelfContained(node Node) bool {
	switch n := node.(type) {
	case *Scan:
		return n.whole == nil && (n.Period == nil || !readsOuter(n.Period.From) && !readsOuter(n.Period.To))
	case *product:
		return !slices.ContainsFunc(n.conjuncts, readsOuter) && !slices.ContainsFunc(n.inputs, func(n Node) bool { return !isSelfContained(n) })
	case *outerJoin:
		return !slices.ContainsFunc(n.on, readsOuter) && isSelfContained(n.sides[0].Input) && isSelfContained(n.sides[1].Input)
	default:
		return false
	}
}

// isRepeatable reports whether a node is known to yield the same rows each time that it
// runs in a statement, as an input of a join may have to.
func isRepeatable(node Node) bool {
	switch n := node.(type) {
	case *Scan, *LooseScan, *Lookup:
		return true
	case *Filter:
		return !isVolatile(n.Condition) && isRepeatable(n.Input)
	case *Project:
		return !slices.ContainsFunc(n.Exprs, isVolatile) && isRepeatable(n.Input)
	case *Aggregate:
		return isRepeatable(n.Input)
	case *Join:
		return (n.Condition == nil || !isVolatile(n.Condition)) && isRepeatable(n.Sides[0].Input) && isRepeatable(n.Sides[1].Input)
	default:
		return false
	}
}
