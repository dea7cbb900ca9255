package schema

import (
	"slices"
	"strings"
)

// Check is a CHECK constraint. Its condition is SQL, cut where it names a column, so
// that no rename can outdate it:
//
//	Text[0] Columns[0] Text[1] Columns[1] ... Text[len(Columns)]
type Check struct {
	Name    string     `json:"name"`
	Text    []string   `json:"text"`
	Columns []ColumnID `json:"columns,omitempty"`
}

// Condition returns the SQL, with the names that the columns have in t, quoted by quote.
func (c *Check) Condition(t *Table, quote func(string) string) string {
	var sql strings.Builder
	for i, id := range c.Columns {
		sql.WriteString(c.Text[i])
		sql.WriteString(quote(t.Columns[id].Name))
	}
	return sql.String() + c.Text[len(c.Columns)]
}

// Covers reports whether the condition reads the column.
func (c *Check) Covers(id ColumnID) bool { return slices.Contains(c.Columns, id) }
