//go:build amd64 && !purego

package amd64

import "github.com/klauspost/cpuid/v2"

var best = detect()

// detect relies on cpuid to report only the features whose registers the
// operating system saves.
func detect() Path {
	switch {
	case !cpuid.CPU.Supports(cpuid.AVX, cpuid.AVX2, cpuid.FMA3):
		return portable
	case cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512VL):
		return avx512
	default:
		return avx2
	}
}

// A switch, unlike a table of functions, lets the arguments stay on the stack.
func (p Path) l2Squared(query, rows, out []float32) {
	switch p {
	case avx512:
		l2SquaredAVX512(&query[0], &rows[0], &out[0], len(query), len(out))
	case avx2:
		l2SquaredAVX2(&query[0], &rows[0], &out[0], len(query), len(out))
	default:
		l2SquaredPortable(query, rows, out)
	}
}
