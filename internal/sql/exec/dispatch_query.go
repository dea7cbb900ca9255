package exec

import "github.com/firndb/firn/internal/sql/plan"

// buildCompound builds the operators that make one query of several, and those of
// DISTINCT ON and of windows. It returns nil for any other node.
func (r *run) buildCompound(node plan.Node) operator {
	switch n := node.(type) {
	case *plan.Append:
		return newAppender(r, n)
	case *plan.SharedScan:
		return newSharedScan(r, n)
	case *plan.Recursive:
		return newRecursive(r, n)
	case *plan.LastRound:
		return newLastRound(r, n)
	case *plan.Lateral:
		return newLateral(r, n)
	case *plan.Zip:
		return newZip(r, n)
	case *plan.DistinctOn:
		return newDistinctOn(r, n)
	case *plan.Window:
		return newWindow(r, n)
	default:
		return nil
	}
}
