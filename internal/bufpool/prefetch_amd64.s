//go:build !purego

#include "textflag.h"

#define FOUR_LINES(at) \
	PREFETCHT0 (at+0)(AX); \
	PREFETCHT0 (at+64)(AX); \
	PREFETCHT0 (at+128)(AX); \
	PREFETCHT0 (at+192)(AX)

// func prefetchKiB(start *byte)
TEXT ·prefetchKiB(SB), NOSPLIT, $0-8
	MOVQ start+0(FP), AX
	FOUR_LINES(0)
	FOUR_LINES(256)
	FOUR_LINES(512)
	FOUR_LINES(768)
	RET
