package amd64

import "math"

// CodeDot returns the sum of (query[i]-128) * row[i]. The result is exact, and
// the same on every path, for up to 65,000 codes. row is at least as long as query.
func (p Path) CodeDot(query, row []byte) int32 {
	return codeDotPortable(query, row)
}

// CodeDotRows sets out[i] to CodeDot(query, rows[i*stride:]).
func (p Path) CodeDotRows(query, rows []byte, stride int, out []int32) {
	for i := range out {
		out[i] = codeDotPortable(query, rows[i*stride:])
	}
}

// CodeL1 returns the sum of |offset + stepA*a[i] - stepB*b[i]|. b is at least as
// long as a.
func (p Path) CodeL1(a, b []byte, stepA, stepB, offset float32) float32 {
	return codeL1Portable(a, b, stepA, stepB, offset)
}

// Prefetch starts to load rows into the cache.
func Prefetch(rows [][]byte) {}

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
