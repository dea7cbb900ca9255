package mvcc

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

func TestAReadSetHoldsExactlyWhatWasRead(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	key := func() []byte { return []byte{byte(rng.IntN(4)), byte(rng.IntN(4))}[:rng.IntN(3)] }
	for range 2000 {
		var tx Tx
		var read []readSpan
		for range rng.IntN(6) {
			tree, span := &Tree{id: schema.ID(rng.IntN(2))}, row.Span{Low: key(), High: key()}
			switch {
			case bytes.Compare(span.Low, span.High) < 0:
				tx.NoteSpan(tree, span)
			case rng.IntN(4) == 0:
				span.High = nil
				tx.NoteSpan(tree, span)
			default:
				span.High = row.Successor(span.Low)
				tx.NoteKey(tree, span.Low)
			}
			read = append(read, readSpan{tree.id, span})

			probe := key()
			want := slices.ContainsFunc(read, func(s readSpan) bool { return s.tree == 0 && s.Contains(probe) })
			if tx.HasRead(&Tree{}, probe) != want {
				t.Fatalf("%x is in %v: want %v", probe, read, want)
			}
		}
	}
}

func TestAHugeReadSetStaysSmallAndForgetsNothing(t *testing.T) {
	const keys = 300_000
	var tx Tx
	tree := &Tree{id: 5}
	for _, i := range rand.Perm(keys) {
		tx.NoteKey(tree, row.AppendInt(nil, int64(i)))
	}
	if size := tx.reads.size(); size > maxReadSetBytes {
		t.Errorf("the set has %d bytes", size)
	}
	for i := int64(-1); i <= keys; i++ {
		if got := tx.HasRead(tree, row.AppendInt(nil, i)); got != (0 <= i && i < keys) {
			t.Fatalf("key %d was read: %v", i, got)
		}
	}
}
