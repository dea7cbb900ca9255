package expr

import (
	"math"

	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func vectorDims(_ *call, args []types.Value) (types.Value, error) {
	return types.IntValue(int64(types.Dimensions(args[0].Bytes))), nil
}

// l2Distance hands the kernel as many rows at once as lie end to end and share
// one query. In a search without a filter, that is the whole batch.
func l2Distance(c *call) error {
	rows, queries := c.args[0], c.args[1]
	if len(rows.Offsets) < len(queries.Offsets) {
		rows, queries = queries, rows
	}
	w := c.work()
	w.distances = Resize(w.distances, c.n)
	for i := 0; i < c.n; {
		if c.out.IsNull(i) {
			w.distances[i] = 0
			i++
			continue
		}
		query, first := queries.BytesAt(i), entryOf(rows, i)
		if len(query) != len(rows.Entry(first)) {
			return dberr.New(dberr.DataException, "different vector dimensions %d and %d",
				types.Dimensions(c.args[0].BytesAt(i)), types.Dimensions(c.args[1].BytesAt(i)))
		}
		n := 1
		for i+n < c.n && !c.out.IsNull(i+n) && entryOf(queries, i+n) == entryOf(queries, i) &&
			entryOf(rows, i+n) == first+n && len(rows.Entry(first+n)) == len(query) {
			n++
		}
		stored := rows.Data[rows.Offsets[first]:rows.Offsets[first+n]]
		amd64.Best().SumRows(amd64.L2Squared, types.Floats(query), types.Floats(stored), w.distances[i:i+n])
		i += n
	}
	for i, squared := range w.distances {
		c.out.Floats[i] = math.Sqrt(float64(squared))
	}
	return nil
}

func entryOf(c *types.Column, row int) int {
	if len(c.Codes) > 0 {
		return int(c.Codes[row])
	}
	return row
}
