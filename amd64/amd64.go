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
// Paths round floats differently from each other. A process uses one throughout.
package amd64

// Path is one implementation of the kernels.
type Path uint8

// The paths, slowest first. A CPU that can run one can run those before it.
const (
	portable   Path = iota
	avx2            // With FMA.
	avx512          // F, VL, BW and DQ.
	avx512VNNI      // The same, with dot products of bytes.
)

// Best returns the fastest path that this CPU and this build can run.
func Best() Path { return best }

func (p Path) String() string {
	return [...]string{portable: "portable", avx2: "AVX2", avx512: "AVX-512", avx512VNNI: "AVX-512 VNNI"}[p]
}
