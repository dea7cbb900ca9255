//go:build !purego

#include "textflag.h"

#define FOUR_LINES(at) \
	PRFM (at+0)(R0), PLDL1KEEP; \
	PRFM (at+64)(R0), PLDL1KEEP; \
	PRFM (at+128)(R0), PLDL1KEEP; \
	PRFM (at+192)(R0), PLDL1KEEP

// func prefetchKiB(start *byte)
TEXT ·prefetchKiB(SB), NOSPLIT, $0-8
	MOVD start+0(FP), R0
	FOUR_LINES(0)
	FOUR_LINES(256)
	FOUR_LINES(512)
	FOUR_LINES(768)
	RET
