//go:build !unix

package amd64

import "testing"

func guarded[T any](t *testing.T, _ int) []T {
	t.Skip("guard pages need mmap")
	return nil
}
