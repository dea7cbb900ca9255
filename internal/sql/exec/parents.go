package exec

import (
	"context"

	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/plan"
	"github.com/firndb/firn/internal/types"
)

// ParentChecker makes the foreign keys hold for new rows that do not come from a plan.
type ParentChecker struct{ log *linkLog }

// NewParentChecker returns the checker for rows that st adds to def.
func NewParentChecker(ctx context.Context, e *engine.Engine, st *engine.Statement, def *schema.Table) ParentChecker {
	r := newRun(&shared{engine: e, ctx: ctx, statement: st})
	r.Start(nil, 0)
	return ParentChecker{newLinkLog(r, def, plan.InsertLinks(def))}
}

// Note records a row, indexed by column.
func (c ParentChecker) Note(row []types.Value) error { return c.log.note(nil, row) }

// Enforce fails if a row lacks its parent. All rows must have been written.
func (c ParentChecker) Enforce() error { return c.log.enforce() }
