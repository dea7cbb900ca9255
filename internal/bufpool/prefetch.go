//go:build (amd64 || arm64) && !purego

package bufpool

// prefetch starts loading one or more cache lines. It never faults.
//
//go:noescape
func prefetch(start *byte, lines int)
