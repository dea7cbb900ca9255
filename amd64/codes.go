package amd64

//go:generate go run -C gen . -pkg amd64 -out ../codes_kernels_amd64.s -stubs ../codes_kernels_amd64.go codes

import "math"

// CodeDot returns the sum of (query[i]-128) * row[i]. The result is exact, and
// the same on every path, for up to 65,000 codes. row is at least as long as query.
func (p Path) CodeDot(query, row []byte) int32 { return p.codeDot(query, row) }

// CodeDotRows sets out[i] to CodeDot(query, rows[i*stride:]), and prefetches what
// follows the rows. It cannot be preempted, so callers pass a few dozen at a time.
func (p Path) CodeDotRows(query, rows []byte, stride int, out []int32) {
	if len(query) == 0 || len(out) == 0 {
		clear(out)
		return
	}
	_ = rows[(len(out)-1)*stride:][len(query)-1] // The kernels check no bounds; this does.
	p.codeDotRows(query, rows, stride, out)
}

// CodeL1 returns the sum of |offset + stepA*a[i] - stepB*b[i]|. b is at least as
// long as a.
func (p Path) CodeL1(a, b []byte, stepA, stepB, offset float32) float32 {
	if len(a) == 0 {
		return 0
	}
	_ = b[len(a)-1]
	return p.codeL1(a, b, stepA, stepB, offset)
}

// Prefetch starts to load rows into the cache, where the build has a way to.
func Prefetch(rows [][]byte) { prefetch(rows) }

func codeDotRowsPortable(query, rows []byte, stride int, out []int32) {
	for i := range out {
		out[i] = codeDotPortable(query, rows[i*stride:])
	}
}

func codeDotPortable(query, row []byte) int32 {
	var s0, s1 int32
	for len(query) >= 4 && len(row) >= 4 {
		s0 += (int32(query[0])-128)*int32(row[0]) + (int32(query[1])-128)*int32(row[1])
		s1 += (int32(query[2])-128)*int32(row[2]) + (int32(query[3])-128)*int32(row[3])
		query, row = query[4:], row[4:]
	}
	for i, code := range query {
		s0 += (int32(code) - 128) * int32(row[i])
	}
	return s0 + s1
}

func codeL1Portable(a, b []byte, stepA, stepB, offset float32) float32 {
	var sum float64
	for i, code := range a {
		sum += math.Abs(float64(offset + stepA*float32(code) - stepB*float32(b[i])))
	}
	return float32(sum)
}
