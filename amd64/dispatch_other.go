//go:build !amd64 || purego

package amd64

const best = portable

func (Path) l2Squared(query, rows, out []float32) { l2SquaredPortable(query, rows, out) }
