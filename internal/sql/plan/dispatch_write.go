package plan

import (
	"github.com/firndb/firn/internal/sql/parser"
)

// write plans any statement but a query.
func (b *builder) write(s parser.Statement) (Node, error) {
	switch s := s.(type) {
	case *parser.Explain:
		return b.explain(s)
	case *parser.Insert:
		return b.insert(s)
	case *parser.Update:
		return b.update(s)
	case *parser.Delete:
		return b.delete(s)
	case *parser.Copy:
		return b.copyFrom(s)
	}
	b.plan.once = true
	switch s := s.(type) {
	case *parser.CreateTable:
		return b.createTable(s)
	case *parser.AlterTable:
		return b.alterTable(s)
	case *parser.CreateIndex:
		return immediately(b.createIndex(s))
	case *parser.Drop:
		return b.drop(s)
	case *parser.Truncate:
		return immediately(b.truncate(s))
	default:
		return b.objectStatement(s)
	}
}
