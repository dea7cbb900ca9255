package plan

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Checks are the CHECK constraints that a write to a table could break.
type Checks struct {
	Table      *schema.Table
	Names      []string
	Violations []*expr.Expr      // By name: what is true of a row that breaks it.
	Layout     []*expr.Column    // What those read,
	Columns    []schema.ColumnID // and the same as IDs.
}

// BindChecks returns the checks of an update of some columns or, with none, of an insertion.
func BindChecks(st *engine.Statement, def *schema.Table, assigned []schema.ColumnID) (Checks, error) {
	return (&builder{st: st, plan: new(Plan)}).checks(def, def.Checks, assigned)
}

func (b *builder) checks(def *schema.Table, list []*schema.Check, assigned []schema.ColumnID) (Checks, error) {
	checks := Checks{Table: def}
	if len(list) == 0 {
		return checks, nil
	}
	declared, in := rowScope(def)
	for _, c := range list {
		node, err := parser.ParseExpr(c.Condition(def, parser.QuoteIdent))
		if err != nil {
			return checks, err
		}
		e, err := b.bindCheck(node, in)
		if err == nil {
			e, err = expr.Operator("NOT", e)
		}
		if cause, ok := errors.AsType[*dberr.Error](err); ok { // A column's type has changed. The position is not the statement's.
			return checks, dberr.New(cause.Code, "check constraint %q: %s", c.Name, cause.Message)
		} else if err != nil {
			return checks, err
		}
		// A call without arguments, such as now(), can turn against a row that has not changed.
		settled := e.Find(func(e *expr.Expr) bool { return e.Op == expr.OpCall && len(e.Args) == 0 }) == nil
		if assigned == nil || !settled || slices.ContainsFunc(assigned, c.Covers) {
			checks.Names, checks.Violations = append(checks.Names, c.Name), append(checks.Violations, unlocated(e))
		}
	}
	checks.Layout = readBy(nil, checks.Violations...)
	for _, c := range checks.Layout {
		checks.Columns = append(checks.Columns, schema.ColumnID(slices.Index(declared, c)))
	}
	return checks, nil
}

// unlocated clears the positions in a stored expression, which point into its own
// text and not the statement's.
func unlocated(e *expr.Expr) *expr.Expr {
	e.Find(func(e *expr.Expr) bool {
		e.Position = 0
		return false
	})
	return e
}

// rowScope returns the columns of a definition by ID, and a scope that has nothing else.
func rowScope(def *schema.Table) (declared []*expr.Column, _ scope) {
	r := &relation{name: def.Name}
	for id, c := range def.Columns {
		if declared = append(declared, &expr.Column{Name: c.Name, Type: c.Type}); !c.Dropped {
			r.columns = append(r.columns, declared[id])
		}
	}
	return declared, scope{r}
}

// bindOverRow binds an expression that may read one row, and neither parameters nor tables.
func (b *builder) bindOverRow(node parser.Expr, in scope, what string) (*expr.Expr, error) {
	e, err := (&builder{st: b.st, plan: b.plan, mentioned: b.mentioned}).binder(in, what+"s").bind(node)
	if err == nil && e.HasSubquery() {
		return nil, errorAt(node, dberr.FeatureNotSupported, "cannot use subquery in %s", what)
	}
	return e, err
}

func (b *builder) bindCheck(node parser.Expr, in scope) (*expr.Expr, error) {
	e, err := b.bindOverRow(node, in, "check constraint")
	if err != nil {
		return nil, err
	} else if e.UsesSession() { // An import has no session.
		return nil, unsupportedAt(node, "a function on sequences or settings in a check constraint")
	}
	if e.UsesSession() {
		return nil, unsupportedAt(node, "a sequence or a setting in a check constraint")
	}
	return expr.Condition(e, "CHECK")
}

// newCheck returns the constraint that s would add to def.
func (b *builder) newCheck(def *schema.Table, s parser.Check) (*schema.Check, error) {
	declared, in := rowScope(def)
	mentioned := map[int]*expr.Column{}
	if _, err := (&builder{st: b.st, plan: b.plan, mentioned: mentioned}).bindCheck(s.Condition, in); err != nil {
		return nil, err
	}
	c, from := &schema.Check{Name: s.Name}, 0
	for _, offset := range slices.Sorted(maps.Keys(mentioned)) {
		at := offset - s.Start
		c.Text, c.Columns = append(c.Text, s.Text[from:at]), append(c.Columns, schema.ColumnID(slices.Index(declared, mentioned[offset])))
		from = parser.NameEnd(s.Text, at)
	}
	c.Text = append(c.Text, s.Text[from:])
	separate(c.Text)
	switch {
	case c.Name != "":
		return c, checkConstraintName(def, c.Name, s)
	case len(slices.Compact(slices.Clone(c.Columns))) == 1:
		c.Name = b.freeName(def, c.Columns[:1], "check")
	default:
		c.Name = b.freeName(def, nil, "check")
	}
	return c, nil
}

// separate adds a space where only a name's quotes kept it from a word, as in NOT"a".
func separate(pieces []string) {
	inWord := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	for i, piece := range pieces {
		if strings.TrimLeftFunc(piece, inWord) != piece && i > 0 {
			pieces[i] = " " + pieces[i]
		}
		if strings.TrimRightFunc(piece, inWord) != piece && i < len(pieces)-1 {
			pieces[i] += " "
		}
	}
}

// attachCheck keeps the checks in the order of their names, in which PostgreSQL tests them.
func attachCheck(def *schema.Table, c *schema.Check) {
	def.Checks = append(def.Checks, c)
	slices.SortFunc(def.Checks, func(a, b *schema.Check) int { return cmp.Compare(a.Name, b.Name) })
}

func (b *builder) addCheck(def *schema.Table, s parser.Check) ([]Step, error) {
	c, err := b.newCheck(def, s)
	if err != nil {
		return nil, err
	}
	checks, err := b.checks(def, []*schema.Check{c}, nil)
	return []Step{Redefine{def.Name, func(def *schema.Table) { attachCheck(def, c) }}, CheckRows{checks}}, err
}

func findCheck(def *schema.Table, name string) *schema.Check {
	if i := slices.IndexFunc(def.Checks, func(c *schema.Check) bool { return c.Name == name }); i >= 0 {
		return def.Checks[i]
	}
	return nil
}

func dropChecks(def *schema.Table, match func(*schema.Check) bool) Step {
	return Redefine{def.Name, func(def *schema.Table) { def.Checks = slices.DeleteFunc(def.Checks, match) }}
}

// hasConstraint reports whether a constraint of any kind on def has a name.
func hasConstraint(def *schema.Table, name string) bool {
	x := findIndex(def, name)
	return x != nil && x.Constraint || namesPrimaryKey(def, name) || findForeignKey(def, name) != nil || findCheck(def, name) != nil
}

func checkConstraintName(def *schema.Table, name string, at located) error {
	if hasConstraint(def, name) {
		return errorAt(at, dberr.DuplicateObject, "constraint %q for relation %q already exists", name, def.Name)
	}
	return nil
}

// CheckRows is the step that fails if a row breaks a CHECK constraint.
type CheckRows struct{ Checks }

func (CheckRows) step() {}
