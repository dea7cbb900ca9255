package expr

import (
	"slices"

	"github.com/firndb/firn/internal/types"
)

// distanceOperators has the operator of each metric.
var distanceOperators = []string{types.L2: "<->", types.Cosine: "<=>", types.InnerProduct: "<#>", types.L1: "<+>"}

// Metric reports whether e is the distance between its two arguments, and which.
func (e *Expr) Metric() (types.Metric, bool) {
	i := slices.IndexFunc(distanceOperators, e.Calls)
	return types.Metric(i), i >= 0
}

// distance measures as many rows at once as lie end to end and share one query.
// In a scan without a filter, that is the whole batch.
func distance(m types.Metric) kernel {
	return func(c *call) error {
		rows, queries := c.args[0], c.args[1]
		if len(rows.Offsets) < len(queries.Offsets) {
			rows, queries = queries, rows
		}
		ruler, prepared := &c.work().ruler, -1
		var n int // The rows of one step.
		for i := 0; i < c.n; i += n {
			if n = 1; c.out.IsNull(i) {
				c.out.Floats[i] = 0
				continue
			}
			if err := sameDimensions(c.args[0].BytesAt(i), c.args[1].BytesAt(i)); err != nil {
				return err
			}
			query, first := queries.BytesAt(i), entryOf(rows, i)
			if prepared != entryOf(queries, i) {
				prepared = entryOf(queries, i)
				ruler.Init(m, types.Floats(query))
			}
			for i+n < c.n && !c.out.IsNull(i+n) && entryOf(queries, i+n) == prepared &&
				entryOf(rows, i+n) == first+n && len(rows.Entry(first+n)) == len(query) {
				n++
			}
			ruler.ToRows(types.Floats(rows.Data[rows.Offsets[first]:rows.Offsets[first+n]]), c.out.Floats[i:i+n])
		}
		return nil
	}
}

func innerProduct(c *call) error {
	err := distance(types.InnerProduct)(c)
	for i, negated := range c.out.Floats {
		c.out.Floats[i] = 0 - negated // Never -0.
	}
	return err
}

func entryOf(c *types.Column, row int) int {
	if len(c.Codes) > 0 {
		return int(c.Codes[row])
	}
	return row
}
