package exec

import (
	"fmt"

	"github.com/firndb/firn/internal/sql/plan"
)

// buildWrite builds the operators that lock or change rows, or the schema.
func (r *run) buildWrite(node plan.Node) operator {
	switch n := node.(type) {
	case *plan.Lock:
		return newLock(r, n)
	case *plan.Insert:
		return newInsert(r, n)
	case *plan.Upsert:
		return newUpsert(r, n)
	case *plan.Pack:
		return newPack(r, n)
	case *plan.CreateTableAs:
		return newCreateTableAs(r, n)
	case *plan.Update:
		return newUpdate(r, n)
	case *plan.Delete:
		return newDelete(r, n)
	case *plan.DDL:
		return &ddl{r, n}
	default:
		panic(fmt.Sprintf("exec: no operator for %T", n))
	}
}
