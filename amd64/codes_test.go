package amd64

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
)

func randomCodes(codes []byte, seed byte) []byte {
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(codes)
	return codes
}

// checkCodes compares every kernel over codes with plain arithmetic. rows holds
// two rows, the second of which ends where rows does.
func checkCodes(t *testing.T, p Path, query, rows []byte) {
	t.Helper()
	const stepA, stepB, offset = 0.25, 0.375, 11
	dim := len(query)
	stride := len(rows) - dim
	out := []int32{-1, -1, -1}
	Prefetch([][]byte{query, nil, rows})
	p.CodeDotRows(query, rows, stride, out[:2])
	for i, inBatch := range out[:2] {
		row := rows[i*stride:][:dim]
		var dot int64
		var l1 float64
		for j := range row {
			dot += (int64(query[j]) - 128) * int64(row[j])
			l1 += math.Abs(offset + stepA*float64(query[j]) - stepB*float64(row[j]))
		}
		if alone := p.CodeDot(query, row); int64(alone) != dot || int64(inBatch) != dot {
			t.Fatalf("dim %d, row %d: product %d alone and %d in a batch, want %d", dim, i, alone, inBatch, dot)
		}
		// Every term is a multiple of 1/8, so even float32 sums are exact.
		if got := p.CodeL1(query, row, stepA, stepB, offset); float64(got) != l1 {
			t.Fatalf("dim %d, row %d: L1 %v, want %v", dim, i, got, l1)
		}
	}
	if out[2] != -1 {
		t.Fatalf("dim %d: wrote past the results", dim)
	}
}

func TestCodesAtEveryLengthAndAlignment(t *testing.T) {
	query, rows := randomCodes(make([]byte, 1024), 1), randomCodes(make([]byte, 1024), 2)
	eachPath(t, func(t *testing.T, p Path) {
		for dim := range maxTestedDim + 1 {
			for _, offset := range []int{0, 1, 3, 24, 61} {
				checkCodes(t, p, query[64-offset:][:dim], rows[offset:][:2*dim+offset])
			}
		}
	})
}

func TestCodesStopAtGuardPages(t *testing.T) {
	query := randomCodes(guarded[byte](t, maxTestedDim), 1)
	rows := randomCodes(guarded[byte](t, 2*maxTestedDim), 2)
	eachPath(t, func(t *testing.T, p Path) {
		for dim := range maxTestedDim + 1 {
			checkCodes(t, p, last(query, dim), last(rows, 2*dim))
			checkCodes(t, p, query[:dim], rows[:2*dim])
		}
	})
}

func TestExtremeCodesDoNotSaturate(t *testing.T) {
	const dim = 16000
	eachPath(t, func(t *testing.T, p Path) {
		for _, code := range []byte{0, 255} {
			checkCodes(t, p, bytes.Repeat([]byte{code}, dim), bytes.Repeat([]byte{255}, 2*dim))
		}
	})
}

func TestShortCodesPanicBeforeTheyAreRead(t *testing.T) {
	query, short := make([]byte, 64), make([]byte, 63, 64)
	eachPath(t, func(t *testing.T, p Path) {
		for name, call := range map[string]func(){
			"CodeDot":     func() { p.CodeDot(query, short) },
			"CodeDotRows": func() { p.CodeDotRows(query[:32], short, 32, make([]int32, 2)) },
			"CodeL1":      func() { p.CodeL1(query, short, 1, 1, 0) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s accepted a row that is a byte short", name)
					}
				}()
				call()
			}()
		}
	})
}
