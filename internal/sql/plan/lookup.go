package plan

import (
	"slices"
	"strings"

	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
)

// Lookup stands for a scan on the second side of a join. It yields the rows that a
// key has for a batch of the first side, until it is cheaper to yield them all.
type Lookup struct {
	columns
	Index *schema.Index // Nil for the primary key.
	Parts []KeyPart     // The leading columns of that key.
	// Keyed reads the spans that it is given, and Check, which may be nil, is
	// the filter over it that has the conditions of All.
	Keyed *Scan
	Check *Filter
	All   *Scan
}

// KeyPart gives a column of a key its value.
type KeyPart struct {
	Column *expr.Column
	Value  *expr.Expr   // It reads no column. If it is nil,
	Outer  *expr.Column // this column of the first side has the value.
}

func (n *Lookup) prune(needed []*expr.Column) {
	n.keep(needed)
	if n.All.prune(needed); n.Check != nil {
		n.Check.prune(needed)
	} else {
		n.Keyed.prune(needed)
	}
}

// IsPoint reports whether the parts are the whole primary key.
func (n *Lookup) IsPoint() bool {
	return n.Index == nil && len(n.Parts) == len(n.All.Table.Def.PrimaryKey)
}

// Widths is [Scan.Widths].
func (n *Lookup) Widths() (needed, entry, row int) {
	keyed := *n.Keyed
	keyed.Access = &Access{Index: n.Index}
	return keyed.Widths()
}

// Share returns what part of the cost of reading the whole table All is expected to have.
func (n *Lookup) Share() float64 {
	if n.All.Access == nil && n.All.Match == nil {
		return 1
	}
	return min(Estimate(n.All)/n.All.Table.rows(), 1)
}

// mayPay is false if the outer rows are many, and no fewer than the table's. Small
// tables say nothing about how they will grow.
func (n *Lookup) mayPay(outer Node) bool {
	rows := Estimate(outer)
	return rows <= unknownRows || rows < n.All.Table.rows()
}

// chooseLookup has one side looked up by the keys of the other, which becomes the
// first. If both could be, the one that is expected to be larger is.
func (n *Join) chooseLookup() {
	var lookups [2]*Lookup
	var inputs [2]Node
	for i, side := range n.Sides {
		if other := n.Sides[1-i]; !side.Keep && len(side.Keys) > 0 {
			if inputs[i], lookups[i] = lookUp(side.Input, side.Keys, other.Keys); lookups[i] != nil && !lookups[i].mayPay(other.Input) {
				lookups[i] = nil
			}
		}
	}
	inner := 1
	if lookups[0] != nil && (lookups[1] == nil || Estimate(n.Sides[0].Input) > Estimate(n.Sides[1].Input)) {
		inner = 0
	}
	if n.Lookup = lookups[inner]; n.Lookup != nil {
		n.Sides[inner].Input = inputs[inner]
		n.Sides = [2]JoinSide{n.Sides[1-inner], n.Sides[inner]}
	}
}

// lookUp returns a copy of a node that yields at least the rows whose keys equal the
// outer ones, and the lookup in it, or nil. It passes only the nodes that give the same
// rows for a key whichever other keys are read.
func lookUp(node Node, keys, outer []*expr.Column) (_ Node, found *Lookup) {
	switch n := node.(type) {
	case *Scan:
		found = n.lookUp(keys, outer)
		return found, found
	case *Filter:
		if copied := *n; !isVolatile(n.Condition) {
			copied.Input, found = lookUp(n.Input, keys, outer)
			return &copied, found
		}
	case *Project:
		sources := make([]*expr.Column, len(keys))
		for i, key := range keys {
			sources[i] = n.source(key)
		}
		if copied := *n; !slices.ContainsFunc(n.Exprs, isVolatile) {
			copied.Input, found = lookUp(n.Input, sources, outer)
			return &copied, found
		}
	case *Aggregate:
		if n.skipsMostRows() {
			break
		}
		copied := *n // The input has no column for the result of a call.
		copied.Input, found = lookUp(n.Input, keys, outer)
		return &copied, found
	}
	return nil, nil
}

// skipsMostRows reports whether a [LooseScan] would serve, over groups so large that it
// reads less for all of them than a lookup does for one.
func (n *Aggregate) skipsMostRows() bool {
	input, ok := n.Input.(*Project)
	if !ok {
		return false
	}
	trial, below := *n, *input
	trial.Input = &below
	trial.loosen()
	return below.isLoose() && Estimate(n)*Estimate(n) < Estimate(input)
}

func (n *Project) isLoose() bool {
	_, ok := n.Input.(*LooseScan)
	return ok
}

// lookUp chooses the key of which outer columns and constants give the most.
func (n *Scan) lookUp(keys, outer []*expr.Column) (best *Lookup) {
	t := n.Table
	if n.Access != nil || n.Match != nil || n.whole == nil || t.bestAccess(n.Where).unique {
		return nil
	}
	for _, k := range t.keys() {
		parts := n.keyParts(k, keys, outer)
		unique := k.isUnique() && len(parts) == len(k.columns)
		if !slices.ContainsFunc(parts, func(p KeyPart) bool { return p.Outer != nil }) {
			continue
		} else if best == nil || unique || len(parts) > len(best.Parts) {
			best = &Lookup{columns: n.columns, Index: k.index, Parts: parts, All: n}
		}
		if unique {
			break
		}
	}
	if best != nil {
		conditions := slices.Clone(n.absorbed)
		best.Keyed = n.bare()
		best.Keyed.Gate = expr.And(take(&conditions, (*expr.Expr).IsScalar)...)
		best.Check, _ = filtered(best.Keyed, expr.And(conditions...)).(*Filter)
	}
	return best
}

func (n *Scan) keyParts(k key, keys, outer []*expr.Column) (parts []KeyPart) {
	for _, part := range k.columns {
		column := n.Table.declared[part.Column]
		if i := slices.Index(keys, column); i >= 0 {
			parts = append(parts, KeyPart{Column: column, Outer: outer[i]})
		} else if set := n.Where.on(column); set != nil && set.Accept == expr.Equal && set.Value != nil {
			parts = append(parts, KeyPart{Column: column, Value: set.Value})
		} else {
			break
		}
	}
	return parts
}

func (n *Lookup) describe(d *describer) {
	d.Title = "Lookup on " + d.table(n.All.Table) + " using " + (&Access{Index: n.Index}).keyName()
	d.detail("Key", strings.Join(texts(n.Parts, func(p KeyPart) string {
		if p.Value == nil {
			return d.column(p.Column) + " = " + d.column(p.Outer)
		}
		return d.column(p.Column) + " = " + d.operand(p.Value)
	}), " AND "))
	if n.Check != nil {
		d.detail("Condition", d.text(n.Check.Condition))
	}
	n.Keyed.describeConditions(d)
}

// isIndexed reports whether a column of a node comes from a table in which a key finds its values.
func isIndexed(n Node, c *expr.Column) bool {
	scan, stored, _ := origin(n, c)
	return scan != nil && slices.ContainsFunc(scan.Table.keys(), func(k key) bool {
		return slices.ContainsFunc(scan.keyParts(k, []*expr.Column{stored}, []*expr.Column{c}), func(p KeyPart) bool { return p.Outer != nil })
	})
}
