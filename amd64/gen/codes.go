package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	cacheLine = 64

	// A scan asks for memory this far ahead, which keeps it coming while the
	// caller works on a batch, and across the page edges where the CPU stops.
	scanAhead = 4096
)

// codeKernels emits the kernels over 8-bit codes.
func codeKernels() {
	for _, k := range []struct {
		name  string
		start func(query, dim reg.Register) codeDot
	}{{"VNNI", codeDotVNNI}, {"AVX2", codeDotAVX2}} {
		codeDotOne("codeDot"+k.name, k.start)
		codeDotRows("codeDotRows"+k.name, k.start)
	}
	codeL1(avx512{})
	codeL1(avx2{})
	prefetchRows()
}

// A codeDot emits the sum of (query[i]-128) * row[i] over one row. If scanning
// is set, it also prefetches what lies ahead of the row.
type codeDot func(row reg.Register, scanning bool) reg.Register

func codeDotOne(name string, start func(query, dim reg.Register) codeDot) {
	TEXT(name, NOSPLIT, "func(query, row *byte, dim int) int32")
	Pragma("noescape")
	Doc(name + " returns the sum of (query[i]-128) * row[i].")
	dot := start(Load(Param("query"), GP64()), Load(Param("dim"), GP64()))
	Store(dot(Load(Param("row"), GP64()), false), ReturnIndex(0))
	VZEROUPPER()
	RET()
}

func codeDotRows(name string, start func(query, dim reg.Register) codeDot) {
	TEXT(name, NOSPLIT, "func(query, rows *byte, out *int32, dim, stride, count int)")
	Pragma("noescape")
	Doc(name + " fills out[:count] from rows that are stride bytes apart. count must be positive.")
	dot := start(Load(Param("query"), GP64()), Load(Param("dim"), GP64()))
	row, out := Load(Param("rows"), GP64()), Load(Param("out"), GP64())
	stride, count := Load(Param("stride"), GP64()), Load(Param("count"), GP64())
	Label("row")
	MOVL(dot(row, true), Mem{Base: out})
	ADDQ(Imm(4), out)
	ADDQ(stride, row)
	DECQ(count)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
}

// codeDotVNNI multiplies 64 unsigned by 64 signed bytes in one instruction.
// Flipping a code's top bit makes it the signed byte code-128.
func codeDotVNNI(query, dim reg.Register) codeDot {
	topBits, pattern := ZMM(), GP32()
	MOVL(U32(0x80808080), pattern)
	VPBROADCASTD(pattern, topBits)
	tail, bits := K(), GP64()
	XORQ(bits, bits)
	BTSQ(dim, bits) // It takes dim modulo 64.
	DECQ(bits)
	KMOVQ(bits, tail)
	pairEnd, wholeEnd := roundDown(dim, 2*cacheLine), roundDown(dim, cacheLine)

	return func(row reg.Register, scanning bool) reg.Register {
		index, sums := zeroIndex(), zeroSums(avx512{})
		step := func(n int) {
			q, r := ZMM(), ZMM()
			if scanning {
				PREFETCHT0(byteAt(row, index, n*cacheLine+scanAhead))
			}
			VPXORD(byteAt(query, index, n*cacheLine), topBits, q)
			VMOVDQU8(byteAt(row, index, n*cacheLine), r)
			VPDPBUSD(q, r, sums[n])
		}
		byteLoop("pair", index, pairEnd, 2*cacheLine, func() { step(0); step(1) })
		byteLoop("single", index, wholeEnd, cacheLine, func() { step(0) })

		Comment("Masked lanes are not read, and are zeros in the row.")
		q, r, upper := ZMM(), ZMM(), YMM()
		if scanning {
			PREFETCHT0(byteAt(row, index, scanAhead))
		}
		VMOVDQU8_Z(byteAt(query, index, 0), tail, q)
		VMOVDQU8_Z(byteAt(row, index, 0), tail, r)
		VPXORD(topBits, q, q)
		VPDPBUSD(q, r, sums[1])

		VPADDD(sums[1], sums[0], sums[0])
		VEXTRACTI64X4(Imm(1), sums[0], upper)
		VPADDD(upper, sums[0].AsY(), sums[0].AsY())
		return addLanes(sums[0])
	}
}

