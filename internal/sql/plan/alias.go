package plan

import (
	"slices"

	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
)

// aliasedJoin plans a join that has a name, which hides those inside it.
func (b *builder) aliasedJoin(s *parser.Join) (Node, scope, error) {
	rows, in, err := b.join(s)
	if err != nil || s.Alias.Name == "" {
		return rows, in, err
	}
	r := &relation{columns: copyColumns(in.visible()), computed: map[*expr.Column]*expr.Expr{}}
	for i, c := range in.visible() {
		r.computed[r.columns[i]] = in.read(c)
	}
	return rows, scope{r}, r.rename(s.Alias)
}

// natural returns a NATURAL join with the USING that it stands for, and any other as it is.
func natural(s *parser.Join, left, right scope) *parser.Join {
	if !s.Natural {
		return s
	}
	spelled, others := *s, right.visible()
	for _, c := range left.visible() {
		if name := (parser.Name{Pos: s.Pos, Text: c.Name}); withName(others, c.Name) != nil && !slices.Contains(spelled.Using, name) {
			spelled.Using = append(spelled.Using, name)
		}
	}
	return &spelled
}
