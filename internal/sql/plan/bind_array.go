package plan

import (
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/parser"
)

// Arrays are not values. But where one is written out, as the operand of ANY, as
// a JSON path or as a vector, it is a list of expressions.

func isArray(node parser.Expr) bool {
	switch node.(type) {
	case *parser.Array, *parser.ArrayCast:
		return true
	default:
		return false
	}
}

// elements returns those of ARRAY[...] or '{...}', either of which may be cast.
func elements(node parser.Expr) ([]parser.Expr, error) {
	switch n := node.(type) {
	case *parser.Array:
		return n.Items, nil
	case *parser.ArrayCast:
		items, err := elements(n.Arg)
		cast := make([]parser.Expr, len(items))
		for i, item := range items {
			cast[i] = &parser.Cast{Pos: n.Pos, Arg: item, Type: n.Element}
		}
		return cast, err
	case *parser.Literal:
		if n.Kind == parser.String {
			return literalElements(n)
		}
	}
	return nil, unsupportedAt(node, "an array that is not written out as ARRAY[...] or '{...}'")
}

func literalElements(n *parser.Literal) (items []parser.Expr, _ error) {
	const spaces = " \t\r\n"
	rest, ok := strings.CutPrefix(strings.Trim(n.Text, spaces), "{")
	if ok && strings.TrimLeft(rest, spaces) == "}" {
		return nil, nil
	}
	for ok {
		if rest = strings.TrimLeft(rest, spaces); strings.HasPrefix(rest, "{") {
			return nil, unsupportedAt(n, "an array of arrays")
		}
		item, quoted := &parser.Literal{Pos: n.Pos, Kind: parser.String}, strings.HasPrefix(rest, `"`)
		if quoted {
			item.Text, rest = cutEscaped(rest[1:], `"`)
			rest = strings.TrimLeft(strings.TrimPrefix(rest, `"`), spaces)
		} else if item.Text, rest = cutEscaped(rest, `,{}"`); item.Text == "" {
			break
		} else if item.Text = strings.TrimRight(item.Text, spaces); strings.EqualFold(item.Text, "null") {
			item.Kind = parser.Null
		}
		if items = append(items, item); rest == "}" {
			return items, nil
		}
		rest, ok = strings.CutPrefix(rest, ",")
	}
	return nil, errorAt(n, dberr.InvalidTextRepresentation, "malformed array literal: %.80q", n.Text)
}

// cutEscaped splits s before the first of some characters that no backslash protects.
func cutEscaped(s, stops string) (plain, rest string) {
	var b strings.Builder
	for ; s != "" && strings.IndexByte(stops, s[0]) < 0; s = s[1:] {
		if s[0] == '\\' && len(s) > 1 {
			s = s[1:]
		}
		b.WriteByte(s[0])
	}
	return b.String(), s
}

// withPathLast puts the steps of a JSON path, which is the second argument of
// these operators and functions, after their other arguments.
func withPathLast(name string, args []parser.Expr) ([]parser.Expr, error) {
	if len(args) < 2 || name != "#>" && name != "#>>" && name != "jsonb_set" {
		return args, nil
	}
	others := append([]parser.Expr{args[0]}, args[2:]...)
	if name == "jsonb_set" && len(others) == 2 {
		others = append(others, &parser.Literal{Kind: parser.Boolean, Text: "true"})
	}
	steps, err := elements(args[1])
	return append(others, steps...), err
}
