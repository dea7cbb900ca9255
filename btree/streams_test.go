package btree

import (
	"math/rand/v2"
	"testing"
)

const streamGap = 1 << 40

// fromStreams gives the keys of ascending and descending streams, which take turns by chance.
func fromStreams(up, down int) func(int) int {
	rng := rand.New(rand.NewPCG(1, 1))
	return func(i int) int {
		s := rng.IntN(up + down)
		if s >= up {
			i = -i
		}
		return s*streamGap + streamGap/2 + i
	}
}

func patternOf(t *testing.T, rows, size int, key func(int) int) Pattern {
	tree, value := newTree(t, 4000), make([]byte, size)
	for i := range rows {
		put(t, tree, number(key(i)), value)
	}
	return tree.Pattern()
}

func TestPattern(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, test := range map[string]struct {
		rows, size int
		key        func(i int) int
		want       Pattern
	}{
		"too few":          {minSamples - 1, 10, fromStreams(1, 0), Pattern{}},
		"one leaf":         {minSamples, 10, fromStreams(0, 1), Pattern{Descending: 1}},
		"ascending":        {5000, 100, fromStreams(1, 0), Pattern{Ascending: 1}},
		"large rows":       {2000, 3200, fromStreams(1, 0), Pattern{Ascending: 1}},
		"nearly ascending": {10_000, 100, func(i int) int { return i ^ i/4%4 }, Pattern{Ascending: 1}},
		"in turn":          {25_000, 100, func(i int) int { return i%16*streamGap + i }, Pattern{Ascending: 16}},
		"both ways":        {25_000, 100, fromStreams(5, 3), Pattern{Ascending: 5, Descending: 3}},
		"random":           {5000, 100, func(int) int { return rng.Int() }, Pattern{Random: true}},
		"random no more": {20_000, 100, func(i int) int {
			if i < 5000 {
				return rng.IntN(streamGap)
			}
			return streamGap + i
		}, Pattern{Ascending: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			if got := patternOf(t, test.rows, test.size, test.key); got != test.want {
				t.Fatalf("got %#v, want %#v", got, test.want)
			}
		})
	}
}

func TestPatternEstimatesACrowd(t *testing.T) {
	got := patternOf(t, 30_000, 1000, fromStreams(500, 0))
	if got.Ascending < 400 || got.Ascending > 650 || got.Descending > 25 {
		t.Fatalf("500 ascending streams give %#v", got)
	}
}
