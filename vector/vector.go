// Package vector measures distances between float32 vectors, with AVX-512 or
// AVX2 where the CPU has it. It knows nothing of tables.
//
// Sums are kept in float32, as pgvector keeps them. Lengths that do not agree
// are a mistake in the calling program, and panic like an index out of range.
package vector

import (
	"fmt"
	"math"

	"github.com/firndb/firn/amd64"
)

// Kernel names the code path in use: "AVX-512", "AVX2" or "portable".
func Kernel() string { return amd64.Best().String() }

// L2 returns the Euclidean distance between two vectors of the same length.
func L2(a, b []float32) float32 {
	var squared [1]float32
	L2SquaredRows(a, b, squared[:])
	return float32(math.Sqrt(float64(squared[0])))
}

// L2SquaredRows sets out[i] to the squared Euclidean distance from query to the
// ith row. rows holds len(out) vectors of the query's length, end to end. A
// row's result does not depend on its place or on the other rows.
func L2SquaredRows(query, rows, out []float32) {
	if len(rows) != len(query)*len(out) {
		panic(fmt.Sprintf("vector: got %d floats, want %d rows of %d", len(rows), len(out), len(query)))
	}
	amd64.Best().SumRows(amd64.L2Squared, query, rows, out)
}
