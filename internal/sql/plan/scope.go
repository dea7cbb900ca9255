package plan

import (
	"slices"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// tierColumn is the hidden column that says where a row is.
const tierColumn = "_tier"

// historyColumns are the hidden columns for the lifetime of a row's version.
var historyColumns = []string{"_valid_from", "_valid_to"}

// Table is one use of a stored table in a statement.
type Table struct {
	*engine.Table
	Key, Tier *expr.Column

	alias              string         // Empty without one.
	declared           []*expr.Column // By ID, the dropped ones too.
	validFrom, validTo *expr.Column
	stats              statistics
}

// ID returns the stored column that c, a column of t, stands for.
func (t *Table) ID(c *expr.Column) schema.ColumnID {
	switch c {
	case t.Key:
		return schema.KeyColumn
	case t.Tier:
		return schema.TierColumn
	case t.validFrom:
		return schema.ValidFromColumn
	case t.validTo:
		return schema.ValidToColumn
	default:
		return schema.ColumnID(slices.Index(t.declared, c))
	}
}

// IDs returns the ID of each column.
func (t *Table) IDs(columns []*expr.Column) []schema.ColumnID {
	ids := make([]schema.ColumnID, len(columns))
	for i, c := range columns {
		ids[i] = t.ID(c)
	}
	return ids
}

func (t *Table) all() columns {
	return columns{append(slices.Clone(t.declared), t.Tier, t.Key)}
}

// relation is an item of FROM, as expressions can name it.
type relation struct {
	name    string
	columns []*expr.Column // What * stands for.
	hidden  []*expr.Column
	table   *Table             // Nil unless it is stored.
	onRead  func(*expr.Column) // If set, hears of the columns that are read in its scope.

	lastRound bool // It is a recursive query, named inside itself.

	// A join with USING is a relation without a name. It covers those that it joins,
	// whose columns then need their table's name, and computes the merged ones.
	covered  bool
	computed map[*expr.Column]*expr.Expr
}

// scope is the relations that an expression can see.
type scope []*relation

func (r *relation) rename(alias parser.Alias) error {
	if alias.Name != "" {
		r.name = alias.Name
	}
	for i, name := range alias.Columns {
		if i == len(r.columns) {
			return errorAt(name, dberr.InvalidColumnReference,
				"table %q has %d columns available but %d columns specified", r.name, i, len(alias.Columns))
		}
		r.columns[i].Name = name.Text
	}
	return nil
}

func (s scope) find(name string) *relation {
	if i := slices.IndexFunc(s, func(r *relation) bool { return r.name == name }); i >= 0 {
		return s[i]
	}
	return nil
}

// named returns the relations that a name qualified with table may come from.
func (s scope) named(table string, at located) (scope, error) {
	if table == "" {
		return s, nil
	}
	if r := s.find(table); r != nil {
		return scope{{columns: r.columns, hidden: r.hidden}}, nil
	}
	return nil, errorAt(at, dberr.UndefinedTable, "missing FROM-clause entry for table %q", table)
}

// visible returns the columns that * stands for.
func (s scope) visible() (columns []*expr.Column) {
	for _, r := range s {
		if !r.covered {
			columns = append(columns, r.columns...)
		}
	}
	return columns
}

func withName(columns []*expr.Column, name string) (found []*expr.Column) {
	for _, c := range columns {
		if c.Name == name {
			found = append(found, c)
		}
	}
	return found
}

// matches returns the columns with the given name.
func (s scope) matches(name string) (found []*expr.Column) {
	for _, r := range s {
		if !r.covered {
			found = append(found, withName(r.columns, name)...)
		}
		found = append(found, withName(r.hidden, name)...)
	}
	return found
}

// has reports whether a reference is to this scope, and not to one around it.
func (s scope) has(ref *parser.ColumnRef) bool {
	if ref.Table != "" {
		return s.find(ref.Table) != nil
	}
	return s.matches(ref.Column) != nil
}

// read returns a new expression for the value of a column.
func (s scope) read(c *expr.Column) *expr.Expr {
	for _, r := range s {
		if r.onRead != nil {
			r.onRead(c)
		}
		if e := r.computed[c]; e != nil {
			copied := *e
			return &copied
		}
	}
	return c.Ref()
}

func (s scope) column(ref *parser.ColumnRef) (*expr.Column, error) {
	s, err := s.named(ref.Table, ref)
	if err != nil {
		return nil, err
	}
	switch found := s.matches(ref.Column); {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return nil, errorAt(ref, dberr.AmbiguousColumn, "column reference %q is ambiguous", ref.Column)
	case slices.Contains(historyColumns, ref.Column) && s.matches(tierColumn) != nil:
		return nil, unsupportedAt(ref, ref.Column+" of rows that are being written or locked")
	case ref.Table != "":
		return nil, errorAt(ref, dberr.UndefinedColumn, "column %s.%s does not exist", ref.Table, ref.Column)
	case s.find(ref.Column) != nil:
		return nil, unsupportedAt(ref, "a whole row as a value")
	default:
		return nil, errorAt(ref, dberr.UndefinedColumn, "column %q does not exist", ref.Column)
	}
}
