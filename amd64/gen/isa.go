package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// An isa is what differs between two vector instruction sets.
type isa interface {
	name() string
	lanes() int
	register() reg.VecVirtual
	// tailLoader emits the making of a mask for the first n lanes. The function
	// that it returns emits a load of those lanes, with zeros in the others.
	tailLoader(n reg.GPVirtual) func(Mem) reg.VecVirtual
	// foldTo256 adds the lanes above the low 256 bits of sum onto those bits.
	foldTo256(sum reg.VecVirtual)
}

type avx512 struct{}

func (avx512) name() string             { return "AVX512" }
func (avx512) lanes() int               { return 16 }
func (avx512) register() reg.VecVirtual { return ZMM() }

func (avx512) tailLoader(n reg.GPVirtual) func(Mem) reg.VecVirtual {
	bits, mask := GP32(), K()
	XORL(bits, bits)
	BTSL(n.As32(), bits)
	DECL(bits)
	KMOVW(bits, mask)
	return func(from Mem) reg.VecVirtual {
		loaded := ZMM()
		VMOVUPS_Z(from, mask, loaded)
		return loaded
	}
}

func (avx512) foldTo256(sum reg.VecVirtual) {
	upper := YMM()
	VEXTRACTF64X4(Imm(1), sum, upper)
	VADDPS(upper, sum.AsY(), sum.AsY())
}

// avx2 has no mask registers: it compares each lane's number with the length.
type avx2 struct{ laneNumbers Mem }

func newAVX2() avx2 {
	set := avx2{GLOBL("laneNumbers", RODATA|NOPTR)}
	for lane := range set.lanes() {
		DATA(4*lane, U32(lane))
	}
	return set
}

func (avx2) name() string             { return "AVX2" }
func (avx2) lanes() int               { return 8 }
func (avx2) register() reg.VecVirtual { return YMM() }
func (avx2) foldTo256(reg.VecVirtual) {}

func (set avx2) tailLoader(n reg.GPVirtual) func(Mem) reg.VecVirtual {
	mask := YMM()
	VMOVQ(n, mask.AsX())
	VPBROADCASTD(mask.AsX(), mask)
	VPCMPGTD(set.laneNumbers, mask, mask)
	return func(from Mem) reg.VecVirtual {
		loaded := YMM()
		VMASKMOVPS(from, mask, loaded)
		return loaded
	}
}
