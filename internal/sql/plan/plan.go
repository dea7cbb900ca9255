// Package plan turns a syntax tree into a tree of operations on rows.
//
// It looks names up, gives every expression a type, chooses how each table is
// read, and at last prunes the columns that nothing needs. For
//
//	SELECT carrier, count(*) FROM f WHERE origin = 'JFK' AND day % 2 = 0
//	GROUP BY carrier ORDER BY 2 DESC LIMIT 1
//
// with an index on origin, the plan is
//
//	Limit 1
//	  Sort count DESC
//	    Project carrier, count
//	      Aggregate count(*) by carrier
//	        Project carrier
//	          Filter day % 2 = 0
//	            Scan f (day, carrier) by its index, for 'JFK'
//
// A finished plan is immutable. It holds no parameter values, so it serves every
// run until one of its tables changes, an argument has another type, or a time of
// FOR SYSTEM_TIME means another table.
package plan

import (
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// Plan is a planned statement.
type Plan struct {
	Root  Node // Its output is the statement's result.
	Draws bool // It moves a sequence, which only a writer may.

	tables   []*engine.Table
	visits   []visit
	objects  []*engine.Object
	mentions []mention
	once     bool // The plan rests on which names are free, as DDL does.
	copies   int  // Of common tables.
	repeated int  // See maxRepeated.
	expanded int  // See maxExpanded.
	copying  int  // How many common tables are being planned again.
}

// Build plans a query, a write or DDL, for arguments of the given kinds. The values of
// run only pick the tables that are read in the past; without it, those are today's.
func Build(st *engine.Statement, s parser.Statement, params []types.Kind, run *expr.Env) (*Plan, error) {
	b := &builder{st: st, params: params, run: run, plan: new(Plan)}
	root, err := b.statement(s)
	if err != nil {
		return nil, err
	}
	root.prune(root.Output())
	b.plan.Root = root
	return b.plan, nil
}

// Current reports whether the plan still fits the schema that st sees, and the times of a run.
func (p *Plan) Current(st *engine.Statement, run *expr.Env) bool {
	for _, v := range p.visits {
		if t, err := v.find(st, run); err != nil || t != v.table {
			return false
		}
	}
	for _, planned := range p.tables {
		if t, err := st.Table(planned.Def.Name); err != nil || t != planned {
			return false
		}
	}
	for _, planned := range p.objects {
		if st.Object(planned.Name) != planned {
			return false
		}
	}
	return !p.once
}

// Travels reports whether [Plan.Current] looks at the run.
func (p *Plan) Travels() bool { return len(p.visits) > 0 }

type builder struct {
	st        *engine.Statement
	params    []types.Kind
	run       *expr.Env
	plan      *Plan
	view      *viewScope
	mentioned map[int]*expr.Column // If set, it takes each column that is named, by the name's offset.

	outer      *enclosing // Nil outside a subquery.
	correlated bool       // The query reads a column of one around it.
	volatile   bool       // It calls a volatile function.
	repetition int        // See [binder.spelledOut].

	common    *commonTable // The innermost name that WITH has defined.
	recursion *recursion   // The innermost recursive term around the query.
	beside    []neighbor   // What LATERAL would let an item of FROM see.
}

// maxExpanded bounds the expressions and columns that a plan has beyond those written in its
// statement: for views, further uses of common tables, repeated operands and stars.
const maxExpanded = 1 << 21

func (p *Plan) grow(nodes int) error {
	if p.expanded += nodes; p.expanded > maxExpanded {
		return dberr.New(dberr.StatementTooComplex,
			"the views, WITH queries, stars and repeated operands of a statement may stand for at most %d expressions", maxExpanded)
	}
	return nil
}

func (b *builder) statement(s parser.Statement) (Node, error) {
	if s, ok := s.(*parser.Select); ok {
		return b.query(s, nil)
	}
	return b.write(s)
}

// located is any part of a syntax tree that knows where it was written.
type located interface{ Offset() int }

func errorAt(at located, code dberr.Code, format string, args ...any) error {
	return dberr.New(code, format, args...).At(at.Offset())
}

func unsupportedAt(at located, feature string) error {
	return dberr.Unsupported(feature).At(at.Offset())
}

func locate(err error, at located) error { return expr.Locate(err, at.Offset()+1) }
