//go:build !amd64 || purego

package amd64

const best = portable
