//go:build !amd64 || purego

package amd64

func (Path) sum(k Kernel, query, rows, out []float32, count int) {
	sumPortable(k, query, rows, out, count)
}
