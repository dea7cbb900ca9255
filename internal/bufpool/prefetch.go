//go:build (amd64 || arm64) && !purego

package bufpool

//go:noescape
func prefetchKiB(start *byte)
