//go:build !(amd64 || arm64) || purego

package bufpool

func prefetch(*byte, int) {}
