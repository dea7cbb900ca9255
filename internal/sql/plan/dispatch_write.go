package plan

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql/parser"
)

// write plans any statement but a query.
func (b *builder) write(s parser.Statement) (Node, error) {
	switch s := s.(type) {
	case *parser.Insert:
		return b.insert(s)
	case *parser.Update:
		return b.update(s)
	case *parser.Delete:
		return b.delete(s)
	}
	b.plan.once = true
	switch s := s.(type) {
	case *parser.CreateTable:
		return b.createTable(s)
	case *parser.CreateIndex:
		return b.createIndex(s)
	case *parser.Drop:
		return b.drop(s)
	default:
		return nil, dberr.New(dberr.InternalError, "a %T has no plan", s)
	}
}
