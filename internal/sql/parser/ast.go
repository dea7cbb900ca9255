package parser

import "github.com/firndb/firn/internal/types"

// Pos is a 0-based byte offset into the statement's text.
type Pos int

// Offset returns p. Embedding a Pos gives a node this method.
func (p Pos) Offset() int { return int(p) }

// Name is an identifier, unquoted or folded to lower case. An absent one is empty.
type Name struct {
	Pos
	Text string
}

// Expr is an expression. Its position is the one that an error should point at.
type Expr interface{ Offset() int }

// LiteralKind says how a [Literal] was written.
type LiteralKind uint8

// The kinds of literal.
const (
	Null LiteralKind = iota
	Boolean
	Number
	String
)

// The expressions.
type (
	// Literal is a constant. A string's Text has no quotes or escapes.
	Literal struct {
		Pos
		Kind LiteralKind
		Text string
	}

	// Param is a placeholder. The first has Index 0.
	Param struct {
		Pos
		Index int
	}

	// ColumnRef is column or table.column.
	ColumnRef struct {
		Pos
		Table, Column string
	}

	// Star is * or table.*.
	Star struct {
		Pos
		Table string
	}

	// Default is the keyword DEFAULT in place of a value.
	Default struct{ Pos }

	// Operator has one operand or two. LIKE is "~~" and ILIKE "~~*". Those that
	// are words have their SQL name: "NOT", "IS NULL", "IS TRUE", "IS FALSE", "IS
	// UNKNOWN", "IS DISTINCT FROM". A negated form is wrapped in "NOT".
	Operator struct {
		Pos
		Name string
		Args []Expr
	}

	// Logic is a whole chain of ANDs or of ORs.
	Logic struct {
		Pos
		Or   bool
		Args []Expr
	}

	// In is Arg IN (List).
	In struct {
		Pos
		Arg  Expr
		List []Expr
	}

	// Subquery is (Query), EXISTS (Query) or, with an Arg, Arg IN (Query).
	Subquery struct {
		Pos
		Query  *Select
		Exists bool
		Arg    Expr
	}

	// Between is Arg BETWEEN [SYMMETRIC] Low AND High.
	Between struct {
		Pos
		Arg, Low, High Expr
		Symmetric      bool
	}

	// Case is CASE [Subject] WHEN ... THEN ... [ELSE ...] END.
	Case struct {
		Pos
		Subject    Expr
		When, Then []Expr
		Else       Expr
	}

	// Array is ARRAY[...].
	Array struct {
		Pos
		Items []Expr
	}

	// Cast is CAST(Arg AS Type), Arg::Type or Type 'literal'.
	Cast struct {
		Pos
		Arg  Expr
		Type types.Type
	}

	// Call is a function or aggregate. Forms with keywords, such as
	// substring(s FROM i), become plain calls.
	Call struct {
		Pos
		Name           string
		Args           []Expr
		Star, Distinct bool
		Over           *Window // Nil unless it is called as a window function.
		OrderBy        []Order
		Filter         Expr
	}
)

// Statement is one of the statement nodes.
type Statement interface{ statement() }

// Select is a query. One that is no SELECT is SELECT * from what it is.
type Select struct {
	Levels int // Set for the query of a view. See MaxStacked.

	With          *With // May be nil.
	Distinct      bool
	DistinctOn    []Expr
	Targets       []Target
	From          Source // Nil without FROM.
	Where         Expr
	GroupBy       []Expr
	Having        Expr
	Windows       []*Window
	OrderBy       []Order
	Limit, Offset Expr
	ForUpdate     *Pos
}

// Target is an item of a SELECT or RETURNING list.
type Target struct {
	Expr  Expr
	Alias string
}

// Order is an item of ORDER BY.
type Order struct {
	Expr                   Expr
	Descending, NullsFirst bool
}

// Source is an item of FROM: a *Table, *TableFunc, *Derived, *Join, *SetOperation or *Values.
type Source interface{ Offset() int }

// Alias renames a source and perhaps its first columns.
type Alias struct {
	Name    string
	Columns []Name
}

// Table is a table or view by name.
type Table struct {
	Name
	Alias     Alias
	Period    *Period // Nil for the present.
	Qualified bool    // It has its schema before it, so it is no common table.
	End       int     // The offset after all of that, in a query.
	Shorthand *Pos    // Of the first word, if the query is TABLE t.
}

// Period is FOR SYSTEM_TIME: AS OF From, BETWEEN From AND To, or with neither, ALL.
type Period struct {
	Pos
	From, To Expr
	End      int // The offset after it.
}

// Derived is a subquery in FROM.
type Derived struct {
	Pos
	Query   *Select
	Alias   Alias
	Lateral bool
}

// Join joins two sources. Without On, Using or Natural it is their cross product.
type Join struct {
	Pos
	Left, Right         Source
	KeepLeft, KeepRight bool // That side's rows are kept even without a match.
	On                  Expr
	Using               []Name
	Natural             bool
	Alias               Alias
}

// TableFunc is a function that yields rows.
type TableFunc struct {
	*Call
	Alias Alias
}

func (*Select) statement() {}
