//go:build amd64 && !purego

package amd64

// sum measures count rows. Nothing may be empty, and the caller checks the bounds.
// Switches, unlike a table of functions, let the arguments stay on the stack.
func (p Path) sum(k Kernel, query, rows, out []float32, count int) {
	q, r, o, dim := &query[0], &rows[0], &out[0], len(query)
	switch p {
	case avx512VNNI, avx512:
		switch k {
		case L2Squared:
			l2SquaredAVX512(q, r, o, dim, count)
		case Dot:
			dotAVX512(q, r, o, dim, count)
		case L1:
			l1AVX512(q, r, o, dim, count)
		case Cosine:
			cosineAVX512(q, r, o, dim, count)
		}
	case avx2:
		switch k {
		case L2Squared:
			l2SquaredAVX2(q, r, o, dim, count)
		case Dot:
			dotAVX2(q, r, o, dim, count)
		case L1:
			l1AVX2(q, r, o, dim, count)
		case Cosine:
			cosineAVX2(q, r, o, dim, count)
		}
	default:
		sumPortable(k, query, rows, out, count)
	}
}
