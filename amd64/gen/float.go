package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	floatSize = 4

	// A fused multiply-add takes four cycles, and two loads feed at most one a
	// cycle, so four independent sums keep the unit busy.
	accumulators = 4
)

// A term emits the adding of one term for each lane of q and row to sum. A pair of
// zeros must add nothing, because that is what the lanes past the end hold.
type term func(k *floatKernel, sum, q, row reg.VecVirtual)

func product(_ *floatKernel, sum, q, row reg.VecVirtual) { VFMADD231PS(q, row, sum) }

func rowSquare(_ *floatKernel, sum, _, row reg.VecVirtual) { VFMADD231PS(row, row, sum) }

func squaredDifference(k *floatKernel, sum, q, row reg.VecVirtual) {
	d := k.set.register()
	VSUBPS(row, q, d)
	VFMADD231PS(d, d, sum)
}

func absoluteDifference(k *floatKernel, sum, q, row reg.VecVirtual) {
	d := k.set.register()
	VSUBPS(row, q, d)
	VANDPS(k.allButSign, d, d)
	VADDPS(d, sum, sum)
}

// floatKernels emits the product of the terms, which say what to add up, and the
// instruction sets, which say how to load, mask and reduce.
func floatKernels() {
	allButSign := GLOBL("allButSign", RODATA|NOPTR)
	for lane := range (avx512{}).lanes() {
		DATA(floatSize*lane, U32(1<<31-1))
	}
	for _, set := range []isa{avx512{}, newAVX2()} {
		emit := func(name string, terms ...term) {
			k := floatKernel{set: set, terms: terms, allButSign: allButSign}
			k.emit(name + set.name())
		}
		emit("l2Squared", squaredDifference)
		emit("dot", product)
		emit("l1", absoluteDifference)
		emit("cosine", product, rowSquare)
	}
}

// A floatKernel measures one query against contiguous rows, and stores one sum for
// each term and row. The order of additions depends on the dimension alone.
type floatKernel struct {
	set        isa
	terms      []term
	allButSign Mem // A mask as wide as any register.

	query, row, index reg.Register
	sums              [][accumulators]reg.VecVirtual // By term.
}

func (k *floatKernel) emit(name string) {
	TEXT(name, NOSPLIT, "func(query, rows, out *float32, dim, count int)")
	Pragma("noescape")
	Doc(name + " measures count rows of dim floats. count must be positive.")
	k.query, k.row, k.index = Load(Param("query"), GP64()), Load(Param("rows"), GP64()), GP64()
	out := Load(Param("out"), GP64())
	dim := Load(Param("dim"), GP64())
	count := Load(Param("count"), GP64())

	blockEnd := roundDown(dim, accumulators*k.set.lanes())
	wholeEnd := roundDown(dim, k.set.lanes())
	rest := GP64()
	MOVQ(dim, rest)
	SUBQ(wholeEnd, rest)
	loadTail := k.set.tailLoader(rest)

	Label("row")
	k.clear()
	k.loop("block", blockEnd, accumulators)
	k.loop("single", wholeEnd, 1)

	Comment("Masked lanes are not read, so a row may end at the edge of a page.")
	TESTQ(rest, rest)
	JZ(LabelRef("reduce"))
	k.accumulate(1, loadTail(k.at(k.query, 0)), loadTail(k.at(k.row, 0)))

	Label("reduce")
	for i, sums := range k.sums {
		VMOVSS(reduce(k.set, sums[:]), Mem{Base: out, Disp: i * floatSize})
	}
	ADDQ(Imm(uint64(len(k.terms)*floatSize)), out)
	LEAQ(Mem{Base: k.row, Index: dim, Scale: floatSize}, k.row)
	DECQ(count)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
}

// clear zeroes the index and the sums.
func (k *floatKernel) clear() {
	XORQ(k.index, k.index)
	k.sums = make([][accumulators]reg.VecVirtual, len(k.terms))
	for t := range k.sums {
		for i := range accumulators {
			sum := k.set.register()
			VXORPS(sum.AsX(), sum.AsX(), sum.AsX())
			k.sums[t][i] = sum
		}
	}
}

// at addresses the nth register's worth of floats past the index.
func (k *floatKernel) at(base reg.Register, n int) Mem {
	return Mem{Base: base, Index: k.index, Scale: floatSize, Disp: n * k.set.lanes() * floatSize}
}

// loop advances the index to end, by width registers a turn.
func (k *floatKernel) loop(label string, end reg.Register, width int) {
	CMPQ(k.index, end)
	JAE(LabelRef(label + "_done"))
	Label(label)
	for i := range width {
		q, row := k.set.register(), k.set.register()
		VMOVUPS(k.at(k.query, i), q)
		VMOVUPS(k.at(k.row, i), row)
		k.accumulate(i, q, row)
	}
	ADDQ(I32(width*k.set.lanes()), k.index)
	CMPQ(k.index, end)
	JB(LabelRef(label))
	Label(label + "_done")
}

// accumulate adds each term to its ith accumulator.
func (k *floatKernel) accumulate(i int, q, row reg.VecVirtual) {
	for t, add := range k.terms {
		add(k, k.sums[t][i], q, row)
	}
}

// roundDown returns n rounded down to a multiple of step, a power of two.
func roundDown(n reg.Register, step int) reg.Register {
	rounded := GP64()
	MOVQ(n, rounded)
	ANDQ(I32(-step), rounded)
	return rounded
}

// reduce adds every lane of sums into the lowest lane of the result.
func reduce(set isa, sums []reg.VecVirtual) reg.Register {
	for half := len(sums) / 2; half > 0; half /= 2 {
		for i := range half {
			VADDPS(sums[i+half], sums[i], sums[i])
		}
	}
	set.foldTo256(sums[0])
	total, upper := sums[0].AsX(), XMM()
	VEXTRACTF128(Imm(1), sums[0].AsY(), upper)
	VADDPS(upper, total, total)
	VMOVHLPS(total, total, upper)
	VADDPS(upper, total, total)
	VMOVSHDUP(total, upper)
	VADDSS(upper, total, total)
	return total
}
