package parser

import "github.com/firndb/firn/internal/types"

// SetType is ALTER COLUMN ... TYPE.
type SetType struct {
	Column Name
	Type   types.Type
	Using  Expr // May be nil.
}

func (*SetType) alteration() {}

func (p *parser) setType(column Name) Alteration {
	a := &SetType{Column: column, Type: p.typeName()}
	if p.accept("collate") {
		p.collationOf(a.Type)
	}
	a.Using = p.clause("using")
	return a
}
