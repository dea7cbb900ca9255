package expr

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/types"
)

// String returns the operator that accepts o.
func (o Orders) String() string {
	for symbol, accept := range comparisons {
		if accept == o {
			return symbol
		}
	}
	return "<=>"
}

// Formatter writes expressions for people to read, much as SQL has them.
type Formatter struct {
	// Name returns the text of an OpColumn, an OpOuter or the query of an OpSubquery.
	Name func(*Expr) string

	depth int
}

// maxShownDepth is where an expression is cut off. Each level copies the text of those below.
const maxShownDepth = 100

// Format returns the text of e.
func (f Formatter) Format(e *Expr) string {
	text, _ := f.format(e)
	return text
}

// Operand returns the text of e, in parentheses if it has an operator at its top.
func (f Formatter) Operand(e *Expr) string {
	text, loose := f.format(e)
	if loose {
		return "(" + text + ")"
	}
	return text
}

func joined(exprs []*Expr, format func(*Expr) string, separator string) string {
	texts := make([]string, len(exprs))
	for i, e := range exprs {
		texts[i] = format(e)
	}
	return strings.Join(texts, separator)
}

func (f Formatter) list(exprs []*Expr) string { return "(" + joined(exprs, f.Format, ", ") + ")" }

func (f Formatter) format(e *Expr) (text string, loose bool) {
	if f.depth++; f.depth > maxShownDepth {
		return "...", false
	}
	switch e.Op {
	case OpConst:
		return literal(e.Type, e.Value), false
	case OpParam:
		return "$" + strconv.Itoa(e.Param+1), false
	case OpRelabel:
		return f.format(e.Args[0])
	case OpCall, OpAggregate:
		return f.call(e)
	case OpCompare:
		return joined(e.Args, f.Operand, " "+e.Accept.String()+" "), true
	case OpIn:
		return f.Operand(e.Args[0]) + " IN " + f.list(e.Args[1:]), true
	case OpIsNull:
		return f.Operand(e.Args[0]) + " IS NULL", true
	case OpAnd:
		return joined(e.Args, f.condition, " AND "), true
	case OpOr:
		return joined(e.Args, f.condition, " OR "), true
	case OpCase:
		return "CASE" + f.branches(e.Args), false
	case OpSwitch:
		return "CASE " + f.Format(e.Args[0]) + f.branches(e.Args[1:]), false
	case OpCoalesce:
		return "coalesce" + f.list(e.Args), false
	case OpSubquery:
		return f.subquery(e)
	default:
		return f.Name(e), false
	}
}

func (f Formatter) condition(e *Expr) string {
	if e.Op == OpAnd || e.Op == OpOr {
		return f.Operand(e)
	}
	return f.Format(e)
}

func (f Formatter) branches(args []*Expr) string {
	var b strings.Builder
	for ; len(args) > 1; args = args[2:] {
		b.WriteString(" WHEN " + f.Format(args[0]) + " THEN " + f.Format(args[1]))
	}
	return b.String() + " ELSE " + f.Format(args[0]) + " END"
}

func (f Formatter) subquery(e *Expr) (text string, loose bool) {
	switch query := "(" + f.Name(e) + ")"; e.Subquery.Kind {
	case Exists:
		return "EXISTS " + query, false
	case Contains:
		return f.Operand(e.Args[0]) + " IN " + query, true
	default:
		return query, false
	}
}

func (f Formatter) call(e *Expr) (text string, loose bool) {
	name := e.Func.spelling()
	switch word := name != "" && name[0] >= 'a' && name[0] <= 'z'; {
	case name == "" && len(e.Args) == 1:
		return f.Operand(e.Args[0]) + "::" + e.Type.String(), false
	case e.Op == OpAggregate && len(e.Args) == 0:
		return name + "(*)", false
	case e.packing != nil && e.Args[0].Func == recordFunc:
		return name + f.list(e.Operands()), false
	case e.Distinct:
		return name + "(DISTINCT " + f.list(e.Args)[1:], false
	case word || name == "" || len(e.Args) > 2:
		return name + f.list(e.Args), false
	case len(e.Args) == 2:
		return joined(e.Args, f.Operand, " "+name+" "), true
	case strings.HasPrefix(name, "IS "):
		return f.Operand(e.Args[0]) + " " + name, true
	default:
		return name + " " + f.Operand(e.Args[0]), true
	}
}

// spelling returns the shortest name of a function. A cast has none.
func (f *Func) spelling() (shortest string) {
	switch f {
	case distinctFunc:
		return "IS DISTINCT FROM"
	case nullIfFunc:
		return "nullif"
	case greatestFunc:
		return "greatest"
	case typeOfFunc:
		return "pg_typeof"
	case recordFunc:
		return "row"
	case leastFunc:
		return "least"
	}
	for name, overloads := range functions {
		better := shortest == "" || len(name) < len(shortest) || len(name) == len(shortest) && name < shortest
		if better && slices.Contains(overloads, f) {
			shortest = name
		}
	}
	return shortest
}

// maxLiteral is how many characters of a constant are shown.
const maxLiteral = 60

func literal(t types.Type, v types.Value) string {
	switch {
	case !v.Valid:
		return "NULL"
	case t.Kind == types.Bool:
		return strconv.FormatBool(v.Int != 0)
	case t.Kind == types.Unknown:
		t.Kind = types.Text
	}
	text := Abridge(string(t.AppendText(nil, v)), maxLiteral)
	if t.Kind.Category() == types.Int4.Category() {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// Abridge cuts a text that has more than some characters.
func Abridge(text string, most int) string {
	for i := range text {
		if most--; most < 0 {
			return text[:i] + "..."
		}
	}
	return text
}

// PicksOneRow reports whether an aggregate's result is that of one row of its group.
func (e *Expr) PicksOneRow() bool {
	return slices.Contains([]string{"min", "max", "min_by", "max_by"}, e.Func.spelling())
}
