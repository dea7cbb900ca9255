package btree

import (
	"math/rand/v2"
	"testing"
)

func pack(t *testing.T, tree *Tree) {
	for from := ([]byte{}); from != nil; {
		var err error
		from, err = tree.Pack(from)
		must(t, err)
	}
}

func TestPackFillsLeavesAndKeepsEveryKey(t *testing.T) {
	for name, keySize := range map[string]int{"short keys": 8, "long keys": 1500} {
		t.Run(name, func(t *testing.T) {
			tree, want, rng := newTree(t, 256), model{}, rand.New(rand.NewPCG(1, 0))
			rows := 4_000_000 / (keySize + 100)
			for _, i := range rng.Perm(rows) {
				key, value := append(filler(0, keySize-8), number(i)...), filler(i, rng.IntN(200))
				put(t, tree, key, value)
				want[string(key)] = value
			}
			if fill := audit(t, tree).fill(); fill > 0.83 {
				t.Fatalf("random inserts filled leaves to %.2f", fill)
			}
			pack(t, tree)
			if fill := audit(t, tree).fill(); fill < 0.85 {
				t.Errorf("packed leaves are %.2f full", fill)
			}
			want.compare(t, tree)

			merges := tree.Merges()
			if pack(t, tree); tree.Merges() > merges+2 {
				t.Errorf("packing again saved %d more pages", tree.Merges()-merges)
			}
		})
	}
}
