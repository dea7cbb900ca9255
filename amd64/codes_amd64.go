//go:build amd64 && !purego

package amd64

// Without VNNI, AVX-512 machines multiply codes with the AVX2 kernels.

func (p Path) codeDot(query, row []byte) int32 {
	switch {
	case p == portable || len(query) == 0 || len(row) < len(query): // Go checks the bounds.
		return codeDotPortable(query, row)
	case p == avx512VNNI:
		return codeDotVNNI(&query[0], &row[0], len(query))
	default:
		return codeDotAVX2(&query[0], &row[0], len(query))
	}
}

func (p Path) codeDotRows(query, rows []byte, stride int, out []int32) {
	switch p {
	case portable:
		codeDotRowsPortable(query, rows, stride, out)
	case avx512VNNI:
		codeDotRowsVNNI(&query[0], &rows[0], &out[0], len(query), stride, len(out))
	default:
		codeDotRowsAVX2(&query[0], &rows[0], &out[0], len(query), stride, len(out))
	}
}

// codeL1 leaves to each path the blocks that the wider one cannot fill.
func (p Path) codeL1(a, b []byte, stepA, stepB, offset float32) (sum float32) {
	if n := len(a) &^ 31; p >= avx512 && n > 0 {
		sum = codeL1AVX512(&a[0], &b[0], n, stepA, stepB, offset)
		a, b = a[n:], b[n:]
	}
	if n := len(a) &^ 15; p >= avx2 && n > 0 {
		sum += codeL1AVX2(&a[0], &b[0], n, stepA, stepB, offset)
		a, b = a[n:], b[n:]
	}
	return sum + codeL1Portable(a, b, stepA, stepB, offset)
}
