// Package amd64 holds the distance kernels and chooses among them for the CPU.
//
// It is a part of the engine, not API: programs use package vector. It builds
// everywhere; other CPUs, and builds with the "purego" tag, get portable Go.
//
// The assembly is written by the generator in the gen folder. Every kernel
//  1. reads no byte outside its arguments, and needs no alignment;
//  2. adds a row's terms in an order that depends only on the dimension, so a
//     row has the same distance in any batch, and so in either tier.
//
// Paths round differently from each other. A process uses one throughout.
package amd64

//go:generate go run -C gen . -pkg amd64 -out ../kernels_amd64.s -stubs ../kernels_amd64.go

// Path is one implementation of the kernels.
type Path uint8

// The paths, slowest first. A CPU that can run one can run those before it.
const (
	portable Path = iota
	avx2
	avx512
)

// The scheduler cannot preempt assembly, so one call covers about this many
// floats at most: some tens of microseconds.
const floatsPerCall = 1 << 18

// Best returns the fastest path that this CPU and this build can run.
func Best() Path { return best }

func (p Path) String() string {
	return [...]string{portable: "portable", avx2: "AVX2", avx512: "AVX-512"}[p]
}

// L2SquaredRows sets out[i] to the squared Euclidean distance from query to the
// ith row. rows must hold at least len(out) rows of len(query) floats.
func (p Path) L2SquaredRows(query, rows, out []float32) {
	dim := len(query)
	if dim == 0 {
		clear(out)
		return
	}
	for len(out) > 0 {
		count := len(out)
		if count*dim > floatsPerCall {
			count = max(1, floatsPerCall/dim)
		}
		rest := rows[count*dim:] // The kernels check no bounds; this does.
		p.l2Squared(query, rows, out[:count])
		rows, out = rest, out[count:]
	}
}
