package parser

import "github.com/firndb/firn/internal/dberr"

// Everything that walks a tree, a plan or its operators recurses, so depth is what
// bounds the stack. It is counted in levels, each worth about a kilobyte there.
const (
	maxDepth = 25_000
	// queryLevels is what a query inside another counts for. An operator counts for one.
	queryLevels = 25
	// MaxStacked bounds the levels of parts that are written side by side, but whose plans
	// may stand on top of each other: common tables, windows and views.
	MaxStacked = 5 * maxDepth
)

// descend starts a part that lies some levels lower. Its result is for [parser.ascend].
func (p *parser) descend(levels int) (outer int) {
	outer, p.deepest = p.deepest, p.depth
	p.depth += levels
	p.deepen(levels)
	return outer
}

func (p *parser) ascend(levels, outer int) {
	p.depth -= levels
	p.deepest = max(p.deepest, outer)
}

// deepen sinks all that has been read of the current part.
func (p *parser) deepen(levels int) {
	if p.deepest += levels; p.deepest > maxDepth {
		p.failAt(p.tok.pos, dberr.New(dberr.StatementTooComplex,
			"a statement may be nested at most %d levels deep, where an operator counts for one and a query for %d", maxDepth, queryLevels))
	}
}

func (p *parser) stack(pos Pos, levels int) {
	if p.stacked += levels; p.stacked > MaxStacked {
		p.failAt(pos, dberr.New(dberr.StatementTooComplex, "the WITH queries and windows of a statement may be %d levels deep in all", MaxStacked))
	}
}
