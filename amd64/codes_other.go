//go:build !amd64 || purego

package amd64

func (Path) codeDot(query, row []byte) int32 { return codeDotPortable(query, row) }

func (Path) codeDotRows(query, rows []byte, stride int, out []int32) {
	codeDotRowsPortable(query, rows, stride, out)
}

func (Path) codeL1(a, b []byte, stepA, stepB, offset float32) float32 {
	return codeL1Portable(a, b, stepA, stepB, offset)
}

func prefetch([][]byte) {}
