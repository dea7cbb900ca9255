// Command gen writes the assembly kernels of package amd64 with avo.
//
// It is a module of its own, so that avo stays out of Firn's go.mod. Run it with
// "make generate"; the output is committed.
//
// A kernel is the product of a [metric], which says what to accumulate, and an
// [isa], which says how to load, mask and reduce. The loop is written once.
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

// A metric is a sum over the pairs of elements of two vectors. A pair of zeros
// must add nothing, because that is what the lanes past the end hold.
type metric struct {
	name string
	// accumulate adds the terms for q and row to sum. It may overwrite q.
	accumulate func(sum, q reg.VecVirtual, row Op)
}

var l2Squared = metric{
	name: "l2Squared",
	accumulate: func(sum, q reg.VecVirtual, row Op) {
		VSUBPS(row, q, q)
		VFMADD231PS(q, q, sum)
	},
}

func main() {
	ConstraintExpr("amd64,!purego")
	for _, set := range []isa{avx512{}, newAVX2()} {
		rowsKernel(l2Squared, set)
	}
	Generate()
}

// rowsKernel emits a function that measures one query against count contiguous
// rows. The order of additions depends on dim alone, so a row has the same
// distance wherever it lies.
func rowsKernel(m metric, set isa) {
	name := m.name + set.name()
	TEXT(name, NOSPLIT, "func(query, rows, out *float32, dim, count int)")
	Pragma("noescape")
	Doc(name + " fills out[:count] from rows of dim floats. count must be positive.")
	k := kernel{
		metric: m,
		set:    set,
		query:  Load(Param("query"), GP64()),
		row:    Load(Param("rows"), GP64()),
		index:  GP64(),
	}
	out := Load(Param("out"), GP64())
	dim := Load(Param("dim"), GP64())
	count := Load(Param("count"), GP64())

	blockEnd := roundDown(dim, accumulators*set.lanes())
	wholeEnd := roundDown(dim, set.lanes())
	rest := GP64()
	MOVQ(dim, rest)
	SUBQ(wholeEnd, rest)
	loadTail := set.tailLoader(rest)

	Label("row")
	sums := make([]reg.VecVirtual, accumulators)
	for i := range sums {
		sums[i] = set.register()
		VXORPS(sums[i].AsX(), sums[i].AsX(), sums[i].AsX())
	}
	XORQ(k.index, k.index)
	k.loop("block", blockEnd, sums)
	k.loop("single", wholeEnd, sums[:1])

	Comment("Masked lanes are not read, so a row may end at the edge of a page.")
	TESTQ(rest, rest)
	JZ(LabelRef("reduce"))
	m.accumulate(sums[1], loadTail(k.at(k.query, 0)), loadTail(k.at(k.row, 0)))

	Label("reduce")
	VMOVSS(reduce(set, sums), Mem{Base: out})
	ADDQ(Imm(floatSize), out)
	LEAQ(Mem{Base: k.row, Index: dim, Scale: floatSize}, k.row)
	DECQ(count)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
}

// kernel is the state that the loops over one row share.
type kernel struct {
	metric            metric
	set               isa
	query, row, index reg.Register
}

// at addresses the nth register's worth of floats past the index.
func (k kernel) at(base reg.Register, n int) Mem {
	return Mem{Base: base, Index: k.index, Scale: floatSize, Disp: n * k.set.lanes() * floatSize}
}

// loop advances the index to end, by one register for each of sums per turn.
func (k kernel) loop(label string, end reg.Register, sums []reg.VecVirtual) {
	CMPQ(k.index, end)
	JAE(LabelRef(label + "_done"))
	Label(label)
	for i, sum := range sums {
		q := k.set.register()
		VMOVUPS(k.at(k.query, i), q)
		k.metric.accumulate(sum, q, k.at(k.row, i))
	}
	ADDQ(Imm(uint64(len(sums)*k.set.lanes())), k.index)
	CMPQ(k.index, end)
	JB(LabelRef(label))
	Label(label + "_done")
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
