package ann

import (
	"fmt"
	"math"

	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/types"
)

// Distance is the one definition of each metric, as pgvector's operators give it: the
// inner product is negated, and the cosine distance of a zero vector is NaN. Sums are
// kept in float32, so they can overflow to an infinity, and from there to NaN.
//
// SQL's operators and every search use it or a [Ruler], so a row has the same distance,
// bit for bit, in every tier and plan. Swapping a and b changes no bit either. Their
// lengths must be equal.
func Distance(m types.Metric, a, b []float32) float64 {
	return distanceTo(m, a, querySquare(m, a), b)
}

// Distances is [Ruler.ToRows] for a query that is used once.
func Distances(m types.Metric, query, rows []float32, out []float64) {
	r := Ruler{m, query, querySquare(m, query)} // Through Init, the query would escape.
	r.ToRows(rows, out)
}

// A Ruler gives the [Distance] from one query to many rows. Once initialized, it is
// safe for concurrent use. It never allocates.
type Ruler struct {
	metric types.Metric
	query  []float32
	square float32 // The query's product with itself, if the metric needs it.
}

var metricKernels = [...]amd64.Kernel{
	types.L2:           amd64.L2Squared,
	types.Cosine:       amd64.Cosine,
	types.InnerProduct: amd64.Dot,
	types.L1:           amd64.L1,
}

// Init prepares r for a query, which it keeps and which must not change meanwhile.
func (r *Ruler) Init(m types.Metric, query []float32) { *r = Ruler{m, query, querySquare(m, query)} }

func querySquare(m types.Metric, query []float32) (square float32) {
	if m == types.Cosine {
		square, _ = amd64.Best().Sum(amd64.Dot, query, query)
	}
	return square
}

// To returns the distance to a row of the query's length.
func (r *Ruler) To(row []float32) float64 { return distanceTo(r.metric, r.query, r.square, row) }

// distanceTo takes a Ruler's fields in registers: making one costs more than a short row.
func distanceTo(m types.Metric, query []float32, square float32, row []float32) float64 {
	CheckLengths(query, row, 1)
	sum, rowSquare := amd64.Best().Sum(metricKernels[m], query, row)
	return finishSums(m, sum, square, rowSquare)
}

// ToRows sets out[i] to the distance to the ith row. rows holds len(out) vectors of
// the query's length, end to end.
func (r *Ruler) ToRows(rows []float32, out []float64) {
	CheckLengths(r.query, rows, len(out))
	dim, kernel := len(r.query), metricKernels[r.metric]
	const batch = 64
	var sums [2 * batch]float32
	for width := kernel.Width(); len(out) > 0; {
		n := min(len(out), batch)
		amd64.Best().SumRows(kernel, r.query, rows, sums[:n*width])
		for i := range n {
			out[i] = finishSums(r.metric, sums[i*width], r.square, sums[i*width+1])
		}
		rows, out = rows[n*dim:], out[n:]
	}
}

// finishSums turns a kernel's sum into a distance. Only the cosine looks at the squares.
func finishSums(m types.Metric, sum, square, rowSquare float32) float64 {
	switch m {
	case types.L2:
		return math.Sqrt(float64(sum))
	case types.InnerProduct:
		return -float64(sum)
	case types.Cosine:
		// Rounding can take the quotient past 1. A NaN passes through min and max.
		return 1 - max(-1, min(1, float64(sum)/math.Sqrt(float64(square)*float64(rowSquare))))
	default:
		return float64(sum)
	}
}

// Norm returns the Euclidean length of v. Like pgvector's, its sum is kept in float64,
// so it neither overflows nor vanishes.
func Norm(v []float32) float64 {
	var s0, s1, s2, s3 float64
	for ; len(v) >= 4; v = v[4:] {
		s0 += float64(v[0]) * float64(v[0])
		s1 += float64(v[1]) * float64(v[1])
		s2 += float64(v[2]) * float64(v[2])
		s3 += float64(v[3]) * float64(v[3])
	}
	for _, f := range v {
		s0 += float64(f) * float64(f)
	}
	return math.Sqrt((s0 + s2) + (s1 + s3))
}

// CheckLengths panics unless rows holds exactly count vectors of the query's length.
func CheckLengths(query, rows []float32, count int) {
	if len(rows) != count*len(query) {
		panic(lengthError{len(rows), count, len(query)})
	}
}

// A lengthError is formatted only when it is read, so that the check can be inlined.
type lengthError struct{ floats, count, dim int }

func (e lengthError) Error() string {
	return fmt.Sprintf("vector lengths differ: got %d floats, want %d × %d", e.floats, e.count, e.dim)
}
