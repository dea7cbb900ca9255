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
		return planWith(b, s.With, s, b.insert)
	case *parser.Update:
		return planWith(b, s.With, s, b.update)
	case *parser.Delete:
		return planWith(b, s.With, s, b.delete)
	case *parser.Copy:
		return b.copyFrom(s)
	}
	b.plan.once = true
	switch s := s.(type) {
	case *parser.CreateTable:
		return b.createTable(s)
	case *parser.CreateTableAs:
		return b.createTableAs(s)
	case *parser.AlterTable:
		return b.alterTable(s)
	case *parser.CreateIndex:
		return immediately(b.createIndex(s))
	case *parser.Drop:
		return b.drop(s)
	case *parser.Purge:
		return immediately(purge(s), nil)
	case *parser.Truncate:
		return immediately(b.truncate(s))
	default:
		return b.objectStatement(s)
	}
}

// planWith plans a write with the names of its WITH clause, which may be nil, in scope.
func planWith[S parser.Statement](b *builder, clause *parser.With, s S, plan func(S) (Node, error)) (n Node, err error) {
	err = b.with(clause, func() (err error) {
		n, err = plan(s)
		return err
	})
	return n, err
}
