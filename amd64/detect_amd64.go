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
	case !cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512VL, cpuid.AVX512BW, cpuid.AVX512DQ):
		return avx2
	case !cpuid.CPU.Supports(cpuid.AVX512VNNI):
		return avx512
	default:
		return avx512VNNI
	}
}
