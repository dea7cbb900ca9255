package workload

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestCheckFindsWrongValues(t *testing.T) {
	key := Key(nil, 7)
	value := Value(nil, key, 3)
	if err := Check(key, value); err != nil {
		t.Fatal(err)
	}
	if Check(Key(nil, 8), value) == nil || Check(key, value[1:]) == nil {
		t.Error("another key's value, or a short one, passed")
	}
	for i := range value {
		if value[i]++; Check(key, value) == nil {
			t.Errorf("a change to byte %d passed", i)
		}
		value[i]--
	}
}

func TestChoosersHaveTheirSkew(t *testing.T) {
	const rows, picks = 100_000, 100_000
	for name, c := range map[string]struct {
		choose   Chooser
		favoured func(row int64) bool
		want     float64
	}{
		"uniform": {Uniform, func(row int64) bool { return row < rows/4 }, 0.25},
		"skewed":  {Skewed(3), func(row int64) bool { return row%50 == 3 }, 0.951},
		"zipfian": {Zipfian(rows), func(row int64) bool { return row == int64(Scramble(1)%rows) }, 0.039},
		"latest":  {Latest(rows), func(row int64) bool { return row >= rows-1000 }, 0.605},
	} {
		r, hits := rand.New(rand.NewPCG(1, 2)), 0.0
		for range picks {
			if row := c.choose(r, rows); row < 0 || row >= rows {
				t.Fatalf("%s picked row %d", name, row)
			} else if c.favoured(row) {
				hits++
			}
		}
		if got := hits / picks; math.Abs(got/c.want-1) > 0.05 {
			t.Errorf("%s gave the favoured rows %.3f of its picks, want %.3f", name, got, c.want)
		}
	}
}

func TestQuantiles(t *testing.T) {
	var halves [2]Histogram
	for i := range 1000 {
		halves[i%2].Add(time.Duration(i+1) * time.Microsecond)
	}
	halves[0].Merge(&halves[1])
	for _, q := range []float64{0.001, 0.5, 0.99, 1} {
		want := time.Duration(q * float64(time.Millisecond))
		if got := halves[0].Quantile(q); got < want || got > want+want/50 {
			t.Errorf("quantile %v is %v, want %v", q, got, want)
		}
	}
}
