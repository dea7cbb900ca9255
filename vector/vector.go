// Package vector measures distances between float32 vectors, with AVX-512 or AVX2
// where the CPU has it. It needs no database.
//
// A function returns, bit for bit, what its counterpart in Firn's SQL returns on the
// same machine. As in pgvector, distances are summed in float32 and finished in float64:
// they have about seven digits, and a sum beyond the range of float32 is infinite. The
// last digits may differ between machines whose [Kernel] differs.
//
// The functions whose names end in Rows measure one query against many vectors, which is
// faster than a call for each. rows holds len(out) vectors of the query's length, end to
// end, and out[i] is set to exactly what the plain function gives for the ith.
//
// Nothing allocates, and everything is safe for concurrent use. Lengths that do not agree
// are a mistake in the calling program, and panic like an index out of range.
package vector

import (
	"github.com/firndb/firn/amd64"
	"github.com/firndb/firn/internal/ann"
	"github.com/firndb/firn/internal/types"
)

// Kernel names the code path in use, such as "AVX-512", "AVX2" or "portable". It is
// meant for people to read: the names may change.
func Kernel() string { return amd64.Best().String() }

// L2 returns the Euclidean distance: SQL's l2_distance, or <->.
func L2(a, b []float32) float64 { return ann.Distance(types.L2, a, b) }

// L2Squared returns the square of the Euclidean distance, which orders vectors as [L2] does.
func L2Squared(a, b []float32) float64 {
	ann.CheckLengths(a, b, 1)
	sum, _ := amd64.Best().Sum(amd64.L2Squared, a, b)
	return float64(sum)
}

// InnerProduct returns the dot product: SQL's inner_product. The operator <#> negates it.
func InnerProduct(a, b []float32) float64 { return -ann.Distance(types.InnerProduct, a, b) }

// CosineDistance returns one minus the cosine of the angle, from 0 to 2: SQL's
// cosine_distance, or <=>. It is NaN if either vector is zero.
func CosineDistance(a, b []float32) float64 { return ann.Distance(types.Cosine, a, b) }

// L1 returns the taxicab distance: SQL's l1_distance, or <+>.
func L1(a, b []float32) float64 { return ann.Distance(types.L1, a, b) }

// Norm returns the Euclidean length: SQL's vector_norm. It is summed in float64, so it
// is finite for any finite vector.
func Norm(v []float32) float64 { return ann.Norm(v) }

// L2Rows is [L2] for many rows.
func L2Rows(query, rows []float32, out []float64) { ann.Distances(types.L2, query, rows, out) }

// L2SquaredRows is [L2Squared] for many rows.
func L2SquaredRows(query, rows []float32, out []float64) {
	ann.CheckLengths(query, rows, len(out))
	var sums [64]float32
	for len(out) > 0 {
		n := min(len(out), len(sums))
		amd64.Best().SumRows(amd64.L2Squared, query, rows, sums[:n])
		for i, sum := range sums[:n] {
			out[i] = float64(sum)
		}
		rows, out = rows[n*len(query):], out[n:]
	}
}

// InnerProductRows is [InnerProduct] for many rows.
func InnerProductRows(query, rows []float32, out []float64) {
	ann.Distances(types.InnerProduct, query, rows, out)
	for i := range out {
		out[i] = -out[i]
	}
}

// CosineDistanceRows is [CosineDistance] for many rows.
func CosineDistanceRows(query, rows []float32, out []float64) {
	ann.Distances(types.Cosine, query, rows, out)
}

// L1Rows is [L1] for many rows.
func L1Rows(query, rows []float32, out []float64) { ann.Distances(types.L1, query, rows, out) }