// codeDotAVX2 widens to 16 bits first, since the product of bytes that AVX2 has
// would saturate.
func codeDotAVX2(query, dim reg.Register) codeDot {
	const lanes = 16
	middles, pattern := YMM(), GP32()
	MOVL(U32(0x00800080), pattern)
	VMOVD(pattern, middles.AsX())
	VPBROADCASTD(middles.AsX(), middles)
	pairEnd, wholeEnd := roundDown(dim, 2*lanes), roundDown(dim, lanes)

	return func(row reg.Register, scanning bool) reg.Register {
		index, sums := zeroIndex(), zeroSums(avx2{})
		step := func(n int) {
			q, r := YMM(), YMM()
			if scanning && n == 0 {
				PREFETCHT0(byteAt(row, index, scanAhead))
			}
			VPMOVZXBW(byteAt(query, index, n*lanes), q)
			VPMOVZXBW(byteAt(row, index, n*lanes), r)
			VPSUBW(middles, q, q)
			VPMADDWD(r, q, q)
			VPADDD(q, sums[n], sums[n])
		}
		byteLoop("pair", index, pairEnd, 2*lanes, func() { step(0); step(1) })
		byteLoop("single", index, wholeEnd, lanes, func() { step(0) })
		VPADDD(sums[1], sums[0], sums[0])
		total := addLanes(sums[0])
		byteLoop("tail", index, dim, 1, func() {
			q, r := GP32(), GP32()
			MOVBLZX(byteAt(query, index, 0), q)
			MOVBLZX(byteAt(row, index, 0), r)
			SUBL(U32(128), q)
			IMULL(r, q)
			ADDL(q, total)
		})
		return total
	}
}

func codeL1(set isa) {
	name := "codeL1" + set.name()
	TEXT(name, NOSPLIT, "func(a, b *byte, dim int, stepA, stepB, offset float32) float32")
	Pragma("noescape")
	Doc(name+" returns the sum of |offset + stepA*a[i] - stepB*b[i]|.",
		"dim fills a whole number of pairs of registers.")
	a, b, dim := Load(Param("a"), GP64()), Load(Param("b"), GP64()), Load(Param("dim"), GP64())
	// Load and Store emit SSE, which is slow while the registers' upper halves are in use.
	stepA, stepB, offset := set.register(), set.register(), set.register()
	Load(Param("stepA"), stepA.AsX())
	Load(Param("stepB"), stepB.AsX())
	Load(Param("offset"), offset.AsX())
	for _, v := range []reg.VecVirtual{stepA, stepB, offset} {
		VBROADCASTSS(v.AsX(), v)
	}
	magnitude, pattern := set.register(), GP32()
	MOVL(U32(0x7fffffff), pattern)
	VMOVD(pattern, magnitude.AsX())
	VPBROADCASTD(magnitude.AsX(), magnitude)

	index, sums := zeroIndex(), zeroSums(set)
	widen := func(from reg.Register, n int) reg.VecVirtual {
		floats := set.register()
		VPMOVZXBD(byteAt(from, index, n*set.lanes()), floats)
		VCVTDQ2PS(floats, floats)
		return floats
	}
	byteLoop("pair", index, dim, len(sums)*set.lanes(), func() {
		for n, sum := range sums {
			difference := widen(a, n)
			VFMADD213PS(offset, stepA, difference)
			VFNMADD231PS(widen(b, n), stepB, difference)
			VANDPS(magnitude, difference, difference)
			VADDPS(difference, sum, sum)
		}
	})
	total := reduce(set, sums)
	VZEROUPPER()
	Store(total, ReturnIndex(0))
	RET()
}

func prefetchRows() {
	const sliceSize = 24
	TEXT("prefetch", NOSPLIT, "func(rows [][]byte)")
	Pragma("noescape")
	Doc("prefetch asks for every cache line of the rows.")
	rows, end := Load(Param("rows").Base(), GP64()), Load(Param("rows").Len(), GP64())
	IMUL3Q(U8(sliceSize), end, end)
	index := zeroIndex()
	byteLoop("row", index, end, sliceSize, func() {
		line, rowEnd := GP64(), GP64()
		MOVQ(byteAt(rows, index, 0), line)
		MOVQ(byteAt(rows, index, 8), rowEnd)
		ADDQ(line, rowEnd)
		ANDQ(I32(-cacheLine), line)
		byteLoop("line", line, rowEnd, cacheLine, func() { PREFETCHT0(Mem{Base: line}) })
	})
	RET()
}

func byteAt(base, index reg.Register, offset int) Mem {
	return Mem{Base: base, Index: index, Scale: 1, Disp: offset}
}

// byteLoop emits body for each step of index that is below end.
func byteLoop(label string, index, end reg.Register, step int, body func()) {
	CMPQ(index, end)
	JAE(LabelRef(label + "_done"))
	Label(label)
	body()
	ADDQ(U32(step), index)
	CMPQ(index, end)
	JB(LabelRef(label))
	Label(label + "_done")
}

func zeroIndex() reg.Register {
	index := GP64()
	XORQ(index, index)
	return index
}

func zeroSums(set isa) []reg.VecVirtual {
	sums := []reg.VecVirtual{set.register(), set.register()}
	for _, sum := range sums {
		VPXOR(sum.AsX(), sum.AsX(), sum.AsX())
	}
	return sums
}

// addLanes adds the eight 32-bit integers in the low 256 bits of sum.
func addLanes(sum reg.VecVirtual) reg.Register {
	low, upper, total := sum.AsX(), XMM(), GP32()
	VEXTRACTI128(Imm(1), sum.AsY(), upper)
	VPADDD(upper, low, low)
	VPSHUFD(Imm(0b1110), low, upper)
	VPADDD(upper, low, low)
	VPSHUFD(Imm(0b01), low, upper)
	VPADDD(upper, low, low)
	VMOVD(low, total)
	return total
}
